from protomeans._arrays import Floats, Labels
from protomeans._kernels.assign.assigner import SortedScan
from protomeans._kernels.assign.packing import Codebook

class BlockBounds(SortedScan):
    def __init__(
        self, codebook: Codebook, labels: Labels, uppers: Floats, block_size: int, max_bytes: int
    ) -> None: ...
    def assign(self) -> None: ...
