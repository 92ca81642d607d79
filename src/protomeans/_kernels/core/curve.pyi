from protomeans._arrays import Indices
from protomeans._kernels.rows import Rows

def curve_order(rows: Rows) -> Indices: ...
