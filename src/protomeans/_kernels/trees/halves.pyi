from protomeans._arrays import Doubles, Floats, Indices, Labels
from protomeans._kernels.rows import Rows

class Halves:
    labels: Labels
    weights: Doubles
    means: Doubles
    distortions: Doubles
    counts: Doubles
    n_iter: Indices
    def __init__(self, rows: Rows, members: Indices, starts: Indices, are_double: bool) -> None: ...
    def restart(self, shift_limits: Doubles, objective_tol: float) -> None: ...
    def assign(self, centers: Floats) -> int: ...
