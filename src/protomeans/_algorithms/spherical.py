"""Spherical k-means: the Lloyd loop on rows of unit length, with every mean put back on the sphere.

Between unit vectors |x - c|² = 2 - 2·cos, so the nearest centre is the most similar one.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.random import RandomState
from numpy.typing import NDArray

from protomeans._algorithms.minibatch.batches import Step
from protomeans._algorithms.minibatch.mini_batch import learn_from
from protomeans._algorithms.minibatch.running_means import RunningMeans
from protomeans._algorithms.seeding.starts import Seeding, random_rows
from protomeans._arrays import Doubles, Floats, Labels
from protomeans._machine import require_memory
from protomeans._sources.source import Moments, Partition, Source, center_dtype

Flags: TypeAlias = NDArray[np.bool_]

_BLOCK_VALUES = 1 << 15


def unit_rows(X: Any) -> tuple[Floats, Flags]:
    """A copy of dense rows at unit length, and which are 0. NaN and infinity stay, for the source to name.

    A row is first divided by its largest entry: no square overflows, and exact multiples get the same bits.
    """
    dtype = center_dtype(X.dtype)
    require_memory(X.shape[0] * X.shape[1] * dtype.itemsize, "A copy of X at unit length", "Use fewer rows.")
    units, is_zero = np.empty(X.shape, dtype), np.empty(X.shape[0], bool)
    step = _BLOCK_VALUES // X.shape[1] + 1
    for start in range(0, X.shape[0], step):
        rows = slice(start, start + step)
        block = np.array(X[rows], np.float64, order="C")
        largest = np.abs(block).max(axis=1, keepdims=True)
        with np.errstate(over="ignore", under="ignore"):
            block /= _divisors(largest)
            units[rows] = block / _divisors(np.sqrt(np.square(block).sum(axis=1, keepdims=True)))
        is_zero[rows] = largest[:, 0] == 0
    return units, is_zero


def unit_sparse_rows(X: Any) -> tuple[Any, Flags]:
    """The same for a tidy CSR matrix."""
    require_memory(40 * X.nnz, "A copy of X at unit length", "Use fewer rows.")
    units, counts = X.copy(), np.diff(X.indptr)
    starts, sizes = X.indptr[:-1][counts > 0], counts[counts > 0]
    values = X.data.astype(np.float64)
    with np.errstate(over="ignore", under="ignore"):
        values /= np.repeat(_divisors(np.maximum.reduceat(np.abs(values), starts)), sizes)
        values /= np.repeat(_divisors(np.sqrt(np.add.reduceat(np.square(values), starts))), sizes)
        units.data[:] = values
    units.eliminate_zeros()
    return units, counts == 0


def unit_centers(centers: Floats) -> tuple[Floats, Flags]:
    """`unit_rows`, but a centre that has unit length to within rounding keeps its bits."""
    with np.errstate(over="ignore", under="ignore"):
        norms = np.einsum("ij,ij->i", centers, centers, dtype=np.float64)
    rounding = 2 * np.finfo(centers.dtype).eps + (centers.shape[1] + 8) * np.finfo(np.float64).eps
    off_sphere = np.abs(norms - 1) > rounding
    is_zero = np.zeros(len(centers), bool)
    if off_sphere.any():
        centers = centers.copy()
        centers[off_sphere], is_zero[off_sphere] = unit_rows(centers[off_sphere])
    return centers, is_zero


def on_sphere(seeding: Seeding) -> Seeding:
    """The same seeding at unit length. A random row replaces a centre that has no direction."""

    def seed(source: Source, n_clusters: int, rng: RandomState) -> Floats:
        centers, is_zero = unit_centers(seeding(source, n_clusters, rng))
        if is_zero.any():
            centers[is_zero] = source.take(random_rows(source, int(is_zero.sum()), rng))
        return centers

    return seed


def resultant_lengths(source: Source, labels: Labels, n_clusters: int) -> Doubles:
    """The length of each cluster's sum of w·x."""
    moments = source.moments(labels, n_clusters)
    with np.errstate(under="ignore"):
        return moments.weights * _lengths(moments.means)


def learn_directions(source: Source, means: RunningMeans) -> Step:
    """A mini-batch step on the sphere. Where rows cancel out, the centre stays.

    A unit centre times its mass is the sum of w·x over all the rows that it has won, before and after.
    """
    before = means.centers.copy()
    step = learn_from(source, means, 0, 0.0)
    with np.errstate(under="ignore"):
        means.masses[:] *= _lengths(means.centers)
    units, cancelled = unit_centers(means.centers)
    means.centers[:] = np.where(cancelled[:, np.newaxis], before, units)
    return step


class UnitRows:
    """`flat`, a source of unit rows, on the sphere. Rows of zeros have no weight, and cosines of 0."""

    def __init__(self, flat: Source, is_zero: Flags) -> None:
        self._flat, self.X, self.is_zero = flat, flat.X, is_zero
        self.n_rows, self.n_features, self.n_threads = flat.n_rows, flat.n_features, flat.n_threads
        self.dtype, self.weights, self.n_bytes = flat.dtype, flat.weights, flat.n_bytes
        self.dense_rows, self.has_random_access = flat.dense_rows, flat.has_random_access
        self.nonfinite_error, self.moving_means = flat.nonfinite_error, flat.moving_means
        self.neighbors = flat.neighbors
        self.take, self.distances, self.inertia = flat.take, flat.distances, flat.inertia
        self.moments, self.feature_summary, self.seeder = flat.moments, flat.feature_summary, flat.seeder
        # These two give flat sources. Only seedings use them, and `on_sphere` rescales what those return.
        self.subset, self.reweighted = flat.subset, flat.reweighted

    def nearest(self, centers: Floats) -> Labels:
        labels = self._flat.nearest(centers)
        labels[self.is_zero] = 0
        return labels

    def transform(self, centers: Floats, dtype: np.dtype[Any]) -> Floats:
        distances = self._flat.transform(centers, dtype)
        distances[self.is_zero] = np.sqrt(2)
        return distances

    def partition(self, n_clusters: int) -> Partition:
        return SphericalPartition(self._flat.partition(n_clusters))


class SphericalPartition:
    """A partition of unit rows whose means have unit length. Where rows cancel out, the centre stays."""

    def __init__(self, partition: Partition) -> None:
        self._flat = partition
        self._centers: Floats
        self._moments: Moments | None = None
        self.objective, self.inertia, self.variance = (
            partition.objective,
            partition.inertia,
            partition.variance,
        )

    @property
    def labels(self) -> Labels:
        return self._flat.labels

    @property
    def moments(self) -> Moments:
        if self._moments is None:
            flat = self._flat.moments
            means: Any
            means, is_zero = unit_rows(flat.means)
            # Equal rows are their own centre, bit for bit, which the refilling of empty clusters relies on.
            means[flat.scatters == 0] = flat.means[flat.scatters == 0]
            cancelled = is_zero & (flat.weights > 0)
            means[cancelled] = self._centers[cancelled]
            self._moments = Moments(flat.weights, means, flat.scatters)
        return self._moments

    def assign(self, centers: Floats) -> int:
        self._centers, self._moments = centers, None
        return self._flat.assign(centers)

    def refill(self, centers: Floats) -> None:
        self._centers, self._moments = centers, None
        self._flat.refill(centers)


def _lengths(vectors: Floats) -> Doubles:
    lengths: Doubles = np.sqrt(np.square(vectors, dtype=np.float64).sum(axis=1))
    return lengths


def _divisors(sizes: Doubles) -> Doubles:
    return np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0)
