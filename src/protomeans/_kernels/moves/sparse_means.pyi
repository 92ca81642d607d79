from protomeans._arrays import Doubles
from protomeans._kernels.moving_means import MovingMeans
from protomeans._kernels.sparse_rows import SparseRows

class SparseMeans(MovingMeans):
    def __init__(self, rows: SparseRows, means: Doubles, masses: Doubles) -> None: ...
