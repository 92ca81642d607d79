"""Mini-batches of any source: which rows they hold, and the step that each one makes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState

from protomeans._arrays import Doubles, Floats, Indices, Labels
from protomeans._kernels.assign.packing import Codebook, Packing
from protomeans._kernels.core.rows import Rows
from protomeans._kernels.moves.batch_step import BatchStep
from protomeans._sources.float_range import finite
from protomeans._sources.source import Source
from protomeans._sources.subsets import drawn_by_weight


@dataclass(frozen=True)
class Step:
    """A batch's rows and labels, and each centre's weight won, squared error and squared move."""

    rows: Indices
    labels: Labels
    weights: Doubles
    errors: Doubles
    shifts: Doubles


def one_pass(source: Source, rng: RandomState) -> Indices:
    """n rows in random order. Each comes as often as its share of the weight says, rounded up or down."""
    offset = rng.random_sample()
    order = rng.permutation(source.n_rows).astype(np.intp, copy=False)
    if source.weights is None:
        return order
    shares = np.cumsum(source.weights[order] / source.weights.max())
    ends = np.floor(shares * (source.n_rows / shares[-1]) + offset).clip(max=source.n_rows)
    ends[shares == shares[-1]] = source.n_rows
    counts = np.diff(ends, prepend=0).astype(np.intp)
    return order if counts.max() == 1 else rng.permutation(np.repeat(order, counts))


def draw_sample(source: Source, size: int, rng: RandomState) -> tuple[Indices, Doubles | None]:
    return drawn_by_weight(source, size, np.random.default_rng(rng.randint(1 << 31)))


class Stepper:
    """Makes steps on batches of one source. Dense rows are read in place where that is possible."""

    def __init__(self, source: Source, n_clusters: int) -> None:
        self.source, self.in_place = source, None
        if source.dense_rows is not None and source.has_random_access:
            self.in_place = _DenseStepper(source, source.dense_rows, n_clusters)

    def step(
        self,
        rows: Indices,
        centers: Floats,
        masses: Doubles,
        weights: Doubles | None = None,
        halves: Doubles | None = None,
    ) -> Step:
        """Label the rows, and move each centre to the weighted mean of itself and the rows that it wins.

        In that mean a centre weighs its entry of `masses`, and a row its entry of `weights`, or else 1.

        `halves` holds, for each cluster, the offset from its centre to the mean of either of its two halves.
        Each is a running mean of ±(row - centre), with the sign that agrees with it, as in online 2-means.
        """
        if self.in_place is not None:
            labels, tallies = self.in_place.step(rows, centers, masses, weights, halves)
        elif (batch := self.source.subset(rows, weights)).dense_rows is not None:
            stepper = _DenseStepper(batch, batch.dense_rows, len(centers))
            labels, tallies = stepper.step(np.arange(len(rows)), centers, masses, weights, halves)
        else:
            labels, tallies = _sparse_step(batch, centers, masses, halves)
        return Step(rows, labels, *tallies)


class _DenseStepper:
    def __init__(self, source: Source, rows: Rows, n_clusters: int) -> None:
        self.source = source
        self.codebook = Codebook(Packing(rows), n_clusters)
        self.kernel = BatchStep(self.codebook)

    def step(
        self,
        rows: Indices,
        centers: Floats,
        masses: Doubles,
        weights: Doubles | None,
        halves: Doubles | None,
    ) -> tuple[Labels, Doubles]:
        self.codebook.load(centers)
        try:
            labels = self.kernel.label(rows)
        except FloatingPointError:
            raise self.source.nonfinite_error() from None
        tallies = self.kernel.pull(centers, masses, weights, halves)
        finite(float(tallies.max()) * len(centers), self.source.nonfinite_error)
        return labels, tallies


def _sparse_step(
    batch: Source,
    centers: Floats,
    masses: Doubles,
    halves: Doubles | None,
) -> tuple[Labels, Doubles]:
    """The same step as the dense kernel makes, from the calls that every source has."""
    labels = batch.nearest(centers)
    if halves is not None:
        _update_halves(batch, labels, centers, masses, halves)
    moments = batch.moments(labels, len(centers))
    tallies = np.zeros((3, len(centers)))
    for center in np.flatnonzero(moments.weights):
        weight, offset = moments.weights[center], moments.means[center] - centers[center]
        share, squared = weight / (masses[center] + weight), np.square(offset).sum()
        centers[center] += share * offset
        tallies[:, center] = weight, moments.scatters[center] + weight * squared, share**2 * squared
    return labels, tallies


def _update_halves(batch: Source, labels: Labels, centers: Floats, masses: Doubles, halves: Doubles) -> None:
    present, first_rows = np.unique(labels, return_index=True)
    unset = ~halves[present].any(axis=1)
    if unset.any():
        halves[present[unset]] = batch.take(first_rows[unset]).astype(np.float64) - centers[present[unset]]
    behind = batch.distances(centers - halves, labels) < batch.distances(centers + halves, labels)
    sides = batch.moments(2 * labels + behind, 2 * len(centers))
    for center in present:
        both = slice(2 * center, 2 * center + 2)
        if weight := sides.weights[both].sum():
            ahead, back = sides.weights[both, np.newaxis] * (sides.means[both] - centers[center])
            halves[center] += (ahead - back - weight * halves[center]) / (masses[center] + weight)
