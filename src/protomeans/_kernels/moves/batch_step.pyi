from protomeans._arrays import Doubles, Floats, Indices, Labels
from protomeans._kernels.assign.assigner import Assigner
from protomeans._kernels.assign.packing import Codebook

class BatchStep(Assigner):
    def __init__(self, codebook: Codebook) -> None: ...
    def label(self, batch: Indices) -> Labels: ...
    def pull(
        self, centers: Floats, masses: Doubles, weights: Doubles | None = None, halves: Doubles | None = None
    ) -> Doubles: ...
