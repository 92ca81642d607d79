"""Mini-batch k-means (Sculley 2010): each centre is a running mean of the rows that it has won."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.lloyd import lloyd
from protomeans._algorithms.minibatch.batches import Step, Stepper, draw_sample, one_pass
from protomeans._algorithms.minibatch.running_means import RunningMeans, worthwhile_moves
from protomeans._algorithms.refine.ward import cheapest_mergers, towards
from protomeans._algorithms.seeding.starts import Seeding
from protomeans._arrays import Doubles, Floats, Indices, Labels
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings, Source, whole_moments

# Starved centres are looked for after this many rows a cluster. Fewer would not show them.
_ROWS_BETWEEN_REVIEWS = 10
_ROWS_IN_A_SAMPLE = 32  # With this many rows a cluster, a sample has a row of nearly every cluster.
_MOST_AXES = 25  # To estimate the gain of a split, a cluster is taken to spread along at most so many axes.


@dataclass(frozen=True)
class MiniBatchRun:
    """The final means, and after each step an estimate of the objective from the latest batches."""

    means: RunningMeans
    estimates: Doubles


def seed_on_samples(
    source: Source, n_clusters: int, seeding: Seeding, rng: RandomState, *, n_init: int, sample_size: int
) -> Floats:
    """The best of `n_init` seedings, each made on a sample of its own, and all judged on one more."""
    if n_init == 1:
        return seeding(_sample(source, sample_size, rng), n_clusters, rng)
    validation = _sample(source, sample_size, rng)
    starts = (seeding(_sample(source, sample_size, rng), n_clusters, rng) for _ in range(n_init))
    return min(starts, key=lambda centers: validation.inertia(centers, validation.nearest(centers)))


def mini_batch_kmeans(
    source: Source,
    centers: Floats,
    rng: RandomState,
    *,
    batch_size: int,
    max_steps: int,
    tol: float = 0.0,
    patience: int | None = None,
    reassignment_ratio: float = 0.0,
    on_step: Callable[[int, float], None] | None = None,
) -> MiniBatchRun:
    """Step from `centers`, which change in place. Batch t counts t times, so the poor start is forgotten.

    `tol` limits a step's total squared shift, as a share of the features' mean variance. `patience` is
    the number of steps for which the smoothed objective may fail to reach a new low.
    """
    means, stepper = RunningMeans.starting_at(centers), Stepper(source, len(centers))
    shift_limit = tol * _mean_variance(source) if tol else -1.0
    row_weight = 1.0 if source.weights is None else float(source.weights.mean())
    smoothing = min(2 * batch_size / (source.n_rows + 1), 1)
    estimate, lowest, lowest_at = 0.0, math.inf, 0
    estimates: list[float] = []

    for count, rows in enumerate(islice(_batches(source, batch_size, rng), max_steps), 1):
        means.forget((count - 1) / count)
        step = stepper.step(rows, means.centers, means.masses)
        means.remember(step)
        latest = float(step.errors.sum()) / batch_size * source.n_rows * row_weight
        # The first batch measured only the seeding.
        estimate = latest if count <= 2 else estimate + smoothing * (latest - estimate)
        estimates.append(estimate)
        if estimate < lowest or count == 2:
            lowest, lowest_at = estimate, count
        if on_step is not None:
            on_step(count, estimate)
        if count > 1 and (
            step.shifts.sum() <= shift_limit or (patience is not None and count - lowest_at >= patience)
        ):
            break
        if count < max_steps:
            _reassign_starved(source, means, step, (count - 1) * batch_size, reassignment_ratio)

    # Each row drawn counted as 1, but later calls of `learn_from` will count in the caller's weights.
    means.forget(row_weight)
    return MiniBatchRun(means, np.array(estimates))


def learn_from(source: Source, means: RunningMeans, n_rows_seen: int, reassignment_ratio: float) -> Step:
    """One step with all of a source's rows as the batch. Nothing is forgotten."""
    stepper = Stepper(source, len(means.centers))
    step = stepper.step(np.arange(source.n_rows), means.centers, means.masses, source.weights)
    means.remember(step)
    _reassign_starved(source, means, step, n_rows_seen, reassignment_ratio)
    return step


def label_and_fill(source: Source, centers: Floats) -> tuple[Labels, float]:
    """The labels and the objective. A centre that would have no row is first given one, in place."""
    labels = source.nearest(centers)
    if cluster_weights(source, labels, len(centers)).all():
        return labels, source.inertia(centers, labels)
    filled = lloyd(source.partition(len(centers)), centers, max_iter=1)
    centers[:] = filled.centers
    # A partition does not know how its source labels the rows that have no weight.
    return filled.labels if source.weights is None else source.nearest(centers), filled.inertia


def is_sound_by_sample(source: Source, centers: Floats, rng: RandomState) -> bool:
    """Whether a sample already proves that no cluster is empty. NaN in a row never drawn is refused too."""
    _mean_variance(source)
    sample = _sample(source, _ROWS_IN_A_SAMPLE * len(centers), rng)
    return bool(cluster_weights(sample, sample.nearest(centers), len(centers)).all())


def cluster_weights(source: Source, labels: Labels, n_clusters: int) -> Doubles:
    return np.bincount(labels, source.weights, n_clusters).astype(np.float64, copy=False)


def _batches(source: Source, size: int, rng: RandomState) -> Iterator[Indices]:
    """Pass after pass, cut into batches of one size."""
    waiting = one_pass(source, rng)
    while True:
        if len(waiting) < size:
            waiting = np.concatenate([waiting, one_pass(source, rng)])
        yield waiting[:size]
        waiting = waiting[size:]


def _sample(source: Source, size: int, rng: RandomState) -> Source:
    """About `size` different rows, drawn by weight, or the whole source if it has too few."""
    if size >= source.n_rows:
        return source
    return source.subset(*draw_sample(source, size, rng))


def _mean_variance(source: Source) -> float:
    whole = whole_moments(source)
    return float(whole.scatters[0] / whole.weights[0] / source.n_features)


def _reassign_starved(
    source: Source, means: RunningMeans, step: Step, n_rows_before: int, ratio: float
) -> None:
    """Now and then, move the centres with under `ratio` of the greatest mass, where that should gain."""
    period = _ROWS_BETWEEN_REVIEWS * len(means.centers)
    if n_rows_before % period + len(step.rows) < period:
        return
    starved = np.flatnonzero(means.masses < ratio * means.masses.max())
    if len(starved) == 0 or len(means.centers) == 1:
        return
    rows = DenseSource(means.centers[starved], settings=Settings(source.n_threads))
    distances = rows.transform(means.centers, np.dtype(np.float64))
    distances[np.arange(len(starved)), starved] = np.inf
    pairs = np.stack([starved, distances.argmin(axis=1)], axis=1)
    squared = np.square(np.take_along_axis(distances, pairs, axis=1))
    # Halving a normal cluster gains 2/π of its error along one axis. It is split towards a row of this batch.
    gains = (step.errors > 0) * means.errors * (2 / math.pi / min(source.n_features, _MOST_AXES))
    moves = worthwhile_moves(cheapest_mergers(pairs, squared, means.masses), gains)
    if len(moves.split):
        present, positions = np.unique(step.labels, return_index=True)
        members = source.take(step.rows[positions[np.searchsorted(present, moves.split)]])
        parents = means.centers[moves.split]
        means.relocate(moves, (towards(parents, members) - parents) / 2)
