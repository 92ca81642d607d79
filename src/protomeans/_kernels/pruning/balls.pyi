from protomeans._arrays import Labels
from protomeans._kernels.assign.assigner import SortedScan
from protomeans._kernels.assign.packing import Codebook

class Balls(SortedScan):
    def __init__(self, codebook: Codebook, labels: Labels, max_bytes: int) -> None: ...
    def assign(self) -> None: ...
