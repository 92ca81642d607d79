"""Which rows an empty cluster is given: the farthest from its own centre, together with all its copies.

The copies go along, so that repeating a row has the same effect as weighting it. A row stays where it is
if it has no weight, or if leaving would empty its own cluster.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from protomeans._arrays import Doubles, Floats, Indices, Labels
from protomeans._sources.source import Moments, Source

_COMPARED_VALUES = 1 << 18


def refills(
    empty: Indices, sizes: Indices, candidates: Iterable[tuple[int, Indices]]
) -> Iterator[tuple[Indices, int]]:
    """Pair the `empty` clusters with the rows that they are given, for as long as there are candidates.

    A candidate is a cluster and the copies of one row in it, and the farthest comes first. `sizes` counts
    each cluster's rows of positive weight, and is lowered as they leave.
    """
    remaining = iter(candidates)
    for cluster in empty.tolist():
        for donor, copies in remaining:
            if len(copies) < sizes[donor]:
                sizes[donor] -= len(copies)
                yield copies, cluster
                break


def refilled_labels(
    source: Source,
    centers: Floats,
    labels: Labels,
    moments: Moments,
    equal_to_first: Callable[[Indices], np.typing.NDArray[np.bool_]] | None = None,
) -> Labels:
    """New labels that move the rows farthest from their centres into the empty clusters.

    A cluster remains empty only if each of the others holds a single distinct row.
    `equal_to_first` is for a source that can compare rows without making them dense.
    """
    equal_to_first = equal_to_first or partial(_equal_to_first, source)
    squared = source.distances(centers, labels)
    has_weight = slice(None) if source.weights is None else source.weights > 0
    sizes = np.bincount(labels[has_weight], minlength=len(centers))
    squared[(moments.scatters == 0)[labels]] = -1
    if source.weights is not None:
        squared[source.weights == 0] = -1

    empty = np.flatnonzero(moments.weights == 0)

    def candidates() -> Iterator[tuple[int, Indices]]:
        for tied in farthest_first(squared, 2 * len(empty)):
            while len(tied):
                donor = labels[tied[0]]
                is_copy = labels[tied] == donor
                is_copy[is_copy] = equal_to_first(tied[is_copy])
                yield donor, tied[is_copy]
                tied = tied[~is_copy]

    refilled = labels.copy()
    for copies, cluster in refills(empty, sizes, candidates()):
        refilled[copies] = cluster
    return refilled


def farthest_first(squared: Doubles, count: int) -> Iterator[Indices]:
    """Groups of rows at equal distances, leaving out the negative ones. Only those asked for are sorted."""
    while squared.max() >= 0:
        position = max(len(squared) - count, 0)
        rows = np.flatnonzero(squared >= max(np.partition(squared, position)[position], 0))
        rows = rows[np.argsort(-squared[rows], kind="stable")]
        yield from np.split(rows, np.flatnonzero(np.diff(squared[rows])) + 1)
        squared[rows] = -1
        count *= 4


def _equal_to_first(source: Source, rows: Indices) -> np.typing.NDArray[np.bool_]:
    first = source.take(rows[:1])
    step = _COMPARED_VALUES // source.n_features + 1
    return np.concatenate(
        [
            (source.take(rows[start : start + step]) == first).all(axis=1)
            for start in range(0, len(rows), step)
        ]
    )
