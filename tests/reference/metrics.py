"""The silhouette from the whole table of distances."""

import numpy as np

from reference.distance import squared_distances


def silhouettes(X, labels):
    distances, values = np.sqrt(squared_distances(X, X)), np.zeros(len(X))
    for row, own in enumerate(labels):
        if (size := np.count_nonzero(labels == own)) > 1:
            within = distances[row, labels == own].sum() / (size - 1)
            nearest = min(distances[row, labels == other].mean() for other in set(labels) - {own})
            values[row] = (nearest - within) / (max(nearest, within) or 1)
    return values
