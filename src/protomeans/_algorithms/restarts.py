"""The best of several runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from protomeans._arrays import Doubles, Labels


class Outcome(Protocol):
    """How a run ended."""

    @property
    def labels(self) -> Labels: ...

    @property
    def inertia(self) -> float: ...

    @property
    def cluster_weights(self) -> Doubles: ...


AnyOutcome = TypeVar("AnyOutcome", bound=Outcome)


@dataclass(frozen=True)
class Runs(Generic[AnyOutcome]):
    """The best run, and the objective of every run in order."""

    best: AnyOutcome
    inertias: Doubles


def same_clusters(first: Outcome, second: Outcome) -> bool:
    renumbering = np.zeros(len(first.cluster_weights), second.labels.dtype)
    renumbering[first.labels] = second.labels
    return np.array_equal(renumbering[first.labels], second.labels)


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
