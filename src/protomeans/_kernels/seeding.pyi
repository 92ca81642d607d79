from protomeans._arrays import Doubles, Floats
from protomeans._kernels.frame import Frame
from protomeans._kernels.seed_filter import SeedFilter

class SeedDistances:
    squared: Doubles
    n_wasted: int
    def __init__(self, frame: Frame) -> None: ...
    def choose(self, candidates: Floats, seed_filter: SeedFilter | None) -> int: ...
    def draw(self, fraction: float) -> int: ...
