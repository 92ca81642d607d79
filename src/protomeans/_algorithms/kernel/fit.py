"""The exact fit on the whole kernel matrix, and the normalised cut of a neighbour graph."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.kernel.functions import Kernel
from protomeans._algorithms.kernel.gram import SparseGram, cluster_sums, has_negative
from protomeans._algorithms.kernel.models import GraphModel, MatrixModel, Model
from protomeans._algorithms.kernel.neighbors import distinct_rows, neighbor_graph
from protomeans._algorithms.kernel.relabel import Run, relabel
from protomeans._algorithms.kernel.space import Space, cut_space, plain_space, reciprocal
from protomeans._algorithms.kernel.starts import plusplus_partition, random_partition
from protomeans._algorithms.kmeans import Runs, best_of
from protomeans._arrays import Doubles, Labels
from protomeans._machine import require_memory
from protomeans._sources import budget


@dataclass(frozen=True)
class Search:
    """How to look for clusters. `init` is a start's name, or labels."""

    n_clusters: int
    init: str | Labels
    n_init: int
    max_iter: int
    rng: RandomState
    n_threads: int
    on_iteration: Callable[[int, float], None]


@dataclass(frozen=True)
class Fit:
    """The best run, and the objective of every run in order."""

    model: Model
    labels: Labels
    inertia: float
    history: Doubles
    run_inertias: Doubles
    cluster_weights: Doubles
    cycled: bool = False


def fit_matrix(
    kernel: Kernel, points: Any, weights: Doubles, search: Search, *, cut: bool, memory_limit: int | None
) -> Fit:
    _require_room(len(weights), search.n_clusters)
    diagonal = kernel.diagonal(points)
    gram = kernel.gram(points, points, search.n_threads, budget.gram_bytes(memory_limit))
    if cut and not kernel.decays and has_negative(gram):
        raise ValueError(
            "The normalised cut needs affinities of at least 0, but the kernel has negative values. "
            'Use kernel="rbf", or objective="inertia".'
        )
    space = (cut_space if cut else plain_space)(gram, diagonal, weights, search.n_threads)
    runs = _runs(kernel, points, space, search)
    run = runs.best
    model = MatrixModel(
        None if kernel.is_precomputed else points.copy(),
        run.labels,
        space.weights.copy(),
        run.centers.masses,
        run.centers.norms,
        float(1 / space.scales[space.masses > 0].max()) if cut else None,
    )
    labels = run.labels.copy()
    if len(weightless := np.flatnonzero(space.masses == 0)):
        labels[weightless] = model.nearest(kernel, points[weightless], search.n_threads)
    return _fit(model, labels, runs)


def fit_graph(kernel: Kernel, points: Doubles, weights: Doubles, search: Search, n_neighbors: int) -> Fit:
    """Copies of a row are one node, or they would be each other's only neighbours."""
    nodes = distinct_rows(points, weights)
    _require_room(len(nodes.points), search.n_clusters)
    graph = neighbor_graph(kernel, nodes.points, n_neighbors, search.n_threads)
    space = cut_space(SparseGram(graph), graph.diagonal(), nodes.weights, search.n_threads)
    if not isinstance(search.init, str):
        search = replace(search, init=search.init[nodes.first_rows])
    runs = _runs(kernel, nodes.points, space, search)
    run = runs.best

    sums = cluster_sums(space.gram, run.labels, space.weights, search.n_clusters)
    table = run.centers.squared_distances(sums, space.scales, space.squared_norms)
    model = GraphModel(nodes.points, run.labels, table, reciprocal(space.scales))
    labels = run.labels[nodes.of_rows]
    if not weights.all():
        labels[weights == 0] = model.nearest(kernel, points[weights == 0], search.n_threads)
    return _fit(model, labels, runs)


def _runs(kernel: Kernel, points: Any, space: Space, search: Search) -> Runs[Run]:
    start = _start(kernel, points, space, search)
    return best_of(
        lambda: relabel(space, start(), search.n_clusters, search.max_iter, search.on_iteration),
        search.n_init,
    )


def _start(kernel: Kernel, points: Any, space: Space, search: Search) -> Callable[[], Labels]:
    init, n_clusters, n_rows = search.init, search.n_clusters, len(space.weights)
    if not isinstance(init, str):
        return init.copy
    if init == "random" or n_clusters == 1:
        return partial(random_partition, n_rows, n_clusters, search.rng)
    if init == "k-means++":
        return partial(plusplus_partition, space, n_clusters, search.rng)
    from protomeans._algorithms.kernel.spectral import embed

    embedding = embed(kernel, points, space, n_clusters, search.rng)
    return partial(embedding.partition, min(n_clusters, n_rows), search.rng, search.n_threads)


def _fit(model: Model, labels: Labels, runs: Runs[Run]) -> Fit:
    run = runs.best
    return Fit(
        model, labels, run.inertia, np.array(run.history), runs.inertias, run.cluster_weights, run.cycled
    )


def _require_room(n_rows: int, n_clusters: int) -> None:
    require_memory(
        (16 * n_clusters + 200) * n_rows,
        f"The kernel sums of {n_rows:,} rows over {n_clusters:,} clusters",
        "Ask for fewer clusters, or use n_landmarks.",
    )
