"""A SciPy CSR matrix as a source of rows. It is never made dense, but its centres are."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from protomeans._arrays import Doubles, Floats, Indices, Labels
from protomeans._kernels.moves.moving_means import SparseMeans
from protomeans._kernels.sparse.nearest import SparseNearest
from protomeans._kernels.sparse.rows import SparseCenters, SparseRows
from protomeans._kernels.sparse.seeding import SparseSeedDistances
from protomeans._kernels.sparse.sums import SparseSums
from protomeans._machine import require_memory
from protomeans._sources.float_range import check_underflow, finite, nonfinite_value_error, overflow_error
from protomeans._sources.refill import refilled_labels
from protomeans._sources.seeder import DistanceSeeder
from protomeans._sources.source import DEFAULT_SETTINGS, Moments, Settings, row_weights, whole_moments

_BLOCK_ROWS = 1 << 12
_BLOCK_DISTANCES = 1 << 20
_FEWER_FEATURES = "Centres are dense: use fewer clusters, or drop the features that no row uses."


class SparseSource:
    """`X`, read in place, is tidy: CSR of float32 or float64, with ascending columns and no stored zero."""

    dense_rows = None
    has_random_access = True

    def __init__(self, X: Any, weights: Doubles | None = None, settings: Settings = DEFAULT_SETTINGS) -> None:
        self.X, self.weights, self.settings, self.n_threads = X, weights, settings, settings.n_threads
        self.rows = SparseRows(X.indptr, X.indices, X.data, X.shape[1], weights, self.n_threads)
        self.n_rows, self.n_features = self.rows.n_rows, self.rows.n_features
        self.dtype: np.dtype[Any] = X.dtype
        self.n_bytes: int = X.nnz * X.dtype.itemsize
        if not self.rows.norms.max() < np.inf:
            raise self._row_error(int(np.argmin(np.isfinite(self.rows.norms))))

    def subset(self, rows: Indices, weights: Doubles | None) -> SparseSource:
        n_bytes = 16 * self.X.nnz * len(rows) // self.n_rows
        require_memory(n_bytes, f"A copy of {len(rows):,} rows of X", "Use fewer rows.")
        return SparseSource(self.X[rows], weights, self.settings)

    def reweighted(self, weights: Doubles | None) -> SparseSource:
        return SparseSource(self.X, weights, self.settings)

    def take(self, rows: Indices) -> Floats:
        self._require_centers(len(rows), self.dtype.itemsize)
        taken: Floats = self.X[rows].toarray()
        return taken

    def nearest(self, centers: Floats) -> Labels:
        self._require_centers(len(centers), 4)
        labels = np.empty(self.n_rows, np.int32)
        with _overflow_refused():
            SparseNearest(self.rows, len(centers), labels).assign(SparseCenters(self.rows, centers))
        return labels

    def neighbors(self, centers: Floats, count: int, prices: Doubles | None = None) -> tuple[Labels, Doubles]:
        labels, squared = np.empty((self.n_rows, count), np.int32), np.empty((self.n_rows, count))
        # Each block reads all the centres, so it may be as large as they are.
        step = max(_BLOCK_DISTANCES, centers.size // 3) // len(centers) + 1
        for start in range(0, self.n_rows, step):
            part = slice(start, start + step)
            with _overflow_refused(), np.errstate(over="ignore"):
                block = SparseCenters(SparseSource(self.X[part], None, self.settings).rows, centers)
                table = block.all_distances(np.dtype(np.float64), squared=True)
                keys = table if prices is None else table + prices
            labels[part] = np.argsort(keys, axis=1, kind="stable")[:, :count]
            squared[part] = np.take_along_axis(table, labels[part], axis=1)
        finite(squared.max())
        return labels, squared

    def distances(self, centers: Floats, labels: Labels) -> Doubles:
        with _overflow_refused():
            squared = SparseCenters(self.rows, centers).own_distances(labels)
        finite(squared.max())
        return squared

    def inertia(self, centers: Floats, labels: Labels) -> float:
        squared = self.distances(centers, labels)
        with np.errstate(over="ignore", under="ignore"):
            return finite(float((squared if self.weights is None else squared * self.weights).sum()))

    def transform(self, centers: Floats, dtype: np.dtype[Any]) -> Floats:
        with _overflow_refused():
            result = SparseCenters(self.rows, centers).all_distances(dtype)
        finite(float(result.max()))
        return result

    def moments(self, labels: Labels, n_clusters: int) -> Moments:
        self._require_centers(n_clusters + 8, 8)
        sums = SparseSums(self.rows, n_clusters)
        sums.update(labels)
        finite(sums.scatters.max())
        return Moments(sums.weights, sums.means, sums.scatters)

    def moving_means(self, labels: Labels, n_clusters: int) -> SparseMeans:
        moments = self.moments(labels, n_clusters)
        return SparseMeans(self.rows, moments.means, moments.weights)

    def feature_summary(self) -> tuple[Doubles, Doubles, Doubles, Doubles]:
        whole = whole_moments(self)
        mean, total_weight = whole.means[0], whole.weights[0]
        weights = row_weights(self)
        scatter, stored_weight, n_stored = np.zeros((3, self.n_features))
        low, high = np.full(self.n_features, np.inf), np.full(self.n_features, -np.inf)
        weighted_rows = np.flatnonzero(weights)
        for start in range(0, len(weighted_rows), _BLOCK_ROWS):
            rows = weighted_rows[start : start + _BLOCK_ROWS]
            block = self.X[rows]
            columns, values = block.indices, block.data.astype(np.float64)
            entry_weights = np.repeat(weights[rows], np.diff(block.indptr))
            np.add.at(scatter, columns, entry_weights * np.square(values - mean[columns]))
            np.add.at(stored_weight, columns, entry_weights)
            np.add.at(n_stored, columns, 1.0)
            np.minimum.at(low, columns, values)
            np.maximum.at(high, columns, values)
        has_zero = n_stored < len(weighted_rows)
        low[has_zero], high[has_zero] = np.minimum(low[has_zero], 0), np.maximum(high[has_zero], 0)
        scatter += (total_weight - stored_weight) * np.square(mean)
        return mean, np.sqrt(scatter / total_weight), low, high

    def partition(self, n_clusters: int) -> SparsePartition:
        self._require_centers(n_clusters + 4, 40)
        return SparsePartition(self, n_clusters)

    def seeder(self, n_seeds: int) -> DistanceSeeder:
        self._require_centers(8, 8)
        seeds = SparseSeedDistances(self.rows)

        def add_best(candidates: Indices) -> int:
            with _overflow_refused():
                return seeds.choose(candidates)

        return DistanceSeeder(seeds, add_best, self.weights)

    def nonfinite_error(self) -> ValueError:
        """The rows were checked when the source was made, so the cause is an overflow."""
        return overflow_error()

    def _require_centers(self, count: int, bytes_per_value: int) -> None:
        n_bytes = count * self.n_features * bytes_per_value
        require_memory(n_bytes, f"Working with centres of {self.n_features:,} features", _FEWER_FEATURES)

    def _row_error(self, row: int) -> ValueError:
        """Why a row's norm is not finite."""
        entries = slice(self.X.indptr[row], self.X.indptr[row + 1])
        for column, value in zip(self.X.indices[entries], self.X.data[entries], strict=True):
            if not 0 <= column < self.n_features:
                return ValueError(f"Row {row} of X has an entry outside the matrix. Build the matrix again.")
            if not np.isfinite(value):
                return nonfinite_value_error(row, column, value)
        return overflow_error()


class SparsePartition:
    def __init__(self, source: SparseSource, n_clusters: int) -> None:
        self.source = source
        self.labels: Labels = np.empty(source.n_rows, np.int32)
        self.nearest = SparseNearest(source.rows, n_clusters, self.labels)
        self.assigned: tuple[Floats, SparseCenters]  # The last centres are kept for their norms.
        self.sums = SparseSums(source.rows, n_clusters)
        self.moments = Moments(self.sums.weights, self.sums.means, self.sums.scatters)

    def assign(self, centers: Floats) -> int:
        with _overflow_refused():
            measured = SparseCenters(self.source.rows, centers)
            self.nearest.assign(measured)
        self.assigned = centers, measured
        return self.sums.update(self.labels)

    def refill(self, centers: Floats) -> None:
        source = self.source
        self.sums.update(
            refilled_labels(source, centers, self.labels, self.moments, source.rows.equal_to_first)
        )

    def objective(self, centers: Floats) -> float:
        assigned, measured = self.assigned
        if centers is not assigned:
            with _overflow_refused():
                measured = SparseCenters(self.source.rows, centers)
        return finite(self.sums.objective(measured))

    def inertia(self, centers: Floats) -> float:
        inertia = self.source.inertia(centers, self.labels)
        check_underflow(self.source, inertia, self.moments)
        return inertia

    def variance(self) -> float:
        source = self.source
        unweighted = source if source.weights is None else source.reweighted(None)
        whole = whole_moments(unweighted)
        return float(whole.scatters[0]) / (source.n_rows * source.n_features)


@contextmanager
def _overflow_refused() -> Iterator[None]:
    try:
        yield
    except FloatingPointError:
        raise overflow_error() from None
