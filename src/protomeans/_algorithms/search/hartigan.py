"""Clusters of rounded rows: a start from branches, passes among neighbours, and relocations.

Every decision rests on integer products or on canonical distances, so a seed gives the same labels
everywhere.
"""

from __future__ import annotations

import heapq
import math

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.minibatch.running_means import Moves, worthwhile_moves
from protomeans._algorithms.refine.ward import cheapest_mergers, neighbors_of_centers
from protomeans._arrays import Doubles, Floats, Indices, Labels
from protomeans._kernels.core.ordering import sort_rows
from protomeans._kernels.search.choices import Chooser
from protomeans._kernels.search.clusters import Clusters
from protomeans._kernels.search.splits import best_splits

_ROWS_FOR_A_BRANCH = 128  # The top level is trained on so many rows for each of its clusters.
_TOP_PASSES = _SPLIT_ROUNDS = 3
_ROWS_IN_A_BATCH = 12  # for each cluster
_FEWEST_BATCHES, _MOST_BATCHES = 2, 16


class Search:
    """The lines of `clusters` are in random order, so any run of them is a fair batch."""

    neighbors: Labels
    squared: Doubles  # from each centre to its neighbours

    def __init__(self, clusters: Clusters) -> None:
        self.clusters, self.chooser = clusters, Chooser(clusters)
        self.lines, self.n_clusters = clusters.lines, len(clusters.sizes)
        self._has_equal_weights = self.lines.weights.min() == self.lines.weights.max()

    def start(self, top: Search) -> None:
        """Give each of the top level's clusters, the branches, its share of the centres.

        Then every row joins one.
        """
        branches = top.route()
        sizes = np.bincount(branches, minlength=top.n_clusters)
        errors = np.bincount(branches, top.row_errors(), top.n_clusters).astype(np.float64)
        counts = apportion(errors, sizes, self.n_clusters)
        by_branch, bounds = sort_rows(branches, top.n_clusters, self.lines.n_threads), _bounds(counts)
        everyone = np.arange(self.n_clusters, dtype=np.int32)
        self.clusters.move(
            by_branch[everyone + np.repeat(_bounds(sizes)[:-1] - bounds[:-1], counts)], everyone
        )
        self._sweep(branches, everyone, bounds)

    def route(self) -> Labels:
        """Fit these few clusters to the first rows, and return every row's choice among them."""
        k, n_rows = self.n_clusters, self.lines.n_rows
        everyone, bounds, hints = (
            np.arange(k, dtype=np.int32),
            np.array([0, k], np.intp),
            np.zeros(n_rows, np.int32),
        )
        self.clusters.move(np.arange(k), everyone)
        for _ in range(_TOP_PASSES):
            self._sweep(hints[: _ROWS_FOR_A_BRANCH * k], everyone, bounds)
        labels = self.chooser.choose(0, hints, everyone, bounds)
        # No branch may be empty, so one row of each stays.
        members = np.unique(self.clusters.labels[: _ROWS_FOR_A_BRANCH * k], return_index=True)[1]
        labels[members] = everyone
        return labels

    def find_neighbors(self, count: int) -> None:
        self.neighbors, self.squared = neighbors_of_centers(
            self.clusters.means(), count, self.lines.n_threads
        )

    def improve(self, tolerance: float, by_rivals: bool) -> None:
        """One pass, in which a row sees the neighbours of its centre, or else those of its second choice."""
        hints = self.chooser.rivals if by_rivals else self.clusters.labels
        bounds = np.arange(0, self.neighbors.size + 1, self.neighbors.shape[1])
        self._sweep(hints, self.neighbors.ravel(), bounds, tolerance)
        if not self._has_equal_weights:
            self.clusters.add_up_afresh()

    def relocate(self, gain_factor: float, rng: RandomState) -> None:
        """Merge the clusters that cost least to merge, and split those that gain more."""
        if self.n_clusters < 3:
            return
        clusters, neighbors = self.clusters, self.neighbors
        gains, order, is_second = best_splits(clusters, rng.random_sample(self.n_clusters), _SPLIT_ROUNDS)
        moves = worthwhile_moves(
            cheapest_mergers(neighbors, self.squared, clusters.masses), gain_factor * gains
        )
        self._make(moves, order, is_second)
        # Until they are found again, the two centres of a split list each other in the place of the farthest.
        neighbors[moves.freed] = neighbors[moves.split]
        neighbors[moves.freed, -1] = neighbors[moves.split, -1] = moves.freed

    def row_errors(self) -> Floats:
        """w·|x - centre|² for each row, as of its last choice."""
        return self.chooser.errors * self.lines.weights

    def _make(self, moves: Moves, order: Indices, is_second: np.typing.NDArray[np.bool_]) -> None:
        """A freed cluster takes in its new rows first, since it may not lose its last one."""
        sizes, bounds = self.clusters.sizes, _bounds(self.clusters.sizes)
        joining, leaving = (
            _runs(bounds[moves.split], sizes[moves.split]),
            _runs(bounds[moves.freed], sizes[moves.freed]),
        )
        labels = (
            np.repeat(moves.freed, sizes[moves.split])[is_second[joining]],
            np.repeat(moves.heirs, sizes[moves.freed]),
        )
        rows = order[np.concatenate([joining[is_second[joining]], leaving])]
        self.clusters.move(rows, np.concatenate(labels).astype(np.int32))

    def _sweep(self, hints: Labels, members: Labels, bounds: Indices, tolerance: float = 0) -> None:
        """Let the rows that have `hints` choose, a batch at a time."""
        n_rows, labels = len(hints), self.clusters.labels
        n_batches = min(max(n_rows // (_ROWS_IN_A_BATCH * self.n_clusters), _FEWEST_BATCHES), _MOST_BATCHES)
        size = math.ceil(n_rows / n_batches)
        for first in range(0, n_rows, size):
            chosen = self.chooser.choose(first, hints[first : first + size], members, bounds, tolerance)
            moved = np.flatnonzero(chosen != labels[first : first + len(chosen)])
            self.clusters.move(first + moved, chosen[moved])


def apportion(errors: Doubles, sizes: Indices, total: int) -> Indices:
    """Share out `total` centres in proportion to the errors.

    A branch gets at least one, and no more than its rows.
    """
    counts = np.ones(len(sizes), np.intp)
    claims = [(-error, branch) for branch, error in enumerate(errors.tolist()) if sizes[branch] > 1]
    heapq.heapify(claims)
    for _ in range(total - len(sizes)):
        branch = heapq.heappop(claims)[1]
        counts[branch] += 1
        if counts[branch] < sizes[branch]:
            heapq.heappush(claims, (-float(errors[branch] / counts[branch]), branch))
    return counts


def _bounds(sizes: Indices) -> Indices:
    return np.concatenate([[0], np.cumsum(sizes)], dtype=np.intp)


def _runs(starts: Indices, lengths: Indices) -> Indices:
    """The ranges with these starts and lengths, one after another."""
    runs: Indices = np.arange(lengths.sum()) + np.repeat(starts - _bounds(lengths)[:-1], lengths)
    return runs
