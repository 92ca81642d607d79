from protomeans._arrays import Doubles, Floats, Indices
from protomeans._kernels.core.rows import Rows

MAX_FEATURES: int

def line_bytes(n_features: int, is_bytes: bool) -> int: ...

class Lines:
    n_rows: int
    width: int
    n_threads: int
    scales: Floats
    weights: Floats
    def __init__(
        self,
        rows: Rows,
        indices: Indices,
        places: Indices,
        weights: Floats,
        origin: Doubles,
        scale: float,
        is_bytes: bool,
    ) -> None: ...
    def values(self) -> Floats: ...
