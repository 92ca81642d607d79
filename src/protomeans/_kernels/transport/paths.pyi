from protomeans._arrays import Array, Doubles
from protomeans._kernels.transport.shares import Shares

def shortest_paths(
    shares: Shares, prices: Doubles, loads: Doubles, lows: Doubles, highs: Doubles, reaches: Doubles
) -> Array | None: ...
