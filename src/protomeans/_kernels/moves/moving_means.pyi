from typing import Protocol

from protomeans._arrays import Array, Doubles, Indices
from protomeans._kernels.rows import Rows

class _Cache(Protocol):
    table: Array
    places: Indices
    def load(self, rows: Indices) -> None: ...

class MovingMeans: ...

class DenseMeans(MovingMeans):
    def __init__(self, rows: Rows, means: Doubles, masses: Doubles, cache: _Cache | None = None) -> None: ...
