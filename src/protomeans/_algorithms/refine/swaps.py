"""Random swap (Fränti 2018), with Hartigan's single-row moves in the place of Lloyd's iteration.

A swap dissolves one cluster and starts a new one on some row. That disturbs only a few clusters, and only
their rows are read again. A swap that raises the objective by less than a threshold is kept too, which lets
the search leave a shallow minimum. The threshold shrinks to 0 as the work allowed runs out.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.lloyd import Clustering
from protomeans._algorithms.refine.ward import cheapest_mergers, neighbors_of_centers
from protomeans._arrays import Floats, Labels
from protomeans._kernels.moves.row_moves import RowMoves
from protomeans._sources.source import Source

# The work allowed is as many passes over the rows as would read _VALUES values, within these limits.
_FEWEST_PASSES, _MOST_PASSES, _VALUES = 40, 300, 1 << 26
# The least gain that counts, and the threshold at the start, are these shares of the mean error of a cluster.
_NEGLIGIBLE, _FIRST_THRESHOLD = 1e-5, 0.03
_RECOVERY_FACTOR = 4  # A swap is given up when it is behind by this many times the last sweep's gain.
# A sweep visits so many clusters near each changed one: few to try a swap, and more once it is kept.
_TRIAL_NEIGHBORS, _FINAL_NEIGHBORS = 3, 8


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
        """Move rows until none gains, accept the result, and return the change in the objective."""
        while moves.sweep(_FINAL_NEIGHBORS) > negligible and moves.work < allowance:
            pass
        return moves.keep()

    current = lowest = finish()
    best = labels.copy()
    for cluster, row in _proposals(source, labels, n_clusters, rng):
        if moves.work >= allowance:
            break
        on_progress(moves.work / allowance, start.inertia + lowest)
        threshold = _FIRST_THRESHOLD * typical_error * (1 - moves.work / allowance)
        possible = moves.swap(cluster, row)
        while possible and moves.change >= threshold and (gain := moves.sweep(_TRIAL_NEIGHBORS)) > negligible:
            possible = moves.change - threshold < _RECOVERY_FACTOR * gain
        if not (possible and moves.change < threshold):
            moves.undo()
        elif (current := current + finish()) < lowest - negligible:
            lowest, best = current, labels.copy()
    return best


def _proposals(
    source: Source, labels: Labels, n_clusters: int, rng: RandomState
) -> Iterator[tuple[int, int]]:
    """Clusters to dissolve, mostly those cheap to merge, and rows to restart them on, drawn by error."""
    while True:
        moments = source.moments(labels, n_clusters)
        costs = cheapest_mergers(
            *neighbors_of_centers(moments.means, _FINAL_NEIGHBORS, source.n_threads), moments.weights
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
