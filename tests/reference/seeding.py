"""The steps of greedy k-means++, from the whole table of distances."""

from math import fsum

import numpy as np

from reference.distance import squared_distances


def distances_to_seeds(X, seeds):
    return squared_distances(X, X[seeds]).min(axis=1)


def gain(X, weights, seeds, candidate):
    """How much the candidate would lower the sum of w·D."""
    return fsum(weights * (distances_to_seeds(X, seeds) - distances_to_seeds(X, [*seeds, candidate])))


def draw(X, weights, seeds, fraction):
    running = np.cumsum(weights * distances_to_seeds(X, seeds))
    return int(np.searchsorted(running, fraction * running[-1], side="right"))
