from protomeans._arrays import Doubles, Floats, Labels
from protomeans._kernels.rows import Rows

class ClusterSums:
    weights: Doubles
    means: Doubles
    scatters: Doubles
    def __init__(self, rows: Rows, n_clusters: int) -> None: ...
    def update(self, labels: Labels, trusted: bool = False) -> int: ...
    def objective(self, centers: Floats) -> float: ...
