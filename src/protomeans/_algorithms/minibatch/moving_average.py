"""Centres that are moving averages over a few passes of mini-batches. This search works on any source.

A short memory keeps the centres moving. By the time a row comes round again its centre has forgotten it, so
the row does not hold that centre in place as it would in Lloyd's iteration. This idea, and that of
relocating centres by the gain of a split, are those of faiss's e-means (Bessa et al. 2026).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.minibatch.batches import Stepper, one_pass
from protomeans._algorithms.minibatch.running_means import RunningMeans, worthwhile_moves
from protomeans._algorithms.refine.ward import cheapest_mergers, neighbors_of_centers
from protomeans._arrays import Doubles, Floats
from protomeans._sources.source import Source

_ROWS_PER_CLUSTER = 20  # A batch aims to have this many rows for each cluster.
_FEWEST_BATCHES, _MOST_BATCHES = 16, 64  # These bound the number of batches in a pass.
_SMALL_CLUSTER, _LARGE_CLUSTER = 64, 1600  # The schedule changes between these numbers of rows a cluster.
_FEW_FEATURES, _MANY_FEATURES = 32, 256  # Narrower rows make passes and neighbours cheap, so they get more.
_RELOCATING_SHARE = 0.75  # Centres are relocated only during this first share of the steps.


@dataclass(frozen=True)
class Schedule:
    """The plan of the passes, which depends on the shape of the problem alone.

    Each pass has `n_batches` batches and `n_relocations` rounds of relocating centres. The time for which a
    centre remembers a row, in passes, grows from `first_memory` to `last_memory`. A centre is relocated if
    merging its cluster with one of `n_neighbors` costs under `gain_factor` times what splitting another
    gains.
    """

    n_passes: int
    n_batches: int
    n_relocations: int
    n_neighbors: int
    first_memory: float
    last_memory: float
    gain_factor: float

    @classmethod
    def for_shape(cls, n_rows: int, n_features: int, n_clusters: int) -> Schedule:
        """Large clusters have less noise in their means, so they can forget sooner and relocate more."""
        size = n_rows // n_clusters
        size_factor = sqrt(min(max(size, _SMALL_CLUSTER), _LARGE_CLUSTER) / _SMALL_CLUSTER)
        is_narrow = n_features <= _FEW_FEATURES
        return cls(
            n_passes=8 if is_narrow else 4,
            n_batches=min(max(size // _ROWS_PER_CLUSTER, _FEWEST_BATCHES), _MOST_BATCHES, n_rows),
            n_relocations=min(round(2 * size_factor), 4),
            n_neighbors=32 if is_narrow else 24 if n_features <= _MANY_FEATURES else 16,
            first_memory=0.18 / size_factor,
            last_memory=0.8 / sqrt(size_factor),
            gain_factor=1 + (size_factor - 1) / 8,
        )

    def kept_share(self, progress: float) -> float:
        """What a step keeps of the past. The rate of forgetting falls along a parabola."""
        left = 1 - progress
        rate = 1 / self.last_memory + (1 / self.first_memory - 1 / self.last_memory) * left * left
        return max(0.0, 1 - rate / self.n_batches)


def moving_average_centers(
    source: Source,
    n_clusters: int,
    rng: RandomState,
    on_pass: Callable[[float, Doubles], None] = lambda error, sizes: None,
    n_passes: int | None = None,
) -> Floats:
    """Start from random rows, and follow the batches as the schedule says.

    `on_pass` gets the mean squared distance of a pass's rows, and how many each cluster won.
    """
    schedule = Schedule.for_shape(source.n_rows, source.n_features, n_clusters)
    n_passes, n_batches = n_passes or schedule.n_passes, schedule.n_batches
    order = one_pass(source, rng)
    means = RunningMeans.starting_at(source.take(np.resize(order[:n_clusters], n_clusters)))
    stepper = Stepper(source, n_clusters)
    halves = np.zeros(means.centers.shape)

    for done in range(n_passes):
        order = one_pass(source, rng) if done else order
        error, sizes = 0.0, np.zeros(n_clusters)
        for batch in range(n_batches):
            progress = (done + batch / n_batches) / n_passes
            rows = order[len(order) * batch // n_batches : len(order) * (batch + 1) // n_batches]
            relocating = progress < _RELOCATING_SHARE and n_clusters > 1
            means.forget(schedule.kept_share(progress))
            step = stepper.step(rows, means.centers, means.masses, halves=halves if relocating else None)
            means.remember(step)
            error, sizes = error + float(step.errors.sum()) / len(order), sizes + step.weights
            if relocating and (batch + 1) * schedule.n_relocations % n_batches < schedule.n_relocations:
                _relocate(means, halves, schedule, source.n_threads)
        on_pass(error, sizes)
    return means.centers


def _relocate(means: RunningMeans, halves: Doubles, schedule: Schedule, n_threads: int) -> None:
    """Move the centres that would gain more elsewhere."""
    neighbors, squared = neighbors_of_centers(means.centers, schedule.n_neighbors, n_threads)
    gains = schedule.gain_factor * means.masses * np.square(halves).sum(axis=1)
    moves = worthwhile_moves(cheapest_mergers(neighbors, squared, means.masses), gains)
    means.relocate(moves, halves[moves.split])
    halves[moves.freed] = halves[moves.split] = halves[moves.split] / 2
