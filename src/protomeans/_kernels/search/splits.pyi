from protomeans._arrays import Array, Doubles, Indices
from protomeans._kernels.search.clusters import Clusters

def best_splits(clusters: Clusters, starts: Doubles, n_rounds: int) -> tuple[Doubles, Indices, Array]: ...
