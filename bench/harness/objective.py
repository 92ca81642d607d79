"""The k-means objective, recomputed in NumPy so that no library reports its own."""

import numpy as np

BLOCK_ELEMENTS = 1 << 18


def _blocks(n_rows: int, width: int) -> list[slice]:
    step = max(256, BLOCK_ELEMENTS // width)
    return [slice(start, start + step) for start in range(0, n_rows, step)]


def nearest(X: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Each row's nearest centre. Rounding can swap a near-tie, which barely moves the objective."""
    origin = np.median(centres, axis=0).astype(X.dtype)
    centres = centres.astype(X.dtype) - origin
    half_norms = (centres**2).sum(axis=1) / 2
    blocks = _blocks(len(X), max(centres.shape))
    return np.concatenate([(half_norms - (X[rows] - origin) @ centres.T).argmin(axis=1) for rows in blocks])


def quick_sum_of_squares(X: np.ndarray, centres: np.ndarray) -> float:
    """The same sum, with protomeans' labels. Wrong ones could only raise it, for every library alike."""
    from protomeans import assign

    return sum_of_squares(X, centres, assign(X, centres))


def sum_of_squares(X: np.ndarray, centres: np.ndarray, labels: np.ndarray | None = None) -> float:
    """The float64 sum of squared distances from each row to its centre, by default the nearest."""
    if labels is None:
        labels = nearest(X, centres)
    centres = centres.astype(np.float64)
    residuals = (X[rows] - centres[labels[rows]] for rows in _blocks(*X.shape))
    return float(sum(np.einsum("ij,ij->", residual, residual) for residual in residuals))
