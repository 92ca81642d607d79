from protomeans._arrays import Floats
from protomeans._kernels.frame import Frame

class Codebook:
    n_centers: int
    def __init__(self, frame: Frame, n_centers: int) -> None: ...
    def load(self, centers: Floats) -> None: ...
