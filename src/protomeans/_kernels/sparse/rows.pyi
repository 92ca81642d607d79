from typing import Any

import numpy as np
from numpy.typing import NDArray

from protomeans._arrays import Array, Doubles, Floats, Indices, Labels

class SparseRows:
    n_rows: int
    n_features: int
    n_entries: int
    n_threads: int
    norms: Doubles
    def __init__(
        self,
        starts: Array,
        columns: Array,
        values: Floats,
        n_features: int,
        weights: Doubles | None,
        n_threads: int,
    ) -> None: ...
    def equal_to_first(self, rows: Indices) -> NDArray[np.bool_]: ...

class SparseCenters:
    n_centers: int
    def __init__(self, rows: SparseRows, centers: Floats) -> None: ...
    def own_distances(self, labels: Labels) -> Doubles: ...
    def all_distances(self, dtype: np.dtype[Any], squared: bool = False) -> Floats: ...
