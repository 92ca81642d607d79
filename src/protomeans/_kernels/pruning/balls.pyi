from protomeans._arrays import Labels
from protomeans._kernels.codebook import Codebook
from protomeans._kernels.sorted_scan import SortedScan

class Balls(SortedScan):
    def __init__(self, codebook: Codebook, labels: Labels, max_bytes: int) -> None: ...
    def assign(self) -> None: ...
