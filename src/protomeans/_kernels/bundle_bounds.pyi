from protomeans._arrays import Floats, Labels
from protomeans._kernels.batch import Assigner
from protomeans._kernels.codebook import Codebook

class BundleBounds(Assigner):
    def __init__(
        self, codebook: Codebook, labels: Labels, uppers: Floats, bundle_size: int, max_bytes: int
    ) -> None: ...
    def assign(self) -> None: ...
