from protomeans._arrays import Array, Doubles

class Rows:
    n_rows: int
    n_features: int
    n_threads: int
    is_double: bool
    def __init__(self, array: Array, weights: Doubles | None, n_threads: int) -> None: ...
