"""k-means: seed, iterate, and keep the best of several runs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, TypeVar

from numpy.random import RandomState

from protomeans._algorithms.lloyd import Clustering, lloyd
from protomeans._algorithms.restarts import Runs, best_of, same_clusters
from protomeans._arrays import Floats
from protomeans._sources.source import Partition


class Partitionable(Protocol):
    """All that the loop asks of a source. Dask's source offers this, but not the whole of `Source`."""

    def partition(self, n_clusters: int) -> Partition: ...


AnySource = TypeVar("AnySource", bound=Partitionable)


def kmeans(
    source: AnySource,
    n_clusters: int,
    seeding: Callable[[AnySource, int, RandomState], Floats],
    rng: RandomState,
    *,
    n_init: int = 1,
    max_iter: int = 300,
    tol: float = 1e-4,
    objective_tol: float = 0.0,
    on_iteration: Callable[[int, float], None] | None = None,
    are_same: Callable[[Clustering, Clustering], bool] = same_clusters,
) -> Runs[Clustering]:
    """The best of `n_init` runs. A source whose labels are not in memory gives its own `are_same`."""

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

    return best_of(run, n_init, are_same)
