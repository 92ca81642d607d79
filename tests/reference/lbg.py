"""The splitting algorithm of Linde, Buzo and Gray, with every level run to its fixed point."""

import numpy as np

from reference.distance import squared_distances
from reference.lloyd import lloyd


def lbg(X, n_clusters, seed, weights=None):
    """Each level's centres, and each level's objective."""
    weights = np.ones(len(X)) if weights is None else weights
    rng = np.random.RandomState(seed)
    centers, codebooks, objectives = X[:1], [], []
    while True:
        centers, labels, objective, _ = lloyd(X, centers, 300, weights)
        codebooks.append(centers)
        objectives.append(objective)
        k = len(centers)
        if k == n_clusters:
            return codebooks, objectives
        errors = weights * squared_distances(X, centers).min(axis=1)
        distortions = [errors[labels == cell].sum() for cell in range(k)]
        worst = sorted(range(k), key=lambda cell: -distortions[cell])[: n_clusters - k]
        for cell in sorted(worst):
            direction = rng.standard_normal(X.shape[1])
            radius = np.sqrt(distortions[cell] / weights[labels == cell].sum())
            copy = centers[cell] + 0.01 * radius * direction / np.linalg.norm(direction)
            centers = np.vstack([centers, copy.astype(X.dtype)])
