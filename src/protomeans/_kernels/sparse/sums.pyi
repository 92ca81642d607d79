from protomeans._arrays import Doubles, Labels
from protomeans._kernels.sparse_centers import SparseCenters
from protomeans._kernels.sparse_rows import SparseRows

class SparseSums:
    weights: Doubles
    means: Doubles
    scatters: Doubles
    def __init__(self, rows: SparseRows, n_clusters: int) -> None: ...
    def update(self, labels: Labels) -> int: ...
    def objective(self, centers: SparseCenters) -> float: ...
