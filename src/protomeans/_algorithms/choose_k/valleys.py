"""Which clusters are groups of their own: those with a valley in the density between them and every other.

The rows of two clusters are projected on the line between their centres, which lie at 0 and 1. There is a
valley if a window on the way holds clearly fewer rows than the one around either centre. This needs no model
of a group's shape.
"""

from __future__ import annotations

import numpy as np

from protomeans._algorithms.metrics.labelling import distances_in_blocks
from protomeans._arrays import Array, Doubles, Floats, Indices, Labels
from protomeans._machine import require_memory
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Source, row_weights

_WINDOWS = 0, 0.35, 0.5, 0.65, 1  # Their middles, which are symmetric.
_HALF_WIDTH = 0.15
_FEWEST_ROWS = 12  # A smaller cluster is taken for outliers, unless the others are small too.


def find_groups(source: Source, centers: Floats, labels: Labels, deviations: float = 2.5) -> Indices:
    """Each cluster's group, numbered from 0, or -1 for outliers.

    Clusters with no valley between them share one. A valley has fewer rows than the lower peak, by so many
    standard `deviations` of the counts.
    """
    k = len(centers)
    require_memory(
        160 * k * k, f"Comparing every pair of {k:,} clusters", 'Use criterion="bic", or fewer clusters.'
    )
    with np.errstate(all="ignore"):
        # Heavy rows are no more evidence of a valley than light ones, so these sum to Kish's effective size.
        weights = row_weights(source) / row_weights(source).max()
        repeats = weights * (weights.sum() / np.square(weights).sum())
        sizes = np.bincount(labels, repeats, k).astype(np.float64)
        counts = _count_in_windows(source, centers.astype(np.float64), labels, repeats, sizes)
        peaks, valleys = np.minimum(counts[0], counts[-1]), counts[1:-1].min(axis=0)
        is_joined = ~(peaks - valleys > deviations * np.sqrt(peaks + valleys))
    return _components(is_joined, sizes >= min(_FEWEST_ROWS, sizes.sum() / k / 4))


def count_groups(groups: Indices) -> int:
    return int(groups.max()) + 1


def _count_in_windows(
    source: Source, centers: Doubles, labels: Labels, repeats: Doubles, sizes: Doubles
) -> Doubles:
    """[window, a, b]: the rows of clusters a and b in that window of the line from a to b."""
    k = len(centers)
    apart = np.square(DenseSource(centers).transform(centers, centers.dtype))
    counts = np.zeros((len(_WINDOWS), k * k))
    for rows, distances in distances_in_blocks(source, centers):
        own, squared = labels[rows], np.square(distances)
        radii = squared[np.arange(len(rows)), own, np.newaxis]
        along = (radii - squared + apart[own]) / 2
        # Each row is measured from its centre without it. Otherwise wide rows would dig a valley by their own
        # pull.
        pull = (np.minimum(repeats[rows], 1) / np.maximum(sizes[own] - 1, 1))[:, np.newaxis]
        places = (1 + pull) * (along + pull * radii) / (apart[own] + pull * (2 * along + pull * radii))
        pairs = (own[:, np.newaxis].astype(np.intp) * k + np.arange(k)).ravel()
        for window, middle in zip(counts, _WINDOWS, strict=True):
            window += np.bincount(
                pairs, ((np.abs(places - middle) < _HALF_WIDTH) * repeats[rows, np.newaxis]).ravel(), k * k
            )
    one_way = counts.reshape(-1, k, k)
    both: Doubles = one_way + one_way[::-1].transpose(0, 2, 1)
    return both


def _components(is_joined: Array, is_member: Array) -> Indices:
    groups, count = np.full(len(is_member), -1), 0
    for first in np.flatnonzero(is_member):
        if groups[first] < 0:
            reached = np.array([first])
            while len(reached):
                groups[reached] = count
                reached = np.flatnonzero(is_joined[reached].any(axis=0) & is_member & (groups < 0))
            count += 1
    return groups
