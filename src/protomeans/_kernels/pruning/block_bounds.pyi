from protomeans._arrays import Floats, Labels
from protomeans._kernels.codebook import Codebook
from protomeans._kernels.sorted_scan import SortedScan

class BundleBounds(SortedScan):
    def __init__(
        self, codebook: Codebook, labels: Labels, uppers: Floats, bundle_size: int, max_bytes: int
    ) -> None: ...
    def assign(self) -> None: ...
