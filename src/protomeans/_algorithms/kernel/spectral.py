"""The spectral start: k-means on the rows of the leading eigenvectors of the normalised affinities.

A row's affinity to itself is left out, since it would make every isolated row look like a cluster.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import RandomState
from scipy.sparse import diags

from protomeans._algorithms.kernel.eigen import leading_of_graph, leading_of_operator
from protomeans._algorithms.kernel.functions import Kernel, require_finite
from protomeans._algorithms.kernel.gram import Gram, SparseGram, blocks, column_sums, has_negative
from protomeans._algorithms.kernel.neighbors import (
    N_NEIGHBORS,
    distinct_rows,
    neighbor_graph,
    strongest_graph,
)
from protomeans._algorithms.kernel.space import Space, reciprocal
from protomeans._algorithms.kmeans import kmeans
from protomeans._algorithms.seeding.starts import SEEDINGS
from protomeans._algorithms.spherical import unit_rows
from protomeans._arrays import Doubles, Labels
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings

_RESTARTS = 10
# A kernel is narrow if this share of the rows have most of their affinity to near neighbours.
_LOCAL_SHARE = 0.1
_LEAST_DEGREE = 1e-3  # No degree is taken to be less than this share of the mean degree.


@dataclass(frozen=True)
class Embedding:
    """A vector for each row, of which only the direction counts."""

    vectors: Doubles
    weights: Doubles

    def partition(self, n_clusters: int, rng: RandomState, n_threads: int) -> Labels:
        source = DenseSource(unit_rows(self.vectors)[0], self.weights, Settings(n_threads))
        return kmeans(source, n_clusters, SEEDINGS["k-means++"], rng, n_init=_RESTARTS).best.labels


def embed(kernel: Kernel, points: Any, space: Space, count: int, rng: RandomState) -> Embedding:
    """Embed the rows of a space. A narrow kernel is replaced by its neighbour graph."""
    gram, weights = space.gram, space.weights / space.weights.max()
    diagonal = kernel.diagonal(points)
    if not kernel.decays and has_negative(gram):
        # Degrees mean nothing here. These eigenvectors relax the inertia itself.
        trace = (weights * np.abs(diagonal)).sum()
        vectors = _scaled_leading(gram, np.sqrt(weights / (trace or 1)), np.zeros(len(weights)), count, rng)
        return Embedding(vectors, space.masses)
    if isinstance(gram, SparseGram):
        return Embedding(_embed_graph(gram.matrix, weights, count, rng), space.masses)

    degrees = column_sums(gram, weights)
    require_finite(degrees)
    if kernel.decays:
        nodes = distinct_rows(points, weights)
        graph = neighbor_graph(kernel, nodes.points, N_NEIGHBORS, space.n_threads)
        if _is_local(graph, nodes.weights, degrees[nodes.first_rows]):
            return Embedding(_embed_graph(graph, nodes.weights, count, rng)[nodes.of_rows], space.masses)
    elif _is_local(graph := strongest_graph(gram), weights, degrees):
        return Embedding(_embed_graph(graph, weights, count, rng), space.masses)

    degrees -= weights * diagonal
    degrees = np.maximum(degrees, _LEAST_DEGREE * np.average(degrees, weights=weights))
    vectors = _scaled_leading(gram, np.sqrt(weights * reciprocal(degrees)), diagonal, count, rng)
    return Embedding(vectors, space.masses)


def _is_local(graph: Any, weights: Doubles, degrees: Doubles) -> bool:
    """Whether many nodes have most of their affinity to others within the graph."""
    loops = weights * graph.diagonal()
    return bool(np.mean(graph @ weights - loops >= (degrees - loops) / 2) >= _LOCAL_SHARE)


def _embed_graph(graph: Any, weights: Doubles, count: int, rng: RandomState) -> Doubles:
    graph = graph - diags(graph.diagonal())
    scaling = diags(np.sqrt(weights * reciprocal(graph @ weights)))
    return leading_of_graph((scaling @ graph @ scaling).tocsr(), min(count, len(weights)), rng)


def _scaled_leading(gram: Gram, scales: Doubles, loops: Doubles, count: int, rng: RandomState) -> Doubles:
    """The leading eigenvectors of S (K - diag(loops)) S, where S = diag(scales)."""
    size, scaling = len(scales), scales[:, np.newaxis]

    def multiply(vectors: Doubles) -> Doubles:
        scaled = scaling * vectors
        if isinstance(gram, SparseGram):
            products = gram.matrix @ scaled
        else:
            products = np.concatenate([gram.take(part) @ scaled for part in blocks(size, size)])
        result: Doubles = scaling * (products - loops[:, np.newaxis] * scaled)
        return result

    return leading_of_operator(multiply, size, count, rng)
