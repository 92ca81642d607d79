from typing import Protocol

from protomeans._arrays import Array, Doubles, Indices
from protomeans._kernels.core.rows import Rows
from protomeans._kernels.sparse.rows import SparseRows

class _Cache(Protocol):
    table: Array
    places: Indices
    def load(self, rows: Indices) -> None: ...

class MovingMeans: ...

class DenseMeans(MovingMeans):
    def __init__(self, rows: Rows, means: Doubles, masses: Doubles, cache: _Cache | None = None) -> None: ...

class SparseMeans(MovingMeans):
    def __init__(self, rows: SparseRows, means: Doubles, masses: Doubles) -> None: ...
