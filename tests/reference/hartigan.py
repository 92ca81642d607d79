"""The approximate search's steps in float64, on rows that are already rounded."""

import numpy as np


def means_and_masses(rows, weights, labels, n_clusters):
    masses = np.array([weights[labels == c].sum() for c in range(n_clusters)])
    return np.array([weights[labels == c] @ rows[labels == c] / masses[c] for c in range(n_clusters)]), masses


def moved(labels, rows, targets):
    """One move after another. A cluster keeps its last row."""
    labels = list(labels)
    for row, target in zip(rows, targets, strict=True):
        if labels[row] < 0 or labels.count(labels[row]) > 1:
            labels[row] = target
    return np.array(labels)


def costs(rows, weights, labels, n_clusters):
    """What each unit of a row's weight adds to the objective: by joining a cluster, or staying in its own."""
    means, masses = means_and_masses(rows, weights, labels, n_clusters)
    table = np.empty((len(rows), n_clusters))
    for i, (row, weight) in enumerate(zip(rows, weights, strict=True)):
        for c, (mean, mass) in enumerate(zip(means, masses, strict=True)):
            factor = min(mass / max(mass - weight, 1e-300), 2) if labels[i] == c else mass / (mass + weight)
            table[i, c] = factor * np.square(row - mean).sum()
    return table


def scatter(rows, weights):
    return weights @ np.square(rows - np.average(rows, axis=0, weights=weights)).sum(axis=1)


def split_gain(rows, weights, is_second):
    halves = [scatter(rows[half], weights[half]) for half in (is_second, ~is_second)]
    return scatter(rows, weights) - sum(halves)
