from collections.abc import Callable
from typing import Any

import numpy as np

from protomeans._arrays import Array, Doubles
from protomeans._kernels.rows import Rows

class SlicedRows(Rows):
    def __init__(
        self,
        fetch: Callable[[int, bool], tuple[int, Array]],
        shape: tuple[int, int],
        dtype: np.dtype[Any],
        weights: Doubles | None,
        n_threads: int,
    ) -> None: ...
