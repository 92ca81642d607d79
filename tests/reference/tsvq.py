"""Tree-structured VQ one node at a time, and its descent one row at a time."""

from dataclasses import dataclass
from math import fsum

import numpy as np

from reference.distance import nearest, squared_distances
from reference.lloyd import moments


@dataclass
class Node:
    rows: np.ndarray
    center: np.ndarray
    depth: int
    distortion: float
    fractions: np.ndarray = None
    children: tuple = (-1, -1)


def descend(X, children, centers):
    """The leaf node of each row, and the sides that it took."""
    squared = squared_distances(X, centers)
    ends, paths = [], []
    for row in squared:
        node, path = 0, []
        while children[node][0] >= 0:
            left, right = children[node]
            path.append(int(row[right] < row[left]))
            node = children[node][path[-1]]
        ends.append(node)
        paths.append(path)
    return np.array(ends), paths


def beam_descend(squared, children, leaf_nodes, width):
    """Each row's label, from its squared distance to every node."""
    labels = []
    for row in squared:
        beam, leaves = [0], []
        while beam:
            leaves += [node for node in beam if children[node][0] < 0]
            below = [child for node in beam for child in children[node] if child >= 0]
            beam = [node for _, node in sorted((row[node], node) for node in below)[:width]]
        labels.append(min((row[leaf], list(leaf_nodes).index(leaf)) for leaf in leaves)[1])
    return np.array(labels)


def draw(shares, fraction):
    running = np.cumsum(shares)
    return np.searchsorted(running, fraction * running[-1], side="right")


def seeds(X, weights, fractions, init):
    """Two different rows from an evenly spaced pool, or else from all. None if all are equal."""
    rows = np.flatnonzero(weights)
    for pool in rows[:: max(len(rows) // 64, 1)], rows:
        first = pool[draw(weights[pool], fractions[0])]
        squared = squared_distances(X[pool], X[[first]])[:, 0]
        shares = weights[pool] * (squared > 0 if init == "random" else squared)
        if shares.any():
            return X[[first, pool[draw(shares, fractions[1])]]]
    return None


def two_means(X, weights, centers, max_iter, shift_limit, objective_tol):
    def objective(centers):
        return fsum(weights * squared_distances(X, centers).min(axis=1))

    for _ in range(max_iter):
        previous, centers = centers, moments(X, nearest(X, centers), 2, weights)[1].astype(X.dtype)
        if np.square(centers.astype(float) - previous).sum() <= shift_limit:
            break
        if objective_tol and objective(previous) - objective(centers) < objective_tol * objective(centers):
            break
    return centers


def tsvq(
    X,
    n_clusters,
    seed,
    weights=None,
    growth="distortion",
    max_depth=None,
    min_leaf_size=1,
    init="k-means++",
    n_init=1,
    max_iter=300,
    tol=1e-4,
    objective_tol=1e-3,
):
    """The nodes, in the order in which they were made."""
    weights = np.ones(len(X)) if weights is None else weights
    rng = np.random.RandomState(seed)

    def make_node(rows, center, depth):
        return Node(rows, center, depth, fsum(weights[rows] * squared_distances(X[rows], [center])[:, 0]))

    def size(node):
        return np.count_nonzero(weights[node.rows])

    def best_halves(node):
        rows, best, least = node.rows, None, np.inf
        shift_limit = tol * node.distortion / weights[rows].sum() / X.shape[1]
        for fractions in node.fractions:
            centers = seeds(X[rows], weights[rows], fractions, init)
            if centers is None:
                return None
            centers = two_means(X[rows], weights[rows], centers, max_iter, shift_limit, objective_tol)
            sides = nearest(X[rows], centers)
            halves = [make_node(rows[sides == side], centers[side], node.depth + 1) for side in (0, 1)]
            distortion = halves[0].distortion + halves[1].distortion
            if min(map(size, halves)) >= min_leaf_size and distortion < least * (1 - 1e-9):
                best, least = halves, distortion
        return best

    def add(node):
        node.fractions = rng.random_sample((n_init, 2))
        nodes.append(node)
        waiting.append(len(nodes) - 1)

    place = {
        "distortion": lambda number: -nodes[number].distortion,
        "level": lambda number: (nodes[number].depth, -nodes[number].distortion),
        "size": lambda number: -size(nodes[number]),
    }[growth]
    nodes, waiting = [], []
    add(make_node(np.arange(len(X)), moments(X, np.zeros(len(X)), 1, weights)[1][0].astype(X.dtype), 0))
    while waiting and len(nodes) < 2 * n_clusters - 1:
        number = min(waiting, key=place)
        waiting.remove(number)
        node = nodes[number]
        if node.depth != max_depth and (halves := best_halves(node)):
            node.children = len(nodes), len(nodes) + 1
            for half in halves:
                add(half)
    return nodes
