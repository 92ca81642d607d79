"""The ways to assign dense rows, and the choice between them. All give the same labels.

Each strategy estimates what a step would cost it, in vector instructions for a panel of 16 rows.
`Assignment` starts with the cheapest, and changes when another has become clearly cheaper.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property, partial

import numpy as np

from protomeans._arrays import Floats, Labels
from protomeans._kernels.assign.assigner import Assigner, FullScan
from protomeans._kernels.assign.packing import Codebook, Packing
from protomeans._kernels.core.distances import sample_distances
from protomeans._kernels.core.rows import Rows
from protomeans._kernels.pruning.balls import Balls
from protomeans._kernels.pruning.block_bounds import BlockBounds
from protomeans._kernels.pruning.row_bounds import RowBounds

_PANEL_ROWS = 16
_SAMPLE_ROWS = 64
_SMALL_JOB = 400_000  # On a whole scan that costs less, no bound repays its setup.


class Job:
    """The rows, their packing and the latest centres: what a strategy works on and estimates from."""

    def __init__(
        self, rows: Rows, labels: Labels, centers: Floats, spare_bytes: int, in_memory: bool
    ) -> None:
        self.rows, self.labels, self.centers, self.spare_bytes = rows, labels, centers, spare_bytes
        self.n_rows, self.n_features, self.n_clusters = rows.n_rows, rows.n_features, len(centers)
        self.scan_cost, self.reading_cost = self.n_clusters * (self.n_features + 4), 40 + 6 * self.n_features
        self.size = self.scan_cost * self.n_rows / _PANEL_ROWS
        self.packing = self._best_packing()
        self.codebook = Codebook(self.packing, self.n_clusters)
        self.packed_bytes = self.n_rows * self.packing.bytes_per_row
        # Rows from a file must be read in their stored order, unless their packed copy fits.
        self.can_sort = in_memory or self.packed_bytes < 0.8 * spare_bytes
        self.n_steps = 0
        self.previous_centers: Floats | None = None  # These are kept only for a review.

    def sample(self) -> Floats:
        """The distances from a few rows to every centre."""
        return sample_distances(self.rows, self.centers, _SAMPLE_ROWS)

    def _best_packing(self) -> Packing:
        """Rows of middling width gain from int16, unless it would leave many of them undecided."""
        if 24 <= self.n_features < 48 and self.size >= _SMALL_JOB and self.n_rows >= 64 * _SAMPLE_ROWS:
            packing = Packing(self.rows, coarse=True)
            with np.errstate(all="ignore"):
                squared = self.sample() ** 2
                # The mean stands for |x|² + |c|².
                limits = squared.min(axis=1) + 2 * packing.error * squared.mean(axis=1)
            if (squared <= limits[:, np.newaxis]).sum() <= 1.1 * _SAMPLE_ROWS:
                return packing
        return Packing(self.rows)


class Strategy(ABC):
    """Keeps the job's labels at the nearest centres. It allocates nothing until its first step."""

    def __init__(self, job: Job) -> None:
        self.job = job

    @abstractmethod
    def estimate(self) -> float:
        """The cost of a step, were it to take over now. Infinite where it cannot win."""

    @cached_property
    @abstractmethod
    def kernel(self) -> Assigner: ...

    def assign(self) -> None:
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

    @cached_property
    def kernel(self) -> Assigner:
        return FullScan(self.job.codebook, self.job.labels, self.job.spare_bytes)

    def is_settled(self) -> bool:
        return self.job.size < _SMALL_JOB


class BoundEachRow(Strategy):
    """One bound a row. It wins once most rows are safe from a step, since those are not even read."""

    def estimate(self) -> float:
        job = self.job
        return 30 + self._unsafe_share() * (job.scan_cost + 2 * job.reading_cost + 100)

    @cached_property
    def kernel(self) -> Assigner:
        return RowBounds(self.job.codebook, self.job.labels, self.job.spare_bytes)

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
        if job.n_steps > 1 or self._bound_bytes(self._block_size()) > job.spare_bytes:
            return math.inf
        if job.scan_cost < 4000 and job.n_features > 4:
            # Sorting costs much beside such a scan, and is wasted if most centres are near every row.
            distances = job.sample()
            if (distances <= 1.5 * distances.min(axis=1, keepdims=True)).mean() >= 0.75:
                return math.inf
        return 0.5 * job.scan_cost + job.reading_cost

    @cached_property
    def kernel(self) -> Assigner:
        """A full scan comes first, whose labels and distances sort the rows."""
        self._uppers: Floats | None = np.empty(self.job.n_rows, np.float32)
        return FullScan(self.job.codebook, self.job.labels, 0, self._uppers)

    def assign(self) -> None:
        job = self.job
        if self.kernel.n_pairs and self._uppers is not None:
            self.kernel = BlockBounds(
                job.codebook, job.labels, self._uppers, self._block_size(), job.spare_bytes
            )
            self._uppers = None
        self.kernel.assign()

    def _block_size(self) -> int:
        """In panels. Larger blocks cost less upkeep, and smaller ones list fewer centres."""
        job, d = self.job, self.job.n_features
        size = 16 if d <= 4 else 8 if d <= 12 else 4 if d <= 64 else 2
        while size > 2 and 4 * size * _PANEL_ROWS * job.n_clusters > job.n_rows:
            size //= 2
        allowance = max(job.spare_bytes - job.packed_bytes, job.spare_bytes // 4)
        while self._bound_bytes(size) > max(allowance, self._bound_bytes(2 * size)):
            size *= 2
        return size

    def _bound_bytes(self, size: int) -> int:
        """The gaps, and each thread's scores."""
        block_rows = size * _PANEL_ROWS
        n_lists = self.job.n_rows // block_rows + self.job.rows.n_threads * block_rows
        return 4 * (self.job.n_clusters + 16) * n_lists


class BallTree(Strategy):
    """Balls around rows that lie close together. In over three dimensions they reach too many centres."""

    def estimate(self) -> float:
        job = self.job
        repays_its_sort = job.n_clusters >= 6 and job.n_rows * min(job.n_clusters, 128) >= 300_000
        if job.n_features > 3 or not job.can_sort or job.n_steps > 0 or not repays_its_sort:
            return math.inf
        return 0.2 * job.scan_cost + job.reading_cost

    @cached_property
    def kernel(self) -> Assigner:
        return Balls(self.job.codebook, self.job.labels, self.job.spare_bytes)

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
    """Keeps `labels` at the nearest centres, by the cheapest strategy that `algorithm` allows."""

    job: Job
    strategy: Strategy

    def __init__(
        self,
        rows: Rows,
        labels: Labels,
        n_clusters: int,
        algorithm: str,
        spare_bytes: int,
        *,
        in_memory: bool = True,
    ) -> None:
        self._allowed = ALLOWED[algorithm]
        self._make_job = partial(Job, rows, labels, spare_bytes=spare_bytes, in_memory=in_memory)

    def step(self, centers: Floats) -> None:
        if not hasattr(self, "job"):
            self.job = self._make_job(centers)
            self.strategy = self._cheapest()[1]
        job = self.job
        job.centers = centers
        job.codebook.load(centers)
        if job.n_steps and len(self._allowed) > 1:
            self._review()
        self.strategy.assign()
        job.n_steps += 1

    def _cheapest(self) -> tuple[float, Strategy]:
        strategies = (kind(self.job) for kind in self._allowed)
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
