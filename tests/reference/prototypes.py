"""The nearest-prototype classifier and its cross-validation, a row at a time."""

import math

import numpy as np

from reference.distance import nearest, squared_distances
from reference.lloyd import lloyd


def counts(X, y, weights, prototypes):
    classes = sorted(set(y))
    table = np.zeros((len(prototypes), len(classes)))
    for cell, label, weight in zip(nearest(X, prototypes), y, weights, strict=True):
        table[cell, classes.index(label)] += weight
    return table


def pooled(X, y, weights, start):
    """Prototypes and their labels."""
    prototypes = lloyd(X, start, 300, weights)[0]
    classes = sorted(set(y))
    return prototypes, [classes[list(row).index(max(row))] for row in counts(X, y, weights, prototypes)]


def per_class(X, y, weights, starts):
    """Prototypes, their labels, and the variance per feature about them. `starts` maps a class to centres."""
    prototypes, labels, scatter = [], [], 0.0
    for label in sorted(starts):
        centers, _, inertia, _ = lloyd(X[y == label], starts[label], 300, weights[y == label])
        prototypes += list(centers)
        labels += [label] * len(centers)
        scatter += inertia
    return np.array(prototypes), labels, scatter / (sum(weights) * X.shape[1])


def predict(X, prototypes, labels):
    return [labels[cell] for cell in nearest(X, prototypes)]


def gaussian_probabilities(X, prototypes, labels, variance):
    table = []
    for squared in squared_distances(X, prototypes):
        least = [min(squared[np.array(labels) == label]) for label in sorted(set(labels))]
        densities = [math.exp((min(least) - value) / (2 * variance)) for value in least]
        table.append([density / sum(densities) for density in densities])
    return np.array(table)


def pooled_cv_error(X, y, weights, folds, n_prototypes):
    """Each fit starts from the first rows of its training fold."""
    wrong = total = 0.0
    for train, test in folds:
        prototypes, labels = pooled(X[train], y[train], weights[train], X[train][:n_prototypes])
        for row, label in zip(test, predict(X[test], prototypes, labels), strict=True):
            wrong += weights[row] * (label != y[row])
            total += weights[row]
    return wrong / total
