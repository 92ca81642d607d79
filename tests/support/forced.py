"""Kernels in a named format and strategy, whatever the library would choose for the rows."""

import numpy as np

from protomeans._kernels.assign.assigner import FullScan
from protomeans._kernels.assign.packing import Codebook, Packing
from protomeans._kernels.pruning.block_bounds import BlockBounds
from protomeans._kernels.pruning.row_bounds import RowBounds
from protomeans._sources.principal_axes import evened_out, principal_axes

BYTE_FORMATS = ["bytes", "principal heads", "random heads", "a rotation"]
FORMATS = ["floats", "shorts", *BYTE_FORMATS]
STRATEGIES = ["scan", "rows", "blocks"]


def random_axes(count, n_features):
    return np.linalg.qr(np.random.default_rng(0).normal(size=(n_features, count)))[0].T


def packing(rows, name):
    """Random heads leave a long tail, and a rotation leaves none."""
    d = rows.n_features
    if name == "principal heads":
        return Packing(rows, axes=evened_out(principal_axes(rows.sample(64), min(d, 16), 1), 1))
    if name in ("random heads", "a rotation"):
        return Packing(rows, axes=random_axes(min(d, 5 if name == "random heads" else 150), d))
    return Packing(rows, name)


class Labeller:
    """Called with each step's centres, it returns the labels. `kernel` has the counts of the last step."""

    def __init__(self, packing, n_rows, strategy="scan", max_bytes=1 << 30, block_size=2):
        self.packing, self.strategy, self.max_bytes, self.block_size = (
            packing,
            strategy,
            max_bytes,
            block_size,
        )
        self.labels, self.kernel = np.empty(n_rows, np.int32), None

    def __call__(self, centers):
        codebook = self.kernel.codebook if self.kernel else Codebook(self.packing, len(centers))
        codebook.load(centers)
        self.kernel = self.kernel or self.make_kernel(codebook)
        self.kernel.assign()
        return self.labels

    def make_kernel(self, codebook):
        if self.strategy != "blocks":
            return {"scan": FullScan, "rows": RowBounds}[self.strategy](codebook, self.labels, self.max_bytes)
        uppers = np.empty(len(self.labels), np.float32)
        FullScan(codebook, self.labels, 0, uppers).assign()
        return BlockBounds(codebook, self.labels, uppers, self.block_size, self.max_bytes)
