from protomeans._arrays import Doubles, Labels
from protomeans._kernels.sparse.rows import SparseCenters, SparseRows

class SparseSums:
    weights: Doubles
    means: Doubles
    scatters: Doubles
    def __init__(self, rows: SparseRows, n_clusters: int) -> None: ...
    def update(self, labels: Labels) -> int: ...
    def objective(self, centers: SparseCenters) -> float: ...
