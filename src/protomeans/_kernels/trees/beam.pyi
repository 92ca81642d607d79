from protomeans._arrays import Floats, Labels
from protomeans._kernels.core.rows import Rows

def descend(rows: Rows, centers: Floats, onward: Labels, width: int) -> Labels: ...
