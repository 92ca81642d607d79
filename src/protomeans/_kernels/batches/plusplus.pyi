from protomeans._arrays import Array, Doubles, Indices

def plusplus_of_each(
    X: Array, weights: Doubles | None, n_clusters: int, n_trials: int, fractions: Doubles, n_threads: int
) -> Indices: ...
