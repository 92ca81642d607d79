"""Which strategy assigns the rows. All give the same labels, so this decides only the time."""

from __future__ import annotations

from protomeans._arrays import Floats, Labels
from protomeans._kernels.bundle_bounds import BundleBounds
from protomeans._kernels.codebook import Codebook
from protomeans._kernels.frame import Frame
from protomeans._kernels.full_scan import FullScan
from protomeans._kernels.ordering import sort_rows
from protomeans._kernels.row_bounds import RowBounds
from protomeans._kernels.rows import Rows


class Assignment:
    """Keeps `labels` at the nearest centres. `algorithm` may also force "rows" or "bundles"."""

    def __init__(self, rows: Rows, labels: Labels, n_clusters: int, algorithm: str, spare_bytes: int) -> None:
        self.rows, self.labels, self.spare_bytes = rows, labels, spare_bytes
        self.codebook = Codebook(Frame(rows), n_clusters)
        self.algorithm = algorithm
        if algorithm in ("auto", "elkan"):
            self.algorithm = "bundles" if n_clusters >= 32 and rows.n_rows > 4096 else "rows"
        self.n_steps = 0
        self.kernel: FullScan | RowBounds | BundleBounds = (
            FullScan(self.codebook, labels, spare_bytes)
            if algorithm == "lloyd"
            else RowBounds(self.codebook, labels)
        )

    def step(self, centers: Floats) -> None:
        self.codebook.load(centers)
        if self.algorithm == "bundles" and self.n_steps == 1:
            order = sort_rows(self.labels, self.codebook.n_centers, self.rows.n_threads)
            size = 1 + self.codebook.n_centers // 512
            self.kernel = BundleBounds(self.codebook, self.labels, order, size, self.spare_bytes)
        self.kernel.assign()
        self.n_steps += 1
