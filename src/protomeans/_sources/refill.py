"""Which rows an empty cluster is given."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from protomeans._arrays import Doubles, Floats, Indices, Labels
from protomeans._sources.source import Moments, Source

_COMPARED_VALUES = 1 << 18


def refilled_labels(
    source: Source,
    centers: Floats,
    labels: Labels,
    moments: Moments,
    equal_to_first: Callable[[Indices], np.typing.NDArray[np.bool_]] | None = None,
) -> Labels:
    """New labels that move the rows farthest from their centres into the empty clusters.

    A row moves together with its copies, as a weighted row would. It stays if it has no weight, or if
    that would empty its own cluster. Clusters remain empty only when all others hold one distinct row.
    `equal_to_first` is for a source that can compare rows without making them dense.
    """
    equal_to_first = equal_to_first or partial(_equal_to_first, source)
    squared = source.distances(centers, labels)
    has_weight = slice(None) if source.weights is None else source.weights > 0
    sizes = np.bincount(labels[has_weight], minlength=len(centers))
    squared[(moments.scatters == 0)[labels]] = -1
    if source.weights is not None:
        squared[source.weights == 0] = -1

    labels = labels.copy()
    empty = np.flatnonzero(moments.weights == 0).tolist()[::-1]
    for tied in farthest_first(squared, 2 * len(empty)):
        while len(tied) and empty:
            donor = labels[tied[0]]
            is_copy = labels[tied] == donor
            is_copy[is_copy] = equal_to_first(tied[is_copy])
            copies, tied = tied[is_copy], tied[~is_copy]
            if len(copies) < sizes[donor]:
                sizes[donor] -= len(copies)
                labels[copies] = empty.pop()
        if not empty:
            break
    return labels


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
