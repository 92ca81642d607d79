"""Random swap (Fränti 2018), with Hartigan's single-row moves in the place of Lloyd's iteration.

A swap disturbs a few clusters, and only their rows are read again. A swap that loses a little is kept
too, by a margin that shrinks to nothing, which lets the search cross low ridges.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.dense import DenseSource
from protomeans._algorithms.lloyd import Clustering
from protomeans._algorithms.ward import cheapest_mergers
from protomeans._arrays import Doubles, Floats, Labels
from protomeans._kernels.neighbours import nearest_centers
from protomeans._kernels.row_moves import RowMoves

# The work allowed, in passes over the rows: as many as read _VALUES values, within these limits.
_FEWEST_PASSES, _MOST_PASSES, _VALUES = 40, 300, 1 << 26
# These two are shares of a cluster's mean error.
_NEGLIGIBLE, _FIRST_MARGIN = 1e-5, 0.03
_HOPE = 4  # a swap is given up when it is behind by this many times the last sweep's gain
_NEAR, _ALL = 3, 8  # the clusters swept for each that has changed: during a trial, and to finish one


def swapped_centers(source: DenseSource, start: Clustering, rng: RandomState) -> Floats:
    """The best means found within the work allowed. No cluster of `start` is empty."""
    n_clusters, labels = len(start.centers), start.labels.copy()
    moments = source.moments(labels, n_clusters)
    moves = RowMoves(source.rows, labels, moments.means, moments.weights, 8 if source.n_features <= 3 else 16)
    n_passes = _VALUES // (source.n_rows * (source.n_features + 8))
    allowance = source.n_rows * min(max(n_passes, _FEWEST_PASSES), _MOST_PASSES)
    typical_error = start.inertia / n_clusters
    negligible = _NEGLIGIBLE * typical_error

    def finish() -> float:
        while moves.sweep(_ALL) > negligible and moves.work < allowance:
            pass
        return moves.keep()

    level = lowest = finish()
    best = moments.means.copy()
    for cluster, row in _proposals(source, labels, moments.means, moments.weights, rng):
        if moves.work >= allowance:
            break
        margin = _FIRST_MARGIN * typical_error * (1 - moves.work / allowance)
        possible = moves.swap(cluster, row)
        while possible and moves.change >= margin and (gain := moves.sweep(_NEAR)) > negligible:
            possible = moves.change - margin < _HOPE * gain
        if not (possible and moves.change < margin):
            moves.undo()
        elif (level := level + finish()) < lowest - negligible:
            lowest, best = level, moments.means.copy()
    return best.astype(start.centers.dtype, copy=False)


def _proposals(
    source: DenseSource, labels: Labels, means: Doubles, masses: Doubles, rng: RandomState
) -> Iterator[tuple[int, int]]:
    """Clusters to dissolve, mostly those cheap to merge, and rows to found them on, drawn by error."""
    n_clusters = len(means)
    while True:
        costs = cheapest_mergers(*nearest_centers(means, _ALL, source.n_threads), masses).costs
        errors = source.distances(means, labels)
        if source.weights is not None:
            errors *= source.weights
        np.cumsum(errors, out=errors)
        ranks, fractions = rng.random_sample((2, max(32, n_clusters)))
        clusters = np.argsort(costs, kind="stable")[(ranks * ranks * n_clusters).astype(np.intp)]
        rows = np.searchsorted(errors[:-1], fractions * errors[-1], side="right")
        yield from zip(clusters.tolist(), rows.tolist(), strict=True)
