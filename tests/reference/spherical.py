"""Spherical k-means as the textbook has it."""

import numpy as np


def spherical_kmeans(X, centers, n_iter, weights):
    """Centres, labels and the sum of w·(2 - 2·cos), for nonzero rows and clusters that never empty."""
    units = X / np.linalg.norm(X, axis=1, keepdims=True)
    centers = centers / np.linalg.norm(centers, axis=1, keepdims=True)
    for _ in range(n_iter):
        labels = (units @ centers.T).argmax(axis=1)
        sums = np.array([weights[labels == c] @ units[labels == c] for c in range(len(centers))])
        centers = sums / np.linalg.norm(sums, axis=1, keepdims=True)
    cosines = units @ centers.T
    return centers, cosines.argmax(axis=1), weights @ (2 - 2 * cosines.max(axis=1))


def spherical_stream(batches, centers, sums):
    """Each centre is the direction of `sums` plus all that it has won. A batch is its rows and weights."""
    centers, sums = centers / np.linalg.norm(centers, axis=1, keepdims=True), sums.copy()
    for X, weights in batches:
        units = X / np.linalg.norm(X, axis=1, keepdims=True)
        for label, unit, weight in zip((units @ centers.T).argmax(axis=1), units, weights, strict=True):
            sums[label] += weight * unit
        for label in np.flatnonzero(sums.any(axis=1)):
            centers[label] = sums[label] / np.linalg.norm(sums[label])
    return centers
