from protomeans._arrays import Doubles, Indices
from protomeans._kernels.gram.sums import Moves

class Columns:
    n_columns: int
    def __init__(
        self,
        points: Doubles,
        measure: str,
        n_threads: int,
        gamma: float = 0,
        coef0: float = 0,
        degree: int = 1,
    ) -> None: ...
    def padded_values(self, rows: Doubles) -> Doubles: ...
    def move(self, moves: Moves, rows: Doubles) -> None: ...
    def least(self, rows: Doubles, count: int) -> tuple[Indices, Doubles]: ...
