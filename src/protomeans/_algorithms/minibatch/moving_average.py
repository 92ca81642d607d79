"""init="mini-batch": centres that are moving averages over a few passes of mini-batches.

A short memory keeps the centres restless, and a row has been forgotten by its centre when it comes round
again, so it does not hold that centre in place as in Lloyd's iteration. The idea, and that of moving
centres by the gain of a split, are those of faiss's e-means (Bessa et al. 2026).
"""

from __future__ import annotations

from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.minibatch.batches import Stepper, one_pass
from protomeans._algorithms.minibatch.running_means import RunningMeans, worthwhile_moves
from protomeans._algorithms.refine.ward import cheapest_mergers
from protomeans._arrays import Doubles, Floats, Labels
from protomeans._kernels.assign.neighbors import nearest_centers
from protomeans._kernels.core.ordering import sort_rows
from protomeans._sources.source import Source

_ROWS_PER_CLUSTER = 20  # in a batch
_FEWEST_BATCHES, _MOST_BATCHES = 16, 64  # in a pass
_SMALL_CLUSTER, _LARGE_CLUSTER = 64, 1600  # rows; the schedule changes between the two
_FEW_FEATURES, _MANY_FEATURES = 32, 256  # the narrower the rows, the less a pass or a neighbour costs
_RESTLESS = 0.75  # the share of the steps during which centres are relocated


@dataclass(frozen=True)
class Schedule:
    """How the passes go. It depends on the shape of the problem alone."""

    n_passes: int
    n_batches: int  # in a pass
    n_reviews: int  # in a pass
    n_neighbours: int  # after the first pass, a row chooses among so many of its last centre's
    first_memory: float  # in passes
    last_memory: float
    boldness: float  # a merger may cost this many times the gain of the split that it allows

    @classmethod
    def for_shape(cls, n_rows: int, n_features: int, n_clusters: int) -> Schedule:
        """Large clusters have less noise in their means, so they can forget sooner and move more boldly."""
        size = n_rows // n_clusters
        calm = sqrt(min(max(size, _SMALL_CLUSTER), _LARGE_CLUSTER) / _SMALL_CLUSTER)
        is_narrow = n_features <= _FEW_FEATURES
        return cls(
            n_passes=8 if is_narrow else 4,
            n_batches=min(max(size // _ROWS_PER_CLUSTER, _FEWEST_BATCHES), _MOST_BATCHES, n_rows),
            n_reviews=min(round(2 * calm), 4),
            n_neighbours=32 if is_narrow else 24 if n_features <= _MANY_FEATURES else 16,
            first_memory=0.18 / calm,
            last_memory=0.8 / sqrt(calm),
            boldness=1 + (calm - 1) / 8,
        )

    def kept_share(self, progress: float) -> float:
        """What a step keeps of the past. The rate of forgetting falls along a parabola."""
        left = 1 - progress
        rate = 1 / self.last_memory + (1 / self.first_memory - 1 / self.last_memory) * left * left
        return max(0.0, 1 - rate / self.n_batches)


def moving_average_centers(source: Source, n_clusters: int, rng: RandomState) -> Floats:
    schedule = Schedule.for_shape(source.n_rows, source.n_features, n_clusters)
    n_batches, n_steps = schedule.n_batches, schedule.n_passes * schedule.n_batches
    order = one_pass(source, rng)
    means = RunningMeans.starting_at(source.take(np.resize(order[:n_clusters], n_clusters)))
    stepper = Stepper(source, n_clusters)
    halves = np.zeros(means.centers.shape)
    last_labels = np.zeros(source.n_rows, np.int32)
    neighbours, places = np.zeros((n_clusters, 1), np.int32), np.zeros(n_clusters, np.int32)

    for count in range(n_steps):
        n_passes, batch = divmod(count, n_batches)
        if n_passes and not batch:
            order = one_pass(source, rng)
        rows = order[len(order) * batch // n_batches : len(order) * (batch + 1) // n_batches]
        near = None
        if n_passes:
            hints = last_labels[rows]
            by_place = sort_rows(places[hints], n_clusters, 1)
            rows, near = rows[by_place], (hints[by_place], neighbours)
        restless = count < _RESTLESS * n_steps and n_clusters > 1
        means.forget(schedule.kept_share(count / n_steps))
        step = stepper.step(rows, means.centers, means.masses, near=near, halves=halves if restless else None)
        means.remember(step)
        last_labels[rows] = step.labels
        if restless and (batch + 1) * schedule.n_reviews % n_batches < schedule.n_reviews:
            neighbours = _review(means, halves, last_labels, schedule, source.n_threads)
            places = places_in_line(neighbours)
    return means.centers


def places_in_line(neighbours: Labels) -> Labels:
    """Each centre's place in a line where adjacent ones share neighbours, and their rows candidates.

    Two lists have the same lowest member the more often the more they overlap.
    """
    keys = [neighbours[:, :count].min(axis=1) for count in (3, 8, neighbours.shape[1])]
    return np.argsort(np.lexsort(keys)).astype(np.int32)


def _review(
    means: RunningMeans, halves: Doubles, last_labels: Labels, schedule: Schedule, n_threads: int
) -> Labels:
    """Move the centres that would gain more elsewhere, and return each centre's neighbours."""
    neighbours, squared = nearest_centers(means.centers, schedule.n_neighbours, n_threads)
    gains = schedule.boldness * means.masses * np.square(halves).sum(axis=1)
    moves = worthwhile_moves(cheapest_mergers(neighbours, squared, means.masses), gains)
    means.relocate(moves, halves[moves.split])
    halves[moves.freed] = halves[moves.split] = halves[moves.split] / 2

    renamed = np.arange(len(neighbours), dtype=np.int32)
    renamed[moves.freed] = moves.heirs
    last_labels[:] = renamed.take(last_labels)
    # Until the next review, the two centres of a split list each other in the place of the farthest.
    neighbours[moves.freed] = neighbours[moves.split]
    neighbours[moves.freed, -1] = neighbours[moves.split, -1] = moves.freed
    return neighbours
