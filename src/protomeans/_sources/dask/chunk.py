"""One chunk of a distributed table, and the work that is done on it where it lies.

Invariant: what a method returns depends on the rows and on its arguments alone. The bounds and distances
kept between calls only spare work, so a chunk that is moved, spilled or made anew gives the same bits.
"""

from __future__ import annotations

import threading
from typing import Any

import numpy as np

from protomeans._arrays import Array, Doubles, Floats, Indices, Labels
from protomeans._kernels.core.sums import ClusterSums
from protomeans._sources.dask.chunk_results import Features, Sample, Sums, TopRows, drawn_rows, first_copies
from protomeans._sources.dense import DenseSource
from protomeans._sources.refill import farthest_first
from protomeans._sources.source import Settings
from protomeans._sources.strategies import Assignment
from protomeans._sources.subsets import drawn_by_weight

_COMPARED_VALUES = 1 << 18


class ChunkSource(DenseSource):
    """Reports a bad value by its row in the whole table."""

    first_row = 0

    def _first_nonfinite(self) -> tuple[int, int, float] | None:
        found = super()._first_nonfinite()
        return found and (self.first_row + found[0], *found[1:])


class Chunk:
    """At least one row, and a cache of up to `settings.memory_limit` bytes that is kept between calls.

    Callers hold `lock`, since a task that was retried may run beside its first try.
    """

    def __init__(self, rows: Array, weights: Doubles | None, first_row: int, settings: Settings) -> None:
        # An array that has come over a network lies wherever its message put it.
        self.rows = np.require(rows, requirements="A")
        self.weights = None if weights is None else np.require(weights, requirements=["C", "A"])
        self.first_row, self.settings = first_row, settings
        self.lock = threading.Lock()
        self._cache_bytes = settings.memory_limit or 0
        self._source = self._make_source(self.weights)
        self._bounds: tuple[Assignment, Labels, Floats] | None = None
        self._seeded: tuple[Floats, Labels, Doubles] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Chunk, (self.rows, self.weights, self.first_row, self.settings)

    def __sizeof__(self) -> int:
        """Dask reads this to decide what to spill, and what is too large to move."""
        return self.rows.nbytes + self._cache_bytes + (0 if self.weights is None else self.weights.nbytes)

    def center_dtype(self) -> np.dtype[Any]:
        return self._source.dtype

    def sums(self, centers: Floats) -> Sums:
        return self._sums(self._source, self._labels(centers), len(centers))

    def unweighted_sums(self, centers: Floats) -> Sums:
        return self._sums(self._make_source(None), self._labels(centers), len(centers))

    def inertia(self, centers: Floats) -> float:
        return self._source.inertia(centers, self._labels(centers))

    def sizes(self, centers: Floats) -> Indices:
        return np.bincount(self._labels(centers), minlength=len(centers))

    def outcome(self, centers: Floats) -> Doubles:
        """The objective, then each cluster's number of rows, then its weight."""
        labels, k = self._labels(centers), len(centers)
        tallies = (
            [self._source.inertia(centers, labels)],
            np.bincount(labels, None, k),
            np.bincount(labels, self.weights, k),
        )
        return np.concatenate(tallies, dtype=np.float64)

    def rows_by_cluster(self, centers: Floats) -> list[tuple[Array, Doubles | None]]:
        """Each cluster's rows of positive weight, and their weights."""
        labels = np.where(self._has_weight(), self._labels(centers), len(centers))
        groups = np.split(
            np.argsort(labels, kind="stable"), np.bincount(labels, minlength=len(centers)).cumsum()
        )
        return [
            (self.rows[rows], None if self.weights is None else self.weights[rows])
            for rows in groups[: len(centers)]
        ]

    def count_weighted_rows(self, centers: Floats) -> Indices:
        return np.bincount(self._labels(centers)[self._has_weight()], minlength=len(centers))

    def sample(self, count: int, seed: list[int]) -> tuple[Array, Doubles | None]:
        """`count` different rows drawn by weight, and weights with which they stand for all of these."""
        rows, shares = drawn_by_weight(self._source, count, self._stream(seed))
        weights = None
        if self.weights is not None:
            weights = (
                np.full(count, len(self.rows) / count) if shares is None else shares
            ) * self.weights.max()
            # The size of the chunk is declared, so rows without weight make up the number.
            rows, weights = np.resize(rows, count), np.pad(weights, (0, count - len(weights)))
        if not np.isfinite(taken := self.rows[rows]).all():
            raise self._source.nonfinite_error()
        return taken, weights

    def label_pairs(self, centers: Floats, other_centers: Floats) -> Labels:
        """For each cluster, the least and minus the greatest label that `other_centers` give its rows."""
        labels, others = self._source.nearest(centers), self._source.nearest(other_centers)
        extremes = np.full((2, len(centers)), len(centers), np.int32)
        np.minimum.at(extremes[0], labels, others)
        np.minimum.at(extremes[1], labels, -others)
        return extremes

    def features(self) -> Features:
        whole = self._sums(self._source, np.zeros(len(self.rows), np.int32), 1)
        with np.errstate(all="ignore"):
            _, deviation, low, high = self._source.feature_summary()
            return Features(whole, whole.weights.sum() * np.square(deviation), low, high)

    def farthest_from_centers(self, centers: Floats, can_give: Array, count: int) -> TopRows:
        """Distinct rows of positive weight, from the clusters that `can_give`."""
        labels = self._labels(centers)
        squared = self._source.distances(centers, labels)
        found: list[int] = []
        for tied in farthest_first(np.where(can_give[labels] & self._has_weight(), squared, -1), count):
            found.extend(tied[first_copies(self.rows[tied])].tolist())
            if len(found) >= count:
                break
        rows = np.array(found[:count], np.intp)
        return TopRows(count, squared[rows], self._source.take(rows), distinct=True)

    def count_other_rows(self, centers: Floats, rows: Floats) -> Indices:
        """How many rows of positive weight each cluster has that equal none of these."""
        is_other = self._has_weight()
        is_other[self._copies_of(rows)[0]] = False
        return np.bincount(self._labels(centers)[is_other], minlength=len(centers))

    def refilled_sums(self, centers: Floats, rows: Floats, clusters: Labels) -> Sums:
        """The sums once every copy of each of these rows has moved to the cluster given for it."""
        labels = self._labels(centers).copy()
        copies, originals = self._copies_of(rows)
        labels[copies] = clusters[originals]
        return self._sums(self._source, labels, len(centers))

    def random_rows(self, count: int, seed: list[int]) -> TopRows:
        """Rows drawn by weight without replacement: those with the largest log w + Gumbel noise."""
        keys = self._stream(seed).gumbel(size=len(self.rows))
        if self.weights is not None:
            with np.errstate(divide="ignore"):
                keys += np.log(self.weights)
        least = np.partition(keys, -count)[-count] if count < len(keys) else -np.inf
        rows = np.flatnonzero((keys >= least) & self._has_weight())
        rows = rows[np.argsort(-keys[rows], kind="stable")[:count]]
        return TopRows(count, keys[rows], self._source.take(rows))

    def random_sums(self, n_clusters: int, seed: list[int]) -> Sums:
        labels = self._stream(seed).integers(n_clusters, size=len(self.rows), dtype=np.int32)
        return self._sums(self._source, labels, n_clusters)

    def oversample(self, seeds: Floats, expected: float, seed: list[int]) -> Sample:
        """A round of k-means‖: rows drawn independently, in proportion to w·D."""
        _, squared = self._nearest_seeds(seeds)
        with np.errstate(over="ignore"):
            costs = squared if self.weights is None else squared * self.weights
            total_cost = self._source.finite(float(costs.sum()))
        fractions = self._stream(seed).random(len(costs))
        rows = drawn_rows(costs, fractions, total_cost, expected)
        return Sample(expected, total_cost, costs[rows], fractions[rows], self._source.take(rows))

    def farthest_from_seeds(self, seeds: Floats) -> TopRows:
        squared = np.where(self._has_weight(), self._nearest_seeds(seeds)[1], -1)
        rows = np.array([squared.argmax()])
        return TopRows(1, squared[rows], self._source.take(rows))

    def seed_weights(self, seeds: Floats) -> Doubles:
        """The weight of the rows nearest to each seed."""
        return np.bincount(self._nearest_seeds(seeds)[0], self.weights, len(seeds)).astype(np.float64)

    def _labels(self, centers: Floats) -> Labels:
        # Bounds come with copies of the centres, which would outweigh a small chunk.
        if not self._cache_bytes or len(self.rows) < 8 * len(centers):
            return self._source.nearest(centers)
        # The cache is out of its place while it changes, so a failure leaves none behind.
        bounds, self._bounds, self._seeded = self._bounds, None, None
        if bounds is None or len(bounds[2]) != len(centers):
            labels, known = np.empty(len(self.rows), np.int32), None
            assignment = self._source.assignment(labels, len(centers))
        else:
            assignment, labels, known = bounds
        if known is None or not np.array_equal(known, centers):
            try:
                assignment.step(centers)
            except FloatingPointError:
                raise self._source.nonfinite_error() from None
        self._bounds = assignment, labels, centers
        return labels

    def _nearest_seeds(self, seeds: Floats) -> tuple[Labels, Doubles]:
        """Each row's nearest seed and squared distance D to it. Only the seeds that are new are measured."""
        seeded, self._seeded, self._bounds = self._seeded, None, None
        if seeded is None or not np.array_equal(seeded[0], seeds[: len(seeded[0])]):
            seeded = seeds[:0], np.zeros(len(self.rows), np.int32), np.full(len(self.rows), np.inf)
        known, nearest, squared = seeded
        if len(new := seeds[len(known) :]):
            labels = self._source.nearest(new)
            distances = self._source.distances(new, labels)
            nearest = np.where(distances < squared, labels + np.int32(len(known)), nearest)
            squared = np.minimum(distances, squared)
        if self._cache_bytes:
            self._seeded = seeds, nearest, squared
        return nearest, squared

    def _copies_of(self, rows: Floats) -> tuple[Indices, Labels]:
        """The rows here that equal one of these, and which one."""
        nearest = self._source.nearest(rows)
        close = np.flatnonzero(self._source.distances(rows, nearest) == 0)
        # A distance of 0 may be an underflow.
        parts = np.array_split(close, len(close) * rows.shape[1] // _COMPARED_VALUES + 1)
        equal = [(self._source.take(part) == rows[nearest[part]]).all(axis=1) for part in parts]
        copies = close[np.concatenate(equal)]
        return copies, nearest[copies]

    def _has_weight(self) -> Array:
        return np.ones(len(self.rows), bool) if self.weights is None else self.weights > 0

    def _stream(self, seed: list[int]) -> np.random.Generator:
        return np.random.default_rng([*seed, self.first_row])

    def _make_source(self, weights: Doubles | None) -> ChunkSource:
        source = ChunkSource(self.rows, weights, self.settings)
        source.first_row = self.first_row
        return source

    @staticmethod
    def _sums(source: DenseSource, labels: Labels, n_clusters: int) -> Sums:
        """Summed afresh, since sums that follow the moved rows carry the rounding of their past."""
        is_present = np.bincount(labels, minlength=n_clusters) > 0
        sums = ClusterSums(source.rows, int(is_present.sum()))
        sums.update(
            labels if is_present.all() else (np.cumsum(is_present, dtype=np.int32) - 1)[labels], trusted=True
        )
        source.finite(sums.scatters.max())
        (anchors, totals), kept = sums.anchored(), sums.weights > 0
        columns = sums.weights, anchors.astype(source.dtype, copy=False), totals, sums.scatters
        return Sums(
            n_clusters,
            np.flatnonzero(is_present)[kept],
            *(each if kept.all() else each[kept] for each in columns),
        )
