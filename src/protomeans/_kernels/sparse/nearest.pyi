from protomeans._arrays import Labels
from protomeans._kernels.sparse_centers import SparseCenters
from protomeans._kernels.sparse_rows import SparseRows

class SparseNearest:
    def __init__(self, rows: SparseRows, n_centers: int, labels: Labels) -> None: ...
    def assign(self, centers: SparseCenters) -> None: ...
