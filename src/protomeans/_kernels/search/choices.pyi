from protomeans._arrays import Floats, Indices, Labels
from protomeans._kernels.search.clusters import Clusters

class Chooser:
    errors: Floats
    rivals: Labels
    def __init__(self, clusters: Clusters) -> None: ...
    def choose(
        self, first: int, hints: Labels, members: Labels, bounds: Indices, tolerance: float = 0.0
    ) -> Labels: ...
