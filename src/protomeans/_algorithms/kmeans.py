"""k-means: seed, iterate, and keep the best of several runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.lloyd import Clustering, lloyd
from protomeans._algorithms.seeding import Seeding
from protomeans._algorithms.source import Source
from protomeans._arrays import Doubles


@dataclass(frozen=True)
class Runs:
    """The best run, and the objective of every run in order."""

    best: Clustering
    inertias: Doubles


def kmeans(
    source: Source,
    n_clusters: int,
    seeding: Seeding,
    rng: RandomState,
    *,
    n_init: int = 1,
    max_iter: int = 300,
    tol: float = 1e-4,
    objective_tol: float = 0.0,
    on_iteration: Callable[[int, float], None] | None = None,
    same_clusters: Callable[[Clustering, Clustering], bool] | None = None,
) -> Runs:
    """Make `n_init` runs, or one where there are fewer distinct rows than clusters.

    `same_clusters` is for a source whose labels are not in memory.
    """
    same_clusters = same_clusters or _same_clusters

    def run() -> Clustering:
        centers = seeding(source, n_clusters, rng)
        return lloyd(
            source.partition(n_clusters),
            centers,
            max_iter=max_iter,
            tol=tol,
            objective_tol=objective_tol,
            on_iteration=on_iteration,
        )

    best = run()
    inertias = [best.inertia]
    while len(inertias) < n_init and best.cluster_weights.all():
        latest = run()
        inertias.append(latest.inertia)
        # Rounding must not decide between two numberings of the same clusters.
        if latest.inertia < best.inertia and not same_clusters(latest, best):
            best = latest
    return Runs(best, np.array(inertias))


def _same_clusters(first: Clustering, second: Clustering) -> bool:
    renumbering = np.zeros(len(first.centers), second.labels.dtype)
    renumbering[first.labels] = second.labels
    return np.array_equal(renumbering[first.labels], second.labels)
