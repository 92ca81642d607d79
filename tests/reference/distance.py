"""The canonical distance, and the labels that it defines."""

import numpy as np


def squared_distances(X, centers):
    """Shape (n_rows, n_centers). Feature j goes to partial sum j % 8; the sums are then folded in halves."""
    X, centers = np.asarray(X, dtype=np.float64), np.asarray(centers, dtype=np.float64)
    partial = np.zeros((8, len(X), len(centers)))
    with np.errstate(over="ignore", under="ignore"):
        for j in range(X.shape[1]):
            difference = X[:, j, np.newaxis] - centers[:, j]
            partial[j % 8] += difference * difference
        for half in (4, 2, 1):
            partial = partial[:half] + partial[half:]
    return partial[0]


def nearest(X, centers):
    return squared_distances(X, centers).argmin(axis=1)


def several_nearest(X, centers, count, prices=0.0):
    squared = squared_distances(X, centers)
    labels = np.argsort(squared + prices, axis=1, kind="stable")[:, :count]
    return labels, np.take_along_axis(squared, labels, axis=1)
