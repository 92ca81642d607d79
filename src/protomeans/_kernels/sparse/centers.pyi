from typing import Any

import numpy as np

from protomeans._arrays import Doubles, Floats, Labels
from protomeans._kernels.sparse_rows import SparseRows

class SparseCenters:
    n_centers: int
    def __init__(self, rows: SparseRows, centers: Floats) -> None: ...
    def own_distances(self, labels: Labels) -> Doubles: ...
    def all_distances(self, dtype: np.dtype[Any]) -> Floats: ...
