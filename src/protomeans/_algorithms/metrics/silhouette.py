"""The silhouette (Rousseeuw 1987): (b - a) / max(a, b) for each row.

a is the row's mean distance to the rest of its cluster, and b the least of its mean distances to the others.
Weights count as repeats, so "the rest" lacks one copy of the row, or all of a row that weighs under 1.
"""

from __future__ import annotations

import numpy as np

from protomeans._algorithms.metrics.labelling import Labelling, weighty_clusters
from protomeans._algorithms.metrics.mean_distances import canonical_mean_distances, mean_distances
from protomeans._algorithms.spherical import unit_rows, unit_sparse_rows
from protomeans._arrays import Doubles, Indices, Labels
from protomeans._machine import require_memory
from protomeans._sources.compact import compacted
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings, Source, row_weights
from protomeans._sources.sparse import SparseSource


def euclidean_silhouettes(source: Source, labels: Indices | Labels) -> Doubles:
    """A row alone in its cluster gets 0, and so does every row if only one cluster has weight."""
    rows, labelling = weighty_clusters(compacted(source), labels)
    values = np.zeros(source.n_rows)
    if labelling.n_clusters > 1:
        rest, found = _share_of_rest(labelling), mean_distances(labelling)
        own, nearest = found.own, found.nearest
        with np.errstate(under="ignore"):
            rough = np.flatnonzero((rest > 0) & (np.maximum(own, nearest * rest) < found.floor))
        if len(rough):
            again = canonical_mean_distances(labelling, rough)
            own[rough], nearest[rough] = again.own, again.nearest
        values[rows] = _silhouettes(own, nearest, rest)
    return values


def cosine_silhouettes(source: Source, labels: Indices | Labels) -> Doubles:
    """Between unit rows 1 - cos is half the squared distance, whose mean over a cluster needs no pairs.

    A row of zeros is at distance 1 from every other row, as in scikit-learn.
    """
    units, is_zero = _at_unit_length(source)
    rows, labelling = weighty_clusters(units, labels)
    is_zero = is_zero[rows]
    spreads = labelling.variances + labelling.averages(is_zero)
    own, nearest = np.empty((2, len(rows)))
    for block, to_means in labelling.distances_to_means():
        with np.errstate(under="ignore"):
            means = (np.square(to_means) + spreads + is_zero[block, np.newaxis]) / 2
        places = np.arange(len(block)), labelling.labels[block]
        own[block], means[places] = means[places], np.inf
        nearest[block] = means.min(axis=1)
    rest = _share_of_rest(labelling)
    values = np.zeros(source.n_rows)
    values[rows] = _silhouettes(np.maximum(own - is_zero * (1 - rest), 0), nearest, rest)
    return values


def _silhouettes(own: Doubles, nearest: Doubles, rest: Doubles) -> Doubles:
    with np.errstate(all="ignore"):
        within = own / rest
        larger = np.maximum(within, nearest)
        return np.where((rest > 0) & (larger > 0), (nearest - within) / larger, 0)


def _share_of_rest(labelling: Labelling) -> Doubles:
    """What is left of each row's cluster without it."""
    labels, weights = labelling.labels, row_weights(labelling.source)
    totals = labelling.weights[labels]
    # To subtract a row that is most of its cluster would leave only rounding error.
    is_most = labelling.shares > 0.75
    others = np.where(is_most, np.bincount(labels, weights * ~is_most)[labels], totals - weights)
    with np.errstate(under="ignore"):
        rest: Doubles = (others + np.maximum(weights - 1, 0)) / totals
    return rest


def _at_unit_length(source: Source) -> tuple[Source, Doubles]:
    """The rows in float64, since float32 would lose small angles, and 1 for each that is all zeros."""
    settings = Settings(source.n_threads)
    if source.dense_rows is None:
        units, is_zero = unit_sparse_rows(source.X.astype(np.float64, copy=False))
        return SparseSource(units, source.weights, settings), is_zero.astype(np.float64)
    require_memory(16 * source.n_rows * source.n_features, "A copy of X at unit length", "Use fewer rows.")
    units, is_zero = unit_rows(np.asarray(source.X, np.float64))
    return DenseSource(units, source.weights, settings), is_zero.astype(np.float64)
