"""k-means: seed, iterate, and keep the best of several runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.lloyd import Clustering, lloyd
from protomeans._arrays import Doubles, Floats, Labels
from protomeans._sources.source import BasicSource


class Outcome(Protocol):
    """How a run ended."""

    @property
    def labels(self) -> Labels: ...

    @property
    def inertia(self) -> float: ...

    @property
    def cluster_weights(self) -> Doubles: ...


AnyOutcome = TypeVar("AnyOutcome", bound=Outcome)
AnySource = TypeVar("AnySource", bound=BasicSource)


@dataclass(frozen=True)
class Runs(Generic[AnyOutcome]):
    """The best run, and the objective of every run in order."""

    best: AnyOutcome
    inertias: Doubles


def same_clusters(first: Outcome, second: Outcome) -> bool:
    """Whether rows that share a cluster in the first run share one in the second, whatever its number."""
    renumbering = np.zeros(len(first.cluster_weights), second.labels.dtype)
    renumbering[first.labels] = second.labels
    return np.array_equal(renumbering[first.labels], second.labels)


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


def best_of(
    run: Callable[[], AnyOutcome],
    n_init: int,
    are_same: Callable[[AnyOutcome, AnyOutcome], bool] = same_clusters,
) -> Runs[AnyOutcome]:
    """Make `n_init` runs, or one where there are fewer distinct rows than clusters."""
    best = run()
    inertias = [best.inertia]
    while len(inertias) < n_init and best.cluster_weights.all():
        latest = run()
        inertias.append(latest.inertia)
        # Rounding must not decide between two numberings of the same clusters.
        if latest.inertia < best.inertia and not are_same(latest, best):
            best = latest
    return Runs(best, np.array(inertias))
