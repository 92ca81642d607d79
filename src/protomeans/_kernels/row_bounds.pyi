from protomeans._arrays import Floats, Labels
from protomeans._kernels.batch import Assigner
from protomeans._kernels.codebook import Codebook

class RowBounds(Assigner):
    gaps: Floats
    rivals: Labels
    def __init__(self, codebook: Codebook, labels: Labels) -> None: ...
    def assign(self) -> None: ...
