"""Random swap (Fränti 2018), with Hartigan's single-row moves in the place of Lloyd's iteration.

A swap disturbs a few clusters, and only their rows are read again. A swap that loses a little is kept
too, by a margin that shrinks to nothing, which lets the search cross low ridges.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.lloyd import Clustering
from protomeans._algorithms.refine.ward import cheapest_mergers
from protomeans._arrays import Floats, Labels
from protomeans._kernels.assign.neighbors import nearest_centers
from protomeans._kernels.moves.row_moves import RowMoves
from protomeans._sources.source import Source

# The work allowed, in passes over the rows: as many as read _VALUES values, within these limits.
_FEWEST_PASSES, _MOST_PASSES, _VALUES = 40, 300, 1 << 26
# These two are shares of a cluster's mean error.
_NEGLIGIBLE, _FIRST_MARGIN = 1e-5, 0.03
_HOPE = 4  # a swap is given up when it is behind by this many times the last sweep's gain
_NEAR, _ALL = 3, 8  # the clusters swept for each that has changed: during a trial, and to finish one


def swapped_centers(
    source: Source, start: Clustering, rng: RandomState, on_progress: Callable[[float, float], None]
) -> Floats:
    """The best means found within the work allowed. No cluster of `start` is empty.

    `on_progress` gets the share of that work that is done, and the lowest objective so far.
    """
    best = _best_labels(source, start, rng, on_progress)
    return source.moments(best, len(start.centers)).means.astype(start.centers.dtype, copy=False)


def _best_labels(
    source: Source, start: Clustering, rng: RandomState, on_progress: Callable[[float, float], None]
) -> Labels:
    n_clusters, labels = len(start.centers), start.labels.copy()
    moves = RowMoves(source.moving_means(labels, n_clusters), labels, 8 if source.n_features <= 3 else 16)
    n_passes = _VALUES // (source.n_rows * (source.n_features + 8))
    allowance = source.n_rows * min(max(n_passes, _FEWEST_PASSES), _MOST_PASSES)
    typical_error = start.inertia / n_clusters
    negligible = _NEGLIGIBLE * typical_error

    def finish() -> float:
        while moves.sweep(_ALL) > negligible and moves.work < allowance:
            pass
        return moves.keep()

    level = lowest = finish()
    best = labels.copy()
    for cluster, row in _proposals(source, labels, n_clusters, rng):
        if moves.work >= allowance:
            break
        on_progress(moves.work / allowance, start.inertia + lowest)
        margin = _FIRST_MARGIN * typical_error * (1 - moves.work / allowance)
        possible = moves.swap(cluster, row)
        while possible and moves.change >= margin and (gain := moves.sweep(_NEAR)) > negligible:
            possible = moves.change - margin < _HOPE * gain
        if not (possible and moves.change < margin):
            moves.undo()
        elif (level := level + finish()) < lowest - negligible:
            lowest, best = level, labels.copy()
    return best


def _proposals(
    source: Source, labels: Labels, n_clusters: int, rng: RandomState
) -> Iterator[tuple[int, int]]:
    """Clusters to dissolve, mostly those cheap to merge, and rows to found them on, drawn by error."""
    while True:
        moments = source.moments(labels, n_clusters)
        costs = cheapest_mergers(
            *nearest_centers(moments.means, _ALL, source.n_threads), moments.weights
        ).costs
        errors = source.distances(moments.means, labels)
        if source.weights is not None:
            errors *= source.weights
        np.cumsum(errors, out=errors)
        ranks, fractions = rng.random_sample((2, max(32, n_clusters)))
        clusters = np.argsort(costs, kind="stable")[(ranks * ranks * n_clusters).astype(np.intp)]
        rows = np.searchsorted(errors[:-1], fractions * errors[-1], side="right")
        del moments, errors
        yield from zip(clusters.tolist(), rows.tolist(), strict=True)
