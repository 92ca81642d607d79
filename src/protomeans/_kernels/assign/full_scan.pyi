from protomeans._arrays import Floats, Labels
from protomeans._kernels.batch import Assigner
from protomeans._kernels.codebook import Codebook

class FullScan(Assigner):
    def __init__(
        self, codebook: Codebook, labels: Labels, max_bytes: int, uppers: Floats | None = None
    ) -> None: ...
    def assign(self) -> None: ...
