"""init="mini-batch": centres that are moving averages over a few passes of mini-batches.

A short memory keeps the centres restless, and a row has been forgotten by its centre when it comes round
again, so it does not hold that centre in place as in Lloyd's iteration. The idea, and that of moving
centres by the gain of a split, are those of faiss's e-means (Bessa et al. 2026).
"""

from __future__ import annotations

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.batches import Stepper, one_pass
from protomeans._algorithms.running_means import RunningMeans, worthwhile_moves
from protomeans._algorithms.source import Source
from protomeans._algorithms.ward import cheapest_mergers
from protomeans._arrays import Doubles, Floats, Labels
from protomeans._kernels.neighbours import nearest_centers
from protomeans._kernels.ordering import sort_rows

_PASSES = 6
_ROWS_PER_CLUSTER = 6  # in a batch
_FEWEST_BATCHES, _MOST_BATCHES = 8, 128  # in a pass
_FIRST_MEMORY, _LAST_MEMORY = 0.12, 0.7  # in passes
_REVIEWS = 3  # in a pass
_RESTLESS = 0.8  # the share of the steps during which centres are relocated
_NEIGHBOURS = 32  # after the first pass, a row chooses among those of its last centre


def moving_average_centers(source: Source, n_clusters: int, rng: RandomState) -> Floats:
    order = one_pass(source, rng)
    means = RunningMeans.starting_at(source.take(np.resize(order[:n_clusters], n_clusters)))
    stepper = Stepper(source, n_clusters)
    halves = np.zeros(means.centers.shape)
    last_labels = np.zeros(source.n_rows, np.int32)
    neighbours = np.zeros((n_clusters, 1), np.int32)
    n_batches = source.n_rows // (_ROWS_PER_CLUSTER * n_clusters)
    n_batches = min(max(n_batches, _FEWEST_BATCHES), _MOST_BATCHES, source.n_rows)

    for count in range(_PASSES * n_batches):
        n_passes, batch = divmod(count, n_batches)
        if n_passes and not batch:
            order = one_pass(source, rng)
        rows = order[len(order) * batch // n_batches : len(order) * (batch + 1) // n_batches]
        near = None
        if n_passes:
            rows = rows[sort_rows(last_labels[rows], n_clusters, 1)]
            near = last_labels[rows], neighbours
        progress = count / (_PASSES * n_batches)
        restless = progress < _RESTLESS and n_clusters > 1
        means.forget(_kept_share(progress, n_batches))
        step = stepper.step(rows, means.centers, means.masses, near=near, halves=halves if restless else None)
        means.remember(step)
        last_labels[rows] = step.labels
        if restless and (batch + 1) * _REVIEWS % n_batches < _REVIEWS:
            neighbours = _review(means, halves, last_labels, source.n_threads)
    return means.centers


def _kept_share(progress: float, n_batches: int) -> float:
    """What a step keeps of the past. The rate of forgetting falls along a parabola."""
    left = 1 - progress
    rate = 1 / _LAST_MEMORY + (1 / _FIRST_MEMORY - 1 / _LAST_MEMORY) * left * left
    return max(0.0, 1 - rate / n_batches)


def _review(means: RunningMeans, halves: Doubles, last_labels: Labels, n_threads: int) -> Labels:
    """Move the centres that would gain more elsewhere, and return each centre's neighbours."""
    neighbours, squared = nearest_centers(means.centers, _NEIGHBOURS, n_threads)
    gains = means.masses * np.square(halves).sum(axis=1)
    moves = worthwhile_moves(cheapest_mergers(neighbours, squared, means.masses), gains)
    means.relocate(moves, halves[moves.split])
    halves[moves.freed] = halves[moves.split] = halves[moves.split] / 2

    renamed = np.arange(len(neighbours), dtype=np.int32)
    renamed[moves.freed] = moves.heirs
    last_labels[:] = renamed[last_labels]
    # Until the next review, the two centres of a split list each other in the place of the farthest.
    neighbours[moves.freed] = neighbours[moves.split]
    neighbours[moves.freed, -1] = neighbours[moves.split, -1] = moves.freed
    return neighbours
