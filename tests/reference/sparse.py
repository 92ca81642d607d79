"""The canonical distance of sparse rows, from their dense form."""

import numpy as np


def compensated_squares(values):
    """The running sum of the squares along the last axis, and the sum of its rounding errors."""
    high = low = np.zeros(values.shape[:-1])
    for square in np.moveaxis(values * values, -1, 0):
        larger, smaller = np.maximum(high, square), np.minimum(high, square)
        high = larger + smaller
        low = low + (smaller - (high - larger))
    return high, low


def squared_distances(X, centers):
    """Shape (n_rows, n_centers): the row's nonzero features, plus what is left of the centre's norm."""
    X, centers = np.asarray(X, dtype=np.float64)[:, np.newaxis], np.asarray(centers, dtype=np.float64)
    with np.errstate(under="ignore"):
        stored = np.cumsum(np.where(X != 0, (X - centers) ** 2, 0), axis=2)[..., -1]
        norm_high, norm_low = compensated_squares(centers)
        high, low = compensated_squares(np.where(X != 0, centers, 0))
    return np.maximum(stored + ((norm_high - high) + (norm_low - low)), 0)
