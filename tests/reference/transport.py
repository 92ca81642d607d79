"""The cheapest assignment within limits, by SciPy's general solver for linear programs."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def least_cost(squared, weights, lows, highs):
    """Rows may be split. With whole limits and weights of 1, some optimum splits none."""
    n, k = squared.shape
    loads = sparse.kron(weights[np.newaxis], sparse.eye(k))
    scale = squared.max() or 1
    result = linprog(
        (weights[:, np.newaxis] * squared / scale).ravel(),
        A_ub=sparse.vstack([loads, -loads]),
        b_ub=np.concatenate([np.minimum(highs, weights.sum()), -lows]),
        A_eq=sparse.kron(sparse.eye(n), np.ones((1, k))),
        b_eq=np.ones(n),
        options={"dual_feasibility_tolerance": 1e-10},
    )
    assert result.success
    return result.fun * scale
