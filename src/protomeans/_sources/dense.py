"""A NumPy array as a source of rows."""

from __future__ import annotations

import mmap
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from protomeans._arrays import Array, Doubles, Floats, Indices, Labels
from protomeans._kernels.assign.assigner import FullScan
from protomeans._kernels.assign.neighbors import search_centers
from protomeans._kernels.core import distances
from protomeans._kernels.core.rows import Rows, SlicedRows
from protomeans._kernels.core.sums import ClusterSums
from protomeans._kernels.moves.moving_means import DenseMeans
from protomeans._machine import require_memory
from protomeans._sources import budget
from protomeans._sources.float_range import check_underflow, finite, nonfinite_value_error, overflow_error
from protomeans._sources.packings import ONE_SCAN, Packings, Use
from protomeans._sources.refill import refilled_labels
from protomeans._sources.seed_filters import MOST_CANDIDATES, GreedyChoice
from protomeans._sources.seeder import DistanceSeeder
from protomeans._sources.sliced import BlockCache, RowCache, SlicedArray
from protomeans._sources.source import (
    DEFAULT_SETTINGS,
    Moments,
    Settings,
    center_dtype,
    total_scatter,
    whole_moments,
)
from protomeans._sources.strategies import Assignment, Job, KnownLabels

_BLOCK_VALUES = 1 << 18


class DenseSource:
    """Any 2-D array of real numbers. It is read in place, and checked by the passes that read it anyway."""

    def __init__(
        self, X: Array | SlicedArray, weights: Doubles | None = None, settings: Settings = DEFAULT_SETTINGS
    ) -> None:
        self.X, self.weights, self.settings, self.n_threads = X, weights, settings, settings.n_threads
        n_threads = min(settings.n_threads, budget.most_threads(X.nbytes, X.shape[1]))
        if isinstance(X, SlicedArray):
            cache = BlockCache(X, n_threads, settings.memory_limit)
            self.rows: Rows = SlicedRows(cache, X.shape, X.dtype, weights, n_threads)
            self._block_bytes = cache.max_bytes
            if settings.algorithm != "lloyd":
                # Of the strategies with bounds, only this one reads the rows in their stored order.
                self.settings = replace(settings, algorithm="rows")
        else:
            self.rows, self._block_bytes = Rows(X, weights, n_threads), 0
        self.n_rows, self.n_features = self.rows.n_rows, self.rows.n_features
        self.dtype, self.n_bytes = center_dtype(X.dtype), X.nbytes
        self.has_random_access = not isinstance(X, SlicedArray)
        self.packings = Packings(self.rows)
        self._known: KnownLabels | None = None  # A finished seeding leaves these for the first iteration.

    @property
    def dense_rows(self) -> Rows:
        return self.rows

    def take(self, rows: Indices) -> Floats:
        taken = np.ascontiguousarray(self.X[rows], dtype=self.dtype)
        if not np.isfinite(taken).all():
            raise self.nonfinite_error()
        return taken

    def subset(self, rows: Indices, weights: Doubles | None) -> DenseSource:
        n_bytes = len(rows) * self.n_features * self.X.dtype.itemsize
        require_memory(n_bytes, f"A copy of {len(rows):,} rows of X", "Use fewer rows.")
        X = np.ascontiguousarray(self.X[rows])
        # Checked here, so that a bad value is reported by its row in the whole of X.
        if X.dtype.kind == "f" and not (np.isfinite(X.min()) and np.isfinite(X.max())):
            raise self.nonfinite_error()
        # The copy is in memory, so it is free to use any strategy.
        return DenseSource(X, weights, Settings(self.n_threads))

    def reweighted(self, weights: Doubles | None) -> DenseSource:
        return DenseSource(self.X, weights, self.settings)

    def nearest(self, centers: Floats) -> Labels:
        labels = np.empty(self.n_rows, np.int32)
        try:
            FullScan(self.packings.codebook(centers, ONE_SCAN), labels, 0).assign()
        except FloatingPointError:
            raise self.nonfinite_error() from None
        return labels

    def neighbors(self, centers: Floats, count: int, prices: Doubles | None = None) -> tuple[Labels, Doubles]:
        try:
            codebook = self.packings.codebook(centers, Use(1, count, 1), whole_rows=True)
        except FloatingPointError:
            raise self.nonfinite_error() from None
        labels, squared = search_centers(codebook, count, prices)
        self.finite(squared.max())
        return labels, squared

    def distances(self, centers: Floats, labels: Labels) -> Doubles:
        squared = distances.own_distances(self.rows, centers, labels)
        self.finite(squared.max())
        return squared

    def inertia(self, centers: Floats, labels: Labels) -> float:
        return self.finite(distances.inertia(self.rows, centers, labels))

    def transform(self, centers: Floats, dtype: np.dtype[Any]) -> Floats:
        result = distances.all_distances(self.rows, centers, dtype)
        self.finite(float(result.max()))
        return result

    def moments(self, labels: Labels, n_clusters: int) -> Moments:
        sums = ClusterSums(self.rows, n_clusters)
        sums.update(labels)
        self.finite(sums.scatters.max())
        # The sums never read a row without weight.
        if self.weights is not None and not self.weights.all() and self._first_nonfinite() is not None:
            raise self.nonfinite_error()
        return Moments(sums.weights, sums.means, sums.scatters)

    def moving_means(self, labels: Labels, n_clusters: int) -> DenseMeans:
        moments = self.moments(labels, n_clusters)
        cache = None if self.fits_in_memory() else RowCache(self.X, self.spare_bytes(), labels, moments.means)
        return DenseMeans(self.rows, moments.means, moments.weights, cache)

    def feature_summary(self) -> tuple[Doubles, Doubles, Doubles, Doubles]:
        whole = whole_moments(self)
        mean, variance = whole.means[0], np.zeros(self.n_features)
        low, high = np.full(self.n_features, np.inf), np.full(self.n_features, -np.inf)
        for start, block in self._blocks():
            weights = (
                np.ones(len(block)) if self.weights is None else self.weights[start : start + len(block)]
            )
            block, weights = block[weights > 0], weights[weights > 0]
            variance += (np.square(block - mean) * weights[:, np.newaxis]).sum(axis=0)
            low = np.minimum(low, block.min(axis=0, initial=np.inf))
            high = np.maximum(high, block.max(axis=0, initial=-np.inf))
        return mean, np.sqrt(variance / whole.weights[0]), low, high

    def partition(self, n_clusters: int) -> DensePartition:
        require_memory(
            24 * self.n_rows + 56 * n_clusters * (self.n_features + 16),
            f"Clustering {self.n_rows} rows into {n_clusters} clusters",
            "Use fewer rows or fewer clusters.",
        )
        return DensePartition(self, n_clusters)

    def seeder(self, n_seeds: int) -> DistanceSeeder:
        require_memory(
            36 * self.n_rows, f"Seeding from {self.n_rows} rows", "Use fewer rows, or init='random'."
        )
        seeds = GreedyChoice(self.packings, n_seeds, self.spare_bytes(), self.fits_in_memory())
        chosen: list[int] = []

        def add_best(candidates: Indices) -> int:
            try:
                # The kernel compares only so many at once, so each group's winner joins the next group.
                while len(candidates) > MOST_CANDIDATES:
                    winner = candidates[seeds.best_of(self.take(candidates[:MOST_CANDIDATES]))]
                    candidates = candidates[MOST_CANDIDATES - 1 :]
                    candidates[0] = winner
                chosen.append(int(candidates[seeds.choose(self.take(candidates))]))
            except FloatingPointError:
                raise self.nonfinite_error() from None
            if len(chosen) == n_seeds and (labels := seeds.distances.labels) is not None:
                self._known = KnownLabels(self.take(np.array(chosen)), labels, seeds.distances.squared)
            return chosen[-1]

        return DistanceSeeder(seeds.distances, add_best, self.weights)

    def assignment(self, labels: Labels, n_clusters: int) -> Assignment:
        """What keeps `labels` at the nearest centres from step to step, by the strategies allowed."""
        job = Job(self.packings, labels, n_clusters, self.spare_bytes(), self.fits_in_memory())
        job.known, self._known = self._known, None
        return Assignment(job, self.settings.algorithm)

    def spare_bytes(self) -> int:
        """What the budget leaves for packed copies and bounds, beside the blocks read from a file."""
        spare = budget.spare_bytes(self.X.nbytes, self.n_rows, self.settings.memory_limit)
        return max(spare - self._block_bytes, 0)

    def fits_in_memory(self) -> bool:
        """False for rows read by slices, and for a file too large to stay in the page cache."""
        if not self.has_random_access:
            return False
        owner: Any = self.X
        while isinstance(owner, np.ndarray):  # The checks of X leave a plain view of a np.memmap.
            owner = owner.base
        return not isinstance(owner, mmap.mmap) or self.X.nbytes < budget.usable_memory()

    def finite(self, value: float) -> float:
        return finite(value, self.nonfinite_error)

    def nonfinite_error(self) -> ValueError:
        found = self._first_nonfinite()
        return overflow_error() if found is None else nonfinite_value_error(*found)

    def _first_nonfinite(self) -> tuple[int, int, float] | None:
        for start, block in self._blocks():
            if not (is_finite := np.isfinite(block)).all():
                row, column = np.unravel_index(np.argmin(is_finite), block.shape)
                return start + int(row), int(column), float(block[row, column])
        return None

    def _blocks(self) -> Iterator[tuple[int, Doubles]]:
        step = _BLOCK_VALUES // self.n_features + 1
        for start in range(0, self.n_rows, step):
            yield start, np.ascontiguousarray(self.X[start : start + step], dtype=np.float64)


class DensePartition:
    def __init__(self, source: DenseSource, n_clusters: int) -> None:
        self.source = source
        self.labels: Labels = np.empty(source.n_rows, np.int32)
        self.assignment = source.assignment(self.labels, n_clusters)
        self.sums = ClusterSums(source.rows, n_clusters)
        self.moments = Moments(self.sums.weights, self.sums.means, self.sums.scatters)

    def assign(self, centers: Floats) -> int:
        try:
            self.assignment.step(centers)
        except FloatingPointError:
            raise self.source.nonfinite_error() from None
        return self.sums.update(self.labels, trusted=True)

    def refill(self, centers: Floats) -> None:
        self.sums.update(refilled_labels(self.source, centers, self.labels, self.moments))

    def objective(self, centers: Floats) -> float:
        return self.source.finite(self.sums.objective(centers))

    def inertia(self, centers: Floats) -> float:
        inertia = self.source.inertia(centers, self.labels)
        check_underflow(self.source, inertia, self.moments)
        return inertia

    def variance(self) -> float:
        source, moments = self.source, self.moments
        if source.weights is not None:
            moments = source.reweighted(None).moments(self.labels, len(moments.weights))
        return source.finite(total_scatter(moments)) / (source.n_rows * source.n_features)
