"""Distinct rows, their nearest neighbours, and the sparse graph that joins them."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

import numpy as np

from protomeans._algorithms.kernel.functions import Kernel
from protomeans._algorithms.kernel.gram import Gram, blocks
from protomeans._arrays import Doubles, Indices
from protomeans._kernels.gram.values import Columns
from protomeans._machine import require_memory

N_NEIGHBORS = 10

# No edge is weaker than this. Otherwise a few outliers would be cheaper to cut off than any real cluster.
WEAKEST_EDGE = 1e-4

_TREE_FEATURES = 10  # With more features, a k-d tree visits most of its leaves.
_TREE_PAIRS = 1 << 24  # Comparing fewer pairs than this takes less time than importing SciPy.


@dataclass(frozen=True)
class Nodes:
    """The distinct rows of positive weight, each with the weight of all its copies and the first of them."""

    points: Doubles
    weights: Doubles
    first_rows: Indices
    of_rows: Indices  # This is each row's node, or 0 for a row without weight.


def distinct_rows(points: Doubles, weights: Doubles) -> Nodes:
    """The nodes come in an order that the order of the rows and the sign of a zero do not affect."""
    rows = np.flatnonzero(weights)
    rows = rows[np.argsort(points[rows, 0], kind="stable")]
    if not np.diff(points[rows, 0]).all():
        rows = rows[np.lexsort(points[rows].T[::-1])]
    ordered = points[rows]
    is_first = np.r_[True, (ordered[1:] != ordered[:-1]).any(axis=1)]
    node_of = np.zeros(len(points), np.intp)
    node_of[rows] = np.cumsum(is_first) - 1
    totals = np.bincount(node_of, weights).astype(np.float64, copy=False)
    return Nodes(ordered[is_first], totals, rows[is_first], node_of)


def nearest_points(
    points: Doubles, queries: Doubles, count: int, measure: str, n_threads: int
) -> tuple[Indices, Doubles]:
    """Each query's `count` nearest points, nearest first, and the "squared" or "manhattan" distances."""
    n_pairs = len(points) * len(queries)
    few_queries = len(queries) < 100  # So few do not repay building a tree.
    if points.shape[1] > _TREE_FEATURES or n_pairs < _TREE_PAIRS or few_queries or not find_spec("scipy"):
        return Columns(points, measure, n_threads).least(queries, count)
    from scipy.spatial import KDTree

    power = 2 if measure == "squared" else 1
    distances, found = KDTree(points).query(queries, range(1, count + 1), p=power, workers=n_threads)
    # The tree marks a distance that overflows by an index past the end.
    return found % len(points), distances**power


def neighbor_graph(kernel: Kernel, points: Doubles, n_neighbors: int, n_threads: int) -> Any:
    """The kernel's values between each distinct point and its nearest, itself included, as a CSR array."""
    count = min(n_neighbors + 1, len(points))
    require_memory(100 * len(points) * count, "The neighbour graph", "Lower n_neighbors.")
    found, distances = nearest_points(points, points, count, kernel.measure, n_threads)
    return _symmetric(found, np.maximum(np.exp(-(kernel.gamma or 0.0) * distances), WEAKEST_EDGE))


def strongest_graph(gram: Gram) -> Any:
    """The largest entries of each row of a square matrix of affinities, as a CSR array."""
    size = gram.n_columns
    count = min(N_NEIGHBORS + 1, size)
    found, values = np.empty((size, count), np.intp), np.empty((size, count))
    for part in blocks(size, size):
        block = gram.take(part)
        found[part] = np.argpartition(block, -count)[:, -count:]
        values[part] = np.take_along_axis(block, found[part], axis=1)
    return _symmetric(found, np.where(values > 0, np.maximum(values, WEAKEST_EDGE * values.max()), 0))


def _symmetric(found: Indices, values: Doubles) -> Any:
    """Two nodes are joined if either lists the other."""
    from scipy.sparse import csr_array

    size, count = found.shape
    graph = csr_array((values.ravel(), (np.arange(size).repeat(count), found.ravel())), shape=(size, size))
    return graph.maximum(graph.T).tocsr()
