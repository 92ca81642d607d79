"""A better minimum than the one that Lloyd's iteration stopped in.

Breathing (Fritzke 2020) comes first. A breath adds centres where the error is greatest, iterates, takes
as many away where they help least, and iterates again. Single swaps then do the fine work.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.lloyd import Clustering, lloyd
from protomeans._algorithms.refine.swaps import swapped_centers
from protomeans._algorithms.refine.ward import merged_centers, towards
from protomeans._arrays import Doubles, Floats
from protomeans._sources.source import Partition, Source

_BREATH_TOLERANCE = 1e-3  # Within a breath, iterations stop once they gain less than this share.
_LEAST_GAIN = 1e-3  # A breath that gains less than this share makes the next one shallower.
_MOST_ITERATIONS = 10_000  # This only guards against a cycle that rounding might cause.


def refine(
    source: Source,
    start: Clustering,
    rng: RandomState,
    on_progress: Callable[[float, float], None] = lambda share, objective: None,
) -> Clustering:
    """A fixed point of Lloyd's iteration, no worse than `start`, whose history it continues.

    `on_progress` gets a rough share of the work that is done, and the lowest objective so far.
    """
    n_clusters = len(start.centers)
    if start.inertia == 0 or n_clusters == 1 or not start.cluster_weights.all():
        return start
    centers = breathe(source, start.centers, rng, lambda share, objective: on_progress(share / 2, objective))
    best = _converge(source, centers)
    if best.inertia > 0:
        centers = swapped_centers(
            source, best, rng, lambda share, objective: on_progress(0.5 + share / 2, objective)
        )
        best = min(best, _converge(source, centers), key=lambda clustering: clustering.inertia)
    on_progress(1, min(best.inertia, start.inertia))
    if best.inertia > start.inertia:
        return start
    return replace(best, history=np.concatenate([start.history, best.history[best.history <= start.inertia]]))


def breathe(
    source: Source, centers: Floats, rng: RandomState, on_progress: Callable[[float, float], None]
) -> Floats:
    """The best centres met in a series of breaths. `depth`, the number that each adds, falls to 0."""
    n_clusters = len(centers)
    depth = deepest = min(max(5, math.isqrt(n_clusters)), n_clusters, source.n_rows - n_clusters)
    best, errors = _nearly_converge(source.partition(n_clusters), centers)
    latest = best
    while depth > 0 and best.inertia > 0:
        on_progress(1 - depth / deepest, best.inertia)
        more = np.concatenate([latest.centers, _twins_of_worst(source, latest, errors, depth, rng)])
        wider, _ = _nearly_converge(source.partition(len(more)), more)
        fewer = merged_centers(wider.centers, wider.cluster_weights, n_clusters, source.n_threads)
        latest, errors = _nearly_converge(source.partition(n_clusters), fewer)
        if latest.inertia >= (1 - _LEAST_GAIN) * best.inertia:
            depth -= 1 + depth // 6
        if latest.inertia < best.inertia:
            best = latest
    return best.centers


def _converge(source: Source, centers: Floats) -> Clustering:
    return lloyd(source.partition(len(centers)), centers, max_iter=_MOST_ITERATIONS)


def _nearly_converge(partition: Partition, centers: Floats) -> tuple[Clustering, Doubles]:
    """The clustering near these centres, and each cluster's scatter."""
    clustering = lloyd(partition, centers, max_iter=_MOST_ITERATIONS, objective_tol=_BREATH_TOLERANCE)
    return clustering, partition.moments.scatters.copy()


def _twins_of_worst(
    source: Source, clustering: Clustering, errors: Doubles, count: int, rng: RandomState
) -> Floats:
    """A second centre for each of the clusters of greatest error, towards a random row of it."""
    worst = np.argsort(-errors, kind="stable")[:count]
    labels = (
        clustering.labels if source.weights is None else np.where(source.weights > 0, clustering.labels, -1)
    )
    rows = np.zeros(count, np.intp)
    for i, fraction in enumerate(rng.random_sample(count)):
        if len(members := np.flatnonzero(labels == worst[i])):
            rows[i] = members[int(fraction * len(members))]
    return towards(clustering.centers[worst], source.take(rows))
