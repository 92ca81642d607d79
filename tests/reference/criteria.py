"""The scores of a clustering, from each row's density."""

import math


def scatter(X, labels, centers):
    return math.fsum(math.dist(row, centers[label]) ** 2 for row, label in zip(X, labels, strict=True))


def bic(X, labels, centers):
    n, d, k = len(X), len(X[0]), len(centers)
    variance = scatter(X, labels, centers) / (d * (n - k))
    shares = [list(labels).count(cluster) / n for cluster in range(k)]
    log_likelihood = 0.0
    for row, label in zip(X, labels, strict=True):
        log_likelihood += math.log(shares[label])
        for value, mean in zip(row, centers[label], strict=True):
            log_likelihood -= math.log(2 * math.pi * variance) / 2 + (value - mean) ** 2 / (2 * variance)
    n_parameters = k * d + (k - 1) + 1
    return -2 * log_likelihood + n_parameters * math.log(n)


def simplified_bic(X, labels, centers):
    n, d, k = len(X), len(X[0]), len(centers)
    return math.log(scatter(X, labels, centers) / (n * d)) + k * math.log(n) / n


def elbow(ks, objectives):
    """Each objective's log ratio to the power law through the first and the last."""
    power = math.log(objectives[-1] / objectives[0]) / math.log(ks[-1] / ks[0])
    return [
        math.log(each / (objectives[0] * (k / ks[0]) ** power))
        for k, each in zip(ks, objectives, strict=True)
    ]
