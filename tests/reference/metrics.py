"""The silhouette from the whole table of distances."""

import numpy as np

from reference.distance import squared_distances


def silhouettes(X, labels, weights=None):
    """A row is compared with its cluster less one copy of itself, or all of itself if it weighs under 1."""
    distances, values = np.sqrt(squared_distances(X, X)), np.zeros(len(X))
    for row, own in enumerate(labels):
        left = np.ones(len(X)) if weights is None else np.array(weights, float)
        left[row] = max(left[row] - 1, 0)
        if left[labels == own].any():
            means = {c: np.average(distances[row], weights=left * (labels == c)) for c in set(labels)}
            within, nearest = means.pop(own), min(means.values())
            values[row] = (nearest - within) / (max(nearest, within) or 1)
    return values
