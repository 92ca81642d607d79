from protomeans._arrays import Labels
from protomeans._kernels.batch import Assigner
from protomeans._kernels.codebook import Codebook

class RowBounds(Assigner):
    def __init__(self, codebook: Codebook, labels: Labels, max_bytes: int) -> None: ...
    def assign(self) -> None: ...
