from protomeans._arrays import Doubles, Indices
from protomeans._kernels.core.rows import Rows

def sum_distances(
    rows: Rows, shares: Doubles, origin: Doubles, scale: float, listed: Indices, group_ends: Indices
) -> tuple[Doubles, Doubles]: ...
