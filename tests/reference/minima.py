"""Mini-batch steps, Ward's mergers and Hartigan's moves, with every objective recomputed from the rows."""

from math import fsum

import numpy as np

from reference.distance import squared_distances


def neighbors_of_centers(centers, count):
    squared = squared_distances(centers, centers)
    everyone = range(len(centers))
    ids = [sorted(everyone, key=lambda c: (c != own, squared[own, c], c))[:count] for own in everyone]
    return np.array(ids), np.take_along_axis(squared, np.array(ids), axis=1)


def batch_step(batch, centers, masses, weights):
    """The labels, the new centres, and the weight and error that each centre won."""
    squared = squared_distances(batch, centers)
    labels = squared.argmin(axis=1)
    moved, won, errors = centers.astype(float), np.zeros(len(centers)), np.zeros(len(centers))
    for c in np.unique(labels[weights > 0]):
        own = labels == c
        won[c], errors[c] = fsum(weights[own]), fsum(weights[own] * squared[own, c])
        moved[c] = np.average([moved[c], *batch[own]], axis=0, weights=[masses[c], *weights[own]])
    return labels, moved, won, errors


def followed_halves(batch, labels, centers, masses, weights, halves):
    """One step of 2-means in each cluster, between the centre plus and minus its half."""
    halves = halves.copy()
    for c in np.unique(labels):
        offsets, own = batch[labels == c].astype(float) - centers[c], weights[labels == c]
        if not halves[c].any():
            halves[c] = offsets[0]
        if own.any():
            signed = [offset if offset @ halves[c] >= 0 else -offset for offset in offsets]
            halves[c] = np.average([halves[c], *signed], axis=0, weights=[masses[c], *own])
    return halves


def scatter(X, labels, weights):
    """The objective of a labelling about its own means."""
    total = 0.0
    for c in np.unique(labels[weights > 0]):
        own = labels == c
        mean = np.average(X[own], axis=0, weights=weights[own])
        total += fsum(weights[own] * ((X[own] - mean) ** 2).sum(axis=1))
    return total


def hartigan_sweep(X, labels, weights, n_clusters):
    """Cluster by cluster, each row goes where the whole objective is least. Newcomers queue last."""
    labels = labels.copy()
    members = [[row for row in np.flatnonzero(weights) if labels[row] == c] for c in range(n_clusters)]
    for cluster in range(n_clusters):
        for row in list(members[cluster]):
            if len(members[cluster]) > 1:
                moved = np.arange(len(X)) == row
                labels[row] = min(
                    range(n_clusters), key=lambda c: scatter(X, np.where(moved, c, labels), weights)
                )
                if labels[row] != cluster:
                    members[cluster].remove(row)
                    members[labels[row]].append(row)
    return labels


def cheapest_merger(X, labels, weights):
    """The labelling with one cluster fewer whose objective is least."""
    clusters = np.unique(labels)
    merged = [np.where(labels == gone, kept, labels) for gone in clusters for kept in clusters if kept < gone]
    return min(merged, key=lambda labels: scatter(X, labels, weights))


def missed_clusters(centers, true_centers):
    """The centroid index: the number of centres of one set that none of the other is nearest to."""
    squared = squared_distances(centers, true_centers)
    return max(
        len(true_centers) - len(set(squared.argmin(axis=1))), len(centers) - len(set(squared.argmin(axis=0)))
    )


def least_scatter_on_a_line(values, max_clusters):
    """The optimum for each number of clusters. On a line a cluster is a run of the sorted values."""
    values = np.sort(values)
    runs = np.full((len(values) + 1, len(values) + 1), np.inf)  # [start, stop]: the scatter of that run
    for start in range(len(values)):
        steps = values[start:] - values[start]
        runs[start, start + 1 :] = np.cumsum(steps**2) - np.cumsum(steps) ** 2 / np.arange(1, len(steps) + 1)
    least, prefixes = {}, runs[0]
    for n_clusters in range(1, max_clusters + 1):
        least[n_clusters] = prefixes[-1]
        prefixes = (prefixes[:, np.newaxis] + runs).min(axis=0)
    return least
