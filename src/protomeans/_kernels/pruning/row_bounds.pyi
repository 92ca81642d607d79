from protomeans._arrays import Labels
from protomeans._kernels.assign.assigner import Assigner
from protomeans._kernels.assign.packing import Codebook

class RowBounds(Assigner):
    def __init__(self, codebook: Codebook, labels: Labels, max_bytes: int) -> None: ...
    def assign(self) -> None: ...
