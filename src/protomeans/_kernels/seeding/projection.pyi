from protomeans._arrays import Doubles
from protomeans._kernels.frame import Frame
from protomeans._kernels.seed_filter import SeedFilter

class ProjectedFilter(SeedFilter):
    def __init__(self, frame: Frame, axes: Doubles) -> None: ...
