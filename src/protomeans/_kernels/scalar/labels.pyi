from protomeans._arrays import Doubles, Floats, Labels

def label_values(
    values: Floats, weights: Doubles | None, centers: Doubles, labels: Labels, n_threads: int
) -> Doubles: ...
