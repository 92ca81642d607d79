"""A better minimum than the one that Lloyd's iteration stopped in, by breathing (Fritzke 2020).

A breath adds centres where the error is greatest, iterates, takes as many away where they help
least, and iterates again. It is kept only if the objective fell.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.dense import DenseSource
from protomeans._algorithms.lloyd import Clustering, lloyd
from protomeans._algorithms.source import Partition, Source
from protomeans._arrays import Doubles, Floats, Indices

_SETTLED = 1e-3  # within a breath, iterations stop once they gain less than this share
_WORTHWHILE = 1e-4  # a breath that gains less than this share makes the next one shallower
_MOST_ITERATIONS = 10_000  # only a guard against a cycle that rounding might cause
_SPLIT_STEP = 0.25
_BLOCK_VALUES = 1 << 20


def refine(source: Source, start: Clustering, rng: RandomState) -> Clustering:
    """A fixed point of Lloyd's iteration whose objective is at most that of `start`."""
    n_clusters = len(start.centers)
    if start.inertia == 0 or not start.cluster_weights.all():
        return start
    partition = source.partition(n_clusters)
    best = _settle(partition, start.centers)
    depth = (
        min(max(5, math.isqrt(n_clusters)), n_clusters, source.n_rows - n_clusters) if n_clusters > 1 else 0
    )
    latest = best
    while depth > 0:
        wider = _settle(
            source.partition(n_clusters + depth), _split_worst(source, partition, latest, depth, rng)
        )
        latest = _settle(partition, _merge_cheapest(wider, depth, source.n_threads))
        if latest.inertia >= (1 - _WORTHWHILE) * best.inertia:
            depth -= 1
        if latest.inertia < best.inertia:
            best = latest
    final = lloyd(partition, best.centers, max_iter=_MOST_ITERATIONS)
    return final if final.inertia <= start.inertia else start


def _settle(partition: Partition, centers: Floats) -> Clustering:
    return lloyd(partition, centers, max_iter=_MOST_ITERATIONS, objective_tol=_SETTLED)


def _split_worst(
    source: Source, partition: Partition, clustering: Clustering, count: int, rng: RandomState
) -> Floats:
    """Add a centre to each of the clusters of greatest scatter, on the way to one of its rows."""
    worst = np.argsort(-partition.moments.scatters, kind="stable")[:count]
    labels = (
        clustering.labels if source.weights is None else np.where(source.weights > 0, clustering.labels, -1)
    )
    rows = np.zeros(count, np.intp)
    for i, (cluster, fraction) in enumerate(zip(worst, rng.random_sample(count), strict=True)):
        members = np.flatnonzero(labels == cluster)
        rows[i] = members[int(fraction * len(members))]
    parents = clustering.centers[worst]
    return np.concatenate([clustering.centers, parents + _SPLIT_STEP * (source.take(rows) - parents)])


def _merge_cheapest(clustering: Clustering, count: int, n_threads: int) -> Floats:
    """Merge `count` pairs of clusters, each time the pair that raises the objective least."""
    centers, weights = clustering.centers.astype(np.float64), clustering.cluster_weights.copy()
    alive = np.ones(len(centers), bool)
    costs, partners = np.empty(len(centers)), np.empty(len(centers), np.intp)
    stale = np.arange(len(centers))
    for _ in range(count):
        step = _BLOCK_VALUES // len(centers) + 1
        for first in range(0, len(stale), step):
            some = stale[first : first + step]
            table = _merging_costs(centers, weights, some, n_threads)
            table[:, ~alive] = np.inf
            costs[some], partners[some] = table.min(axis=1), table.argmin(axis=1)
        kept = int(costs.argmin())
        gone = partners[kept]
        if weights[gone]:
            weights[kept] += weights[gone]
            centers[kept] += weights[gone] / weights[kept] * (centers[gone] - centers[kept])
        alive[gone], costs[gone] = False, np.inf
        # Ward's cost is reducible: a merger is no cheaper a partner than the cheaper of its parts was.
        stale = np.flatnonzero(alive & ((partners == kept) | (partners == gone)))
    return centers[alive].astype(clustering.centers.dtype)


def _merging_costs(centers: Doubles, weights: Doubles, some: Indices, n_threads: int) -> Doubles:
    """Ward's cost of merging each of `some` clusters with each other one."""
    distances = DenseSource(centers[some], n_threads=n_threads).transform(centers, np.dtype(np.float64))
    with np.errstate(divide="ignore", over="ignore", under="ignore"):
        costs: Doubles = np.square(distances) / (1 / weights[some, np.newaxis] + 1 / weights)
    costs[np.arange(len(some)), some] = np.inf
    return costs
