from protomeans._arrays import Doubles, Labels
from protomeans._kernels.assign.packing import Codebook

def search_centers(
    codebook: Codebook, count: int, prices: Doubles | None = None
) -> tuple[Labels, Doubles]: ...
