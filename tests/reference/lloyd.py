"""Lloyd's algorithm as the textbook has it, with exactly rounded sums."""

from fractions import Fraction
from math import fsum

import numpy as np

from reference.distance import nearest, squared_distances


def exact_mean(values, weights):
    total = sum(Fraction(value) * Fraction(weight) for value, weight in zip(values, weights, strict=True))
    return float(total / sum(map(Fraction, weights)))


def moments(X, labels, n_clusters, weights=None):
    """Each cluster's weight, mean and scatter; zeros for an empty one."""
    X = np.asarray(X, dtype=np.float64)
    weights = np.ones(len(X)) if weights is None else weights
    totals, means, scatters = np.zeros(n_clusters), np.zeros((n_clusters, X.shape[1])), np.zeros(n_clusters)
    for cluster in range(n_clusters):
        members = (labels == cluster) & (weights > 0)
        if members.any():
            totals[cluster] = fsum(weights[members])
            means[cluster] = [exact_mean(column, weights[members]) for column in X[members].T]
            scatters[cluster] = fsum(weights[members] * squared_distances(X[members], means[[cluster]])[:, 0])
    return totals, means, scatters


def refill(X, centers, labels, weights):
    """Each empty cluster takes the farthest row, with its copies, from a cluster that has other rows."""
    squared = squared_distances(X, centers)[np.arange(len(X)), labels]
    labels = labels.copy()
    for cluster in range(len(centers)):
        if weights[labels == cluster].any():
            continue
        for row in sorted(np.flatnonzero(weights), key=lambda row: -squared[row]):
            members = (labels == labels[row]) & (weights > 0)
            copies = members & (X[row] == X).all(axis=1)
            if copies.sum() < members.sum():
                labels[copies] = cluster
                break
    return labels


def lloyd(X, centers, max_iter, weights=None):
    """Centres, labels, objective and iteration count, for data with enough distinct rows."""
    weights = np.ones(len(X)) if weights is None else weights
    for n_iter in range(1, max_iter + 1):  # noqa: B007
        labels = refill(X, centers, nearest(X, centers), weights)
        previous, centers = centers, moments(X, labels, len(centers), weights)[1].astype(centers.dtype)
        if np.array_equal(previous, centers):
            break
    squared = squared_distances(X, centers)
    return centers, squared.argmin(axis=1), fsum(weights * squared.min(axis=1)), n_iter
