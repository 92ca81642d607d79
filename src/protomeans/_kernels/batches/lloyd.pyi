from protomeans._arrays import Array, Doubles, Floats, Labels

def lloyd_of_each(
    X: Array,
    weights: Doubles | None,
    starts: Floats,
    max_iter: int,
    tol: float,
    objective_tol: float,
    n_threads: int,
) -> tuple[Floats, Labels, Doubles]: ...
