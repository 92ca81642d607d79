"""The steps of greedy k-means++, from the whole table of distances."""

from math import fsum

import numpy as np

from reference.distance import squared_distances


def distances_to_seeds(X, seeds):
    return squared_distances(X, X[seeds]).min(axis=1)


def gains(X, weights, seeds, candidates):
    """How much each candidate would lower the sum of w·D."""
    falls = distances_to_seeds(X, seeds) - squared_distances(X, X[candidates]).T
    return [fsum(weights * np.maximum(fall, 0)) for fall in falls]


def draw(X, weights, seeds, fraction):
    running = np.cumsum(weights * distances_to_seeds(X, seeds))
    return int(np.searchsorted(running, fraction * running[-1], side="right"))
