"""The optimum of k-means in one dimension, in exact fractions: by brute force, and by Bellman's table."""

from fractions import Fraction
from functools import cache
from itertools import product

import numpy as np


def _exact(values, weights):
    weights = [1] * len(values) if weights is None else weights
    return [(Fraction(float(x)), Fraction(float(w))) for x, w in zip(values, weights, strict=True)]


def _scatter(points):
    weight = sum(w for _, w in points)
    return sum(w * x * x for x, w in points) - sum(w * x for x, w in points) ** 2 / weight if weight else 0


def objective(values, labels, weights=None):
    """The scatter of each cluster about its true mean, summed."""
    clusters = {}
    for point, label in zip(_exact(values, weights), labels, strict=True):
        clusters.setdefault(label, []).append(point)
    return sum(map(_scatter, clusters.values()))


def brute_force(values, n_clusters, weights=None):
    """The least objective. This does not assume that clusters are intervals."""
    labellings = product(range(n_clusters), repeat=len(values) - 1)
    return min(objective(values, (0, *labels), weights) for labels in labellings)


def optima(values, most_clusters, weights=None):
    """The least objective for each number of clusters from 1 on. Every start of the last one is tried."""
    points = sorted(_exact(values, weights))
    sums = [(0, 0, 0)]
    for x, w in points:
        weight, first, second = sums[-1]
        sums.append((weight + w, first + w * x, second + w * x * x))

    @cache
    def scatter(begin, end):
        weight, first, second = (after - before for before, after in zip(sums[begin], sums[end], strict=True))
        return second - first**2 / weight if weight else 0

    best = [scatter(0, end) for end in range(len(sums))]
    found = [best[-1]]
    while len(found) < most_clusters:
        best = [min(best[cut] + scatter(cut, end) for cut in range(end + 1)) for end in range(len(sums))]
        found.append(best[-1])
    return found


def optima_in_floats(values, most_clusters, weights=None):
    """`optima` for more values than fractions can take. Each run's sums are taken about its first value."""
    order = np.argsort(values)
    x, w = values[order], np.ones(len(values)) if weights is None else weights[order]
    scatters = np.full((len(x) + 1, len(x) + 1), np.inf)
    for begin in range(len(x)):
        weight, first, second = (np.cumsum(w[begin:] * (x[begin:] - x[begin]) ** power) for power in range(3))
        scatters[begin, begin + 1 :] = second - first**2 / weight
    best = scatters[0]
    for _ in range(most_clusters):
        yield best[-1]
        best = (best[:, np.newaxis] + scatters).min(axis=0)
