from protomeans._arrays import Floats, Labels
from protomeans._kernels.assign.packing import Codebook

class Assigner:
    codebook: Codebook
    n_rescored: int
    n_pairs: int
    n_measured: int
    n_rechecks: int
    def assign(self) -> None: ...

class FullScan(Assigner):
    def __init__(
        self, codebook: Codebook, labels: Labels, max_bytes: int, uppers: Floats | None = None
    ) -> None: ...
    def assign_sample(self, n_rows: int) -> int: ...
    def assign(self) -> None: ...

class SortedScan(Assigner): ...
