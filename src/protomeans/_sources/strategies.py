"""The ways to assign dense rows, and the choice between them. All give the same labels.

Each strategy estimates what a step would cost it, in vector instructions for a panel of 16 rows.
`Assignment` starts with the cheapest, and changes when another has become clearly cheaper.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from protomeans._arrays import Doubles, Floats, Labels
from protomeans._kernels.assign.assigner import Assigner, FullScan
from protomeans._kernels.assign.packing import Codebook, Packing
from protomeans._kernels.core.distances import sample_distances
from protomeans._kernels.pruning.balls import Balls
from protomeans._kernels.pruning.block_bounds import BlockBounds
from protomeans._kernels.pruning.row_bounds import RowBounds
from protomeans._sources.packings import ONE_SCAN, Packings, Use

_PANEL_ROWS = 16
_SAMPLE_ROWS = 64
_MOST_PANELS = 32  # in a block
_SMALL_JOB = 400_000  # On a whole scan that costs less, no bound repays its setup.


@dataclass(frozen=True)
class KnownLabels:
    """Each row's nearest of these centres, and its squared distance, as a seeding leaves them."""

    centers: Floats
    labels: Labels
    squared: Doubles


class Job:
    """The rows and the latest centres: what a strategy works on and estimates from."""

    centers: Floats

    def __init__(
        self, packings: Packings, labels: Labels, n_clusters: int, spare_bytes: int, in_memory: bool
    ) -> None:
        self.packings, self.rows, self.labels, self.spare_bytes = packings, packings.rows, labels, spare_bytes
        self.n_rows, self.n_features, self.n_clusters = self.rows.n_rows, self.rows.n_features, n_clusters
        self.scan_cost, self.reading_cost = n_clusters * (self.n_features + 4), 40 + 6 * self.n_features
        self.size = self.scan_cost * self.n_rows / _PANEL_ROWS
        # Rows from a file must be read in their stored order, unless their packed copy fits.
        self.can_sort = in_memory or self.n_rows * (2 * self.n_features + 96) < 0.8 * spare_bytes
        self.n_steps = 0
        self.previous_centers: Floats | None = None  # These are kept only for a review.
        self.known: KnownLabels | None = None

    def sample(self) -> Floats:
        """The distances from a few rows to every centre."""
        return sample_distances(self.rows, self.centers, _SAMPLE_ROWS)


class Strategy(ABC):
    """Keeps the job's labels at the nearest centres. It allocates nothing until its first step."""

    kernel: Assigner

    def __init__(self, job: Job) -> None:
        self.job = job

    @abstractmethod
    def estimate(self) -> float:
        """The cost of a step, were it to take over now. Infinite where it cannot win."""

    @abstractmethod
    def make_kernel(self) -> Assigner:
        """Its kernel, with the job's centres loaded."""

    def assign(self) -> None:
        if hasattr(self, "kernel"):
            self.kernel.codebook.load(self.job.centers)
        else:
            self.kernel = self.make_kernel()
        self.kernel.assign()

    def scored_share(self) -> float:
        """Of all pairs of a row and a centre, the share that the last step scored."""
        return self.kernel.n_pairs / (self.job.n_rows * self.job.n_clusters)

    def has_failed(self) -> bool:
        """Whether the last step showed that its estimate was far too low."""
        return False

    def is_settled(self) -> bool:
        """Whether no other strategy is worth an estimate."""
        return self.scored_share() < 0.2


class Scan(Strategy):
    """No bounds. It wins on small jobs, and while the centres move fast through shapeless data."""

    def estimate(self) -> float:
        job = self.job
        is_slow_to_read = job.size >= _SMALL_JOB and (job.n_features >= 256 or not job.can_sort)
        return job.scan_cost + job.reading_cost * (4 if is_slow_to_read else 1)

    def make_kernel(self) -> Assigner:
        job = self.job
        return FullScan(job.packings.codebook(job.centers, Use(1, 15, 15)), job.labels, job.spare_bytes)

    def is_settled(self) -> bool:
        return self.job.size < _SMALL_JOB


class BoundEachRow(Strategy):
    """One bound a row. It wins once most rows are safe from a step, since those are not even read."""

    def estimate(self) -> float:
        job = self.job
        return 30 + self._unsafe_share() * (job.scan_cost + 2 * job.reading_cost + 100)

    def make_kernel(self) -> Assigner:
        job = self.job
        # Only int16 rows are kept for it, and with few centres any other format costs more to pack.
        use = Use(10, 10, 10) if job.n_clusters > 128 else Use(0, 0, 0)
        return RowBounds(job.packings.codebook(job.centers, use), job.labels, job.spare_bytes)

    def is_settled(self) -> bool:
        return True

    def _unsafe_share(self) -> float:
        """The share of rows to be read in a step. A row is read when the centres' moves use up its gap."""
        job = self.job
        if job.previous_centers is None:
            return 1
        # Taking over reads every row, and the run may be expected to last as long again.
        share = 1 / job.n_steps
        if job.n_clusters == 1:
            return share
        distances = job.sample()
        nearest, second = np.partition(distances, 1, axis=1)[:, :2].T
        with np.errstate(all="ignore"):
            drifts = np.linalg.norm(job.centers - job.previous_centers, axis=1)
            losses = drifts[distances.argmin(axis=1)] + drifts.max()
            return share + float(np.fmin(losses / (second - nearest), 1).mean())


class BoundEachBlock(Strategy):
    """A bound for each centre and block of like rows. It wins with many centres, or few near each row."""

    def estimate(self) -> float:
        job = self.job
        # With few centres, every block has a row near some boundary.
        if job.size < _SMALL_JOB or not job.can_sort or not 20 < job.n_clusters <= job.n_rows / 8:
            return math.inf
        if job.n_steps > 1 or self._bound_bytes(_MOST_PANELS) > job.spare_bytes:
            return math.inf
        if job.scan_cost < 4000 and job.n_features > 4:
            # Sorting costs much beside such a scan, and is wasted if most centres are near every row.
            distances = job.sample()
            if (distances <= 1.5 * distances.min(axis=1, keepdims=True)).mean() >= 0.75:
                return math.inf
        return 0.5 * job.scan_cost + job.reading_cost

    def make_kernel(self) -> Assigner:
        job = self.job
        codebook = job.packings.codebook(job.centers, Use(1, 25, 4))
        return BlockBounds(
            codebook, job.labels, self._distances, self._block_size(codebook.packing), job.spare_bytes
        )

    def assign(self) -> None:
        """The first step only finds the labels and distances by which the rows are then sorted."""
        job, known = self.job, self.job.known
        if hasattr(self, "_distances"):
            super().assign()
        elif known is not None and np.array_equal(known.centers, job.centers):
            job.labels[:] = known.labels
            with np.errstate(all="ignore"):
                self._distances: Floats = np.sqrt(known.squared / known.squared.mean()).astype(np.float32)
        else:
            self._distances = np.empty(job.n_rows, np.float32)
            job.packings.expect(job.n_rows * 3 * job.n_clusters * job.packings.pair_cycles("bytes"))
            FullScan(job.packings.codebook(job.centers, ONE_SCAN), job.labels, 0, self._distances).assign()

    def scored_share(self) -> float:
        return super().scored_share() if hasattr(self, "kernel") else 1

    def _block_size(self, packing: Packing) -> int:
        """In panels. Larger blocks cost less upkeep, and smaller ones list fewer centres."""
        job, d = self.job, packing.n_axes or self.job.n_features
        size = 16 if d <= 4 else 8 if d <= 12 else 4 if d <= 64 else 2
        while size > 2 and 4 * size * _PANEL_ROWS * job.n_clusters > job.n_rows:
            size //= 2
        if d >= 192 and job.n_clusters > 16 * _PANEL_ROWS:
            size = 1
        # Without heads to make again, a block that is packed afresh costs little beside its scores.
        wanted = job.n_rows * (packing.head_bytes_per_row or packing.bytes_per_row)
        allowance = max(job.spare_bytes - wanted, job.spare_bytes // 2)
        while size < _MOST_PANELS and self._bound_bytes(size) > max(allowance, self._bound_bytes(2 * size)):
            size *= 2
        return size

    def _bound_bytes(self, size: int) -> int:
        """The expiries, and each thread's lists and scores."""
        job, block_rows = self.job, size * _PANEL_ROWS
        for_thread = 5 * job.n_clusters + block_rows * min(block_rows + 64, job.n_clusters)
        return 4 * ((job.n_clusters + 16) * (job.n_rows // block_rows) + job.rows.n_threads * for_thread)


class BallTree(Strategy):
    """Balls around rows that lie close together. In over three dimensions they reach too many centres."""

    def estimate(self) -> float:
        job = self.job
        repays_its_sort = job.n_clusters >= 6 and job.n_rows * min(job.n_clusters, 128) >= 300_000
        if job.n_features > 3 or not job.can_sort or job.n_steps > 0 or not repays_its_sort:
            return math.inf
        if 16 * job.n_clusters * job.rows.n_threads > job.spare_bytes + (8 << 20):  # the threads' lists
            return math.inf
        return 0.2 * job.scan_cost + job.reading_cost

    def make_kernel(self) -> Assigner:
        codebook = Codebook(Packing(self.job.rows, "floats"), self.job.n_clusters)
        codebook.load(self.job.centers)
        return Balls(codebook, self.job.labels, self.job.spare_bytes)

    def has_failed(self) -> bool:
        return self.scored_share() > 0.5

    def is_settled(self) -> bool:
        return True


# The strategies that each value of `algorithm` allows. The last three are for tests and benchmarks.
ALLOWED: dict[str, tuple[type[Strategy], ...]] = {
    "auto": (Scan, BoundEachRow, BoundEachBlock, BallTree),
    "lloyd": (Scan,),
    "elkan": (BoundEachRow, BoundEachBlock, BallTree),
    "rows": (BoundEachRow,),
    "blocks": (BoundEachBlock,),
    "balls": (BallTree,),
}


class Assignment:
    """Keeps the job's labels at the nearest centres, by the cheapest strategy that `algorithm` allows."""

    strategy: Strategy

    def __init__(self, job: Job, algorithm: str) -> None:
        self.job, self._allowed = job, ALLOWED[algorithm]

    def step(self, centers: Floats) -> None:
        job = self.job
        job.centers = centers
        if job.n_steps == 0:
            self.strategy = self._cheapest()[1]
        elif len(self._allowed) > 1:
            self._review()
        self.strategy.assign()
        job.n_steps, job.known = job.n_steps + 1, None

    def _cheapest(self) -> tuple[float, Strategy]:
        # A small job is over before the estimates would be.
        kinds = self._allowed[:1] if self.job.size < _SMALL_JOB and Scan in self._allowed else self._allowed
        strategies = (kind(self.job) for kind in kinds)
        return min(((strategy.estimate(), strategy) for strategy in strategies), key=lambda pair: pair[0])

    def _review(self) -> None:
        """An estimate takes a sample, so a job that is quick to scan is reviewed less often."""
        job, strategy = self.job, self.strategy
        if strategy.has_failed():
            self.strategy = self._cheapest()[1]
        elif job.previous_centers is not None:
            cost, cheapest = self._cheapest()
            if cost < 0.6 * (strategy.scored_share() * job.scan_cost + job.reading_cost):
                self.strategy = cheapest
        is_due = (job.n_steps + 1) % (24 if job.size < 10 * _SMALL_JOB else 6) == 0
        job.previous_centers = job.centers.copy() if is_due and not strategy.is_settled() else None
