"""A Dask array as a source of rows for the one loop."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np

from protomeans._arrays import Doubles, Floats, Indices, Labels
from protomeans._sources import budget
from protomeans._sources.dask import graphs as dask_graphs
from protomeans._sources.dask.chunk import Chunk
from protomeans._sources.dask.chunk_results import Features, Sums, TopRows
from protomeans._sources.dask.lazy import lazy_labels
from protomeans._sources.dense import DenseSource
from protomeans._sources.float_range import check_underflow, finite
from protomeans._sources.refill import refills
from protomeans._sources.source import Moments, Settings, center_dtype, total_scatter

Result = TypeVar("Result")


class _Centered(Protocol):
    @property
    def centers(self) -> Floats: ...

    @property
    def cluster_weights(self) -> Doubles: ...


class DaskSource:
    """A `BasicSource`. Nothing that has an entry for each row comes to the client.

    `table` has chunks of known size that hold whole rows, and `weights` has a chunk for each that is not
    empty. Where there is room, the chunks stay on the workers, with their bounds, while this source lives.
    Otherwise every pass computes them again. The bits are the same.
    """

    def __init__(self, table: Any, weights: Any, settings: Settings) -> None:
        self.table, self.settings, self.is_weighted = table, settings, weights is not None
        self._weights = weights
        self.n_rows, self.n_features = map(int, table.shape)
        room = dask_graphs.room_on_workers(table)
        row_bytes = self.n_features * table.dtype.itemsize + 8 * self.is_weighted
        cache_bytes = budget.chunk_cache_bytes(room, self.n_rows, row_bytes, settings.memory_limit)
        self._chunks = dask_graphs.make_chunks(table, weights, settings, cache_bytes)

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """The centres' dtype. It is float32 only if the chunks really are, whatever the table declares."""
        declared = center_dtype(self.table.dtype)
        return self.gather(Chunk.center_dtype, np.promote_types) if declared == np.float32 else declared

    def gather(
        self, work: Callable[..., Result], merge: Callable[[Result, Result], Result], *arguments: Any
    ) -> Result:
        """One pass: ``work(chunk, *arguments)`` for every chunk, merged in the order of the chunks."""
        return dask_graphs.reduce_chunks(self._chunks, work, merge, arguments)

    def inertia(self, centers: Floats) -> float:
        """The weighted sum of squared distances to the nearest centres."""
        return finite(self.gather(Chunk.inertia, operator.add, centers))

    def sizes(self, clustering: _Centered) -> Indices:
        """The number of rows in each cluster, which costs a pass only if they are weighted."""
        if self.is_weighted:
            return self.gather(Chunk.sizes, operator.add, clustering.centers)
        return clustering.cluster_weights.astype(np.intp)

    def total_weight(self) -> float:
        return float(self._weights.sum().compute()) if self.is_weighted else self.n_rows

    def outcome(self, centers: Floats) -> tuple[float, Indices, Doubles]:
        """The objective, and each cluster's rows and weight, in one pass."""
        tallies = self.gather(Chunk.outcome, operator.add, centers)
        sizes, weights = tallies[1:].reshape(2, -1)
        return finite(float(tallies[0])), sizes.astype(np.intp), weights

    def sample(self, n_rows: int, most_chunks: int, seed: list[int], settings: Settings) -> DaskSource:
        """So many rows, each chunk giving its share. They stay on the workers."""
        ends = [int(end) * min(n_rows, self.n_rows) // self.n_rows for end in np.cumsum(self.table.chunks[0])]
        counts = np.diff([0, *ends])[np.flatnonzero(self.table.chunks[0])].tolist()
        table, weights = dask_graphs.sampled_chunks(self._chunks, self.table, counts, seed)
        table = dask_graphs.joined_chunks(table, most_chunks)
        return DaskSource(table, weights.rechunk(table.chunks[:1]) if self.is_weighted else None, settings)

    def map_clusters(self, centers: Floats, works: Sequence[Callable[..., Result]]) -> list[Result]:
        """Run each cluster's work in a task of its own, on a pair of rows and weights from each chunk."""
        return dask_graphs.map_clusters(self._chunks, centers, works)

    def feature_summary(self) -> tuple[Doubles, Doubles, Doubles, Doubles]:
        features = self.gather(Chunk.features, Features.merge)
        whole = features.whole.moments()
        finite(whole.scatters[0])
        return whole.means[0], np.sqrt(features.scatters / whole.weights[0]), features.low, features.high

    def same_clusters(self, first: _Centered, second: _Centered) -> bool:
        merge: Callable[[Labels, Labels], Labels] = np.minimum
        least, negated_greatest = self.gather(Chunk.label_pairs, merge, first.centers, second.centers)
        return bool((least >= -negated_greatest).all())

    def partition(self, n_clusters: int) -> DaskPartition:
        return DaskPartition(self)


class DaskPartition:
    """The labels are those of the centres last assigned, so the centres are all that is kept."""

    moments: Moments
    _centers: Floats
    _sums: Sums

    def __init__(self, source: DaskSource) -> None:
        self.source = source

    @property
    def labels(self) -> Any:
        return lazy_labels(self.source.table, self._centers, self.source.settings.n_threads)

    def assign(self, centers: Floats) -> int:
        """Counts the clusters that changed instead of the rows, which would need the earlier labels.

        A row that moves and changes no sum moves no centre either, so the loop ends at the same step.
        """
        before = getattr(self, "moments", None)
        self._centers = centers.copy()
        self._keep(self.source.gather(Chunk.sums, Sums.merge, self._centers))
        if before is None:
            return len(centers)
        changed = (before.weights != self.moments.weights) | (before.means != self.moments.means).any(axis=1)
        return int(changed.sum())

    def refill(self, centers: Floats) -> None:
        """Only the few distinct rows that could be given come to the client. Each stands for its copies."""
        gather, centers = self.source.gather, self._centers
        empty = np.flatnonzero(self.moments.weights == 0)
        # A row is passed over only after its cluster has given another, so twice as many are enough.
        can_give, count = self.moments.scatters > 0, 2 * len(empty)
        rows = gather(Chunk.farthest_from_centers, TopRows.merge, centers, can_give, count).rows
        if not len(rows):
            return
        donors = DenseSource(rows).nearest(centers)
        sizes = gather(Chunk.count_other_rows, operator.add, centers, rows)
        sizes = sizes + np.bincount(donors, minlength=len(centers))
        candidates = ((donor, np.array([position])) for position, donor in enumerate(donors))
        if given := [positions[0] for positions, _ in refills(empty, sizes, candidates)]:
            clusters = empty[: len(given)].astype(np.int32)
            self._keep(gather(Chunk.refilled_sums, Sums.merge, centers, rows[given], clusters))

    def objective(self, centers: Floats) -> float:
        return finite(self._sums.objective(centers))

    def inertia(self, centers: Floats) -> float:
        inertia = self.source.inertia(self._centers)
        check_underflow(self.source, inertia, self.moments)
        return inertia

    def variance(self) -> float:
        source, moments = self.source, self.moments
        if source.is_weighted:
            moments = source.gather(Chunk.unweighted_sums, Sums.merge, self._centers).moments()
        return finite(total_scatter(moments)) / (source.n_rows * source.n_features)

    def _keep(self, sums: Sums) -> None:
        self._sums, self.moments = sums, sums.moments()
