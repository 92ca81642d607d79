from typing import Any, Protocol

import numpy as np

from protomeans._arrays import Array, Doubles

class Rows:
    n_rows: int
    n_features: int
    n_threads: int
    is_double: bool
    def __init__(self, array: Array, weights: Doubles | None, n_threads: int) -> None: ...
    @property
    def product_cycles(self) -> dict[str, float]: ...
    def sample(self, count: int) -> Doubles: ...

class _Blocks(Protocol):
    def fetch(self, row: int, alone: bool) -> tuple[int, Array]: ...
    def end_of(self, row: int) -> int: ...

class SlicedRows(Rows):
    def __init__(
        self,
        blocks: _Blocks,
        shape: tuple[int, int],
        dtype: np.dtype[Any],
        weights: Doubles | None,
        n_threads: int,
    ) -> None: ...
