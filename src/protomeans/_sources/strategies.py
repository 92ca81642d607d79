"""Which strategy assigns the rows. All give the same labels, so this decides only the time.

- A full scan is the best for small jobs, and while the centres move fast through shapeless data.
- A tree of balls wins in up to three dimensions.
- Block bounds win when a row has few centres near it, or when there are many centres.
- Row bounds win once most rows are safe from a step, since those are not even read.

Costs are in vector instructions for a panel of 16 rows.
"""

from __future__ import annotations

import numpy as np

from protomeans._arrays import Floats, Labels
from protomeans._kernels.assign.assigner import FullScan
from protomeans._kernels.assign.packing import Codebook, Packing
from protomeans._kernels.core.distances import sample_distances
from protomeans._kernels.core.rows import Rows
from protomeans._kernels.pruning.balls import Balls
from protomeans._kernels.pruning.block_bounds import BlockBounds
from protomeans._kernels.pruning.row_bounds import RowBounds

_PANEL_ROWS = 16
_SMALL_SCAN = 400_000  # a whole scan that costs less is not worth a thought
_COSTLY_PANEL = 4000  # from here on, sorting the rows into blocks costs little beside a scan
_FEW_FEATURES = 3  # with more, a ball around 16 neighbours reaches too many centres
_BADLY_PRUNED = 0.5  # balls that list a larger share of the centres are given up
_PRUNED_CLUSTERS, _PRUNED_PAIRS = 6, 300_000  # with fewer, balls do not repay their sort
_FEW_CLUSTERS = 20  # with no more, every block has a row near some boundary
_SHAPELESS = 0.75  # if this share of the centres is about as near as the nearest, blocks list most
_WELL_PRUNED = 0.2  # blocks that list a smaller share of the centres are left to go on
_MIDDLING_FEATURES = range(24, 48)
_FEW_RECHECKS = 0.1  # for each row
_SAMPLE_ROWS = 64
_SAMPLED_JOB = 64 * _SAMPLE_ROWS
_QUICK_SCAN = 10 * _SMALL_SCAN  # beside a scan that costs less, a review is dear


class Assignment:
    """Keeps `labels` at the nearest centres.

    `algorithm` is "auto", "lloyd" (no bounds) or "elkan" (bounds); "rows", "blocks" and "balls" force one.
    Rows that are not `in_memory` are only read in ascending order, unless their packed copy fits.
    """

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
        self.rows, self.labels, self.algorithm, self.spare_bytes = rows, labels, algorithm, spare_bytes
        self.n_clusters, self.n_steps = n_clusters, 0
        self.scan_cost = n_clusters * (rows.n_features + 4)
        self.is_small = self.scan_cost * rows.n_rows < _SMALL_SCAN * _PANEL_ROWS
        self.review_every = 24 if self.scan_cost * rows.n_rows < _QUICK_SCAN * _PANEL_ROWS else 6
        self.in_memory = in_memory
        self.last_centers: Floats | None = None
        self.uppers: Floats | None = None
        self.kernel: FullScan | RowBounds | BlockBounds | Balls

    def step(self, centers: Floats) -> None:
        if self.n_steps == 0:
            self.packing = self._best_packing(centers)
            self.codebook = Codebook(self.packing, self.n_clusters)
            self.in_memory |= self.rows.n_rows * self.packing.bytes_per_row < 0.8 * self.spare_bytes
        self.codebook.load(centers)
        if self.n_steps == 0 and self._wants_balls():
            self.kernel = Balls(self.codebook, self.labels, self.spare_bytes)
        elif self.n_steps == 0:
            self._begin(centers)
        elif isinstance(self.kernel, Balls):
            if self.algorithm != "balls" and self._share() > _BADLY_PRUNED:
                del self.kernel  # its packed rows make room for the next
                self._begin(centers)
        elif self.uppers is not None:
            uppers, self.uppers = self.uppers, None
            self.kernel = BlockBounds(
                self.codebook, self.labels, uppers, self._block_size(), self.spare_bytes
            )
        elif self.algorithm == "auto" and not self.is_small and not isinstance(self.kernel, RowBounds):
            self._review(centers)
        self.kernel.assign()
        self.n_steps += 1

    def _best_packing(self, centers: Floats) -> Packing:
        """Rows of middling width gain from int16, unless it would leave many of them undecided."""
        if (
            self.rows.n_features in _MIDDLING_FEATURES
            and not self.is_small
            and self.rows.n_rows >= _SAMPLED_JOB
        ):
            packing = Packing(self.rows, coarse=True)
            with np.errstate(all="ignore"):
                squared = sample_distances(self.rows, centers, _SAMPLE_ROWS) ** 2
                # The mean stands for |x|² + |c|².
                limits = squared.min(axis=1) + 2 * packing.error * squared.mean(axis=1)
            if (squared <= limits[:, np.newaxis]).sum() <= (1 + _FEW_RECHECKS) * _SAMPLE_ROWS:
                return packing
        return Packing(self.rows)

    def _begin(self, centers: Floats) -> None:
        if self._wants_blocks(centers):
            self.uppers = np.empty(self.rows.n_rows, np.float32)
            self.kernel = FullScan(self.codebook, self.labels, 0, self.uppers)
        elif self._wants_scan():
            self.kernel = FullScan(self.codebook, self.labels, self.spare_bytes)
        else:
            self.kernel = RowBounds(self.codebook, self.labels, self.spare_bytes)

    def _share(self) -> float:
        """Of all pairs of a row and a centre, the share that the last step scored."""
        return self.kernel.n_pairs / (self.rows.n_rows * self.n_clusters)

    def _wants_balls(self) -> bool:
        if self.rows.n_features > _FEW_FEATURES:
            return False
        if self.algorithm not in ("auto", "elkan"):
            return self.algorithm == "balls"
        n, k = self.rows.n_rows, self.n_clusters
        return self.in_memory and k >= _PRUNED_CLUSTERS and n * min(k, 128) >= _PRUNED_PAIRS

    def _wants_scan(self) -> bool:
        if self.algorithm != "auto":
            return self.algorithm == "lloyd"
        return self.is_small or (self.in_memory and self.rows.n_features < 256)

    def _wants_blocks(self, centers: Floats) -> bool:
        if self.algorithm not in ("auto", "elkan"):
            return self.algorithm == "blocks"
        if self.is_small or not self.in_memory or self.n_clusters <= _FEW_CLUSTERS:
            return False
        if self.rows.n_rows < 8 * self.n_clusters or self._block_bytes(self._block_size()) > self.spare_bytes:
            return False
        if self.scan_cost >= _COSTLY_PANEL or self.rows.n_features <= 4:
            return True
        distances = sample_distances(self.rows, centers, _SAMPLE_ROWS)
        return bool((distances <= 1.5 * distances.min(axis=1, keepdims=True)).mean() < _SHAPELESS)

    def _block_size(self) -> int:
        """In panels. Larger blocks cost less upkeep, and smaller ones list fewer centres."""
        d = self.rows.n_features
        size = 16 if d <= 4 else 8 if d <= 12 else 4 if d <= 64 else 2
        while size > 2 and 4 * size * _PANEL_ROWS * self.n_clusters > self.rows.n_rows:
            size //= 2
        packed_bytes = self.rows.n_rows * self.packing.bytes_per_row
        allowance = max(self.spare_bytes - packed_bytes, self.spare_bytes // 4)
        while self._block_bytes(size) > max(allowance, self._block_bytes(2 * size)):
            size *= 2
        return size

    def _block_bytes(self, size: int) -> int:
        """The gaps, and each thread's scores."""
        block_rows = size * _PANEL_ROWS
        n_lists = self.rows.n_rows // block_rows + self.rows.n_threads * block_rows
        return 4 * (self.n_clusters + 16) * n_lists

    def _review(self, centers: Floats) -> None:
        """Change to row bounds when a sample says that they would now be clearly cheaper."""
        share = self._share()
        last_centers, self.last_centers = self.last_centers, None
        if share < _WELL_PRUNED:
            return
        if (self.n_steps + 1) % self.review_every == 0:
            self.last_centers = centers.copy()
        elif last_centers is not None:
            reading = 40 + 6 * self.rows.n_features
            upkeep, rereading = 30, self.scan_cost + 2 * reading + 100
            # The change itself reads every row, and the run may be expected to last as long again.
            reread_share = self._unsafe_share(last_centers, centers) + 1 / self.n_steps
            if upkeep + reread_share * rereading < 0.6 * (share * self.scan_cost + reading):
                del self.kernel  # its packed rows make room for the next
                self.kernel = RowBounds(self.codebook, self.labels, self.spare_bytes)

    def _unsafe_share(self, old: Floats, new: Floats) -> float:
        """The share of rows that row bounds would read in a step: each is read when steps use up its gap."""
        if self.n_clusters == 1:
            return 0.0
        distances = sample_distances(self.rows, new, _SAMPLE_ROWS)
        nearest, second = np.partition(distances, 1, axis=1)[:, :2].T
        with np.errstate(all="ignore"):
            drifts = np.linalg.norm(new - old, axis=1)
            losses = drifts[distances.argmin(axis=1)] + drifts.max()
            return float(np.fmin(losses / (second - nearest), 1).mean())
