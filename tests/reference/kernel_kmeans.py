"""Kernel k-means straight from its formulas, a pair of rows at a time."""

import math

import numpy as np


def kernel_value(name, x, y, gamma=None, degree=3, coef0=1.0):
    dot = math.fsum(a * b for a, b in zip(x, y, strict=True))
    if name == "rbf":
        return math.exp(-gamma * math.fsum((a - b) ** 2 for a, b in zip(x, y, strict=True)))
    if name == "laplacian":
        return math.exp(-gamma * math.fsum(abs(a - b) for a, b in zip(x, y, strict=True)))
    if name == "polynomial":
        return (gamma * dot + coef0) ** degree
    if name == "cosine":
        return dot and dot / (math.hypot(*x) * math.hypot(*y))
    assert name == "linear"
    return dot


def kernel_matrix(name, A, B, **parameters):
    return np.array([[kernel_value(name, x, y, **parameters) for y in B.tolist()] for x in A.tolist()])


def cluster_distances(K, weights, labels, n_clusters, cross=None, diagonal=None):
    """Squared, from the fitted rows or from new ones with kernel values `cross` and `diagonal`."""
    if cross is None:
        cross, diagonal = K, np.diag(K)
    K, cross, w = K.tolist(), cross.tolist(), list(weights)
    distances = np.full((len(cross), n_clusters), np.inf)
    for cluster in range(n_clusters):
        members = [i for i, label in enumerate(labels) if label == cluster]
        if s := math.fsum(w[i] for i in members):
            within = math.fsum(w[i] * w[j] * K[i][j] for i in members for j in members)
            for x, row in enumerate(cross):
                between = math.fsum(w[i] * row[i] for i in members)
                distances[x, cluster] = diagonal[x] - 2 * between / s + within / s**2
    return distances


def kernel_kmeans(K, weights, labels, n_clusters, max_iter=300):
    """Labels, inertia and the number of iterations. The rows must be distinct."""
    labels, n_iter, moved = list(labels), 0, True
    while moved and n_iter < max_iter:
        distances = cluster_distances(K, weights, labels, n_clusters)
        new = distances.argmin(axis=1).tolist()
        farthest_first = iter(np.argsort(-distances.min(axis=1), kind="stable"))
        for cluster in range(n_clusters):
            while cluster not in (taken := [c for c, w in zip(new, weights, strict=True) if w]):
                row = next(farthest_first)
                if weights[row] and taken.count(new[row]) > 1:
                    new[row] = cluster
        moved = any(w and a != b for a, b, w in zip(labels, new, weights, strict=True))
        labels, n_iter = new, n_iter + 1
    distances = cluster_distances(K, weights, labels, n_clusters)
    return labels, math.fsum(w * distances[i, labels[i]] for i, w in enumerate(weights)), n_iter


def cut_problem(affinities, weights):
    """The kernel and the weights under which kernel k-means minimises the normalised cut."""
    degrees = affinities @ weights
    return affinities / np.outer(degrees, degrees), weights * degrees


def normalized_cut(affinities, labels):
    return sum(
        affinities[labels == cluster][:, labels != cluster].sum() / affinities[labels == cluster].sum()
        for cluster in set(labels)
    )
