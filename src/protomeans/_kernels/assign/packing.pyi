from protomeans._arrays import Doubles, Floats
from protomeans._kernels.core.rows import Rows

FORMATS: tuple[str, ...]
MAX_BYTE_FEATURES: int

class Packing:
    n_axes: int
    def __init__(self, rows: Rows, format: str | None = None, axes: Doubles | None = None) -> None: ...
    @property
    def format(self) -> str: ...
    @property
    def head_bytes_per_row(self) -> int: ...
    @property
    def bytes_per_row(self) -> int: ...

class Codebook:
    n_centers: int
    packing: Packing
    def __init__(self, packing: Packing, n_centers: int) -> None: ...
    def load(self, centers: Floats) -> None: ...
