from protomeans._arrays import Doubles, Floats, Labels
from protomeans._kernels.assign.packing import Codebook

def search_centers(
    codebook: Codebook, count: int, prices: Doubles | None = None
) -> tuple[Labels, Doubles]: ...
def neighbors_of_centers(centers: Floats, count: int, n_threads: int) -> tuple[Labels, Doubles]: ...
