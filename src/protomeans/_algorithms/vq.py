"""k-means by the rules of `scipy.cluster.vq`: its starts, its stopping rule and its empty clusters.

Each start takes from the random stream what SciPy's takes, so a seed gives the same centres.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TypeAlias

import numpy as np
from numpy.random import Generator, RandomState

from protomeans._algorithms.lloyd import Clustering, lloyd
from protomeans._algorithms.seeding.plusplus import plusplus
from protomeans._arrays import Array, Doubles, Floats, Labels
from protomeans._machine import require_memory
from protomeans._sources.source import Partition, Source, whole_moments

Stream: TypeAlias = Generator | RandomState

_BLOCK_VALUES = 1 << 19
_RIDGE = 1e-12  # This share of each variance is added to a covariance that cannot be factored.
_MOST_ITERATIONS = 10_000  # This only guards against a cycle that rounding might cause.


def standard_deviations(table: Array) -> Floats:
    """Each column's. It is exactly 0 for a constant one, and NaN for one that is not finite."""
    if table.dtype.kind == "c":
        real, imaginary = standard_deviations(table.real), standard_deviations(table.imag)
        return np.where(np.isnan(real + imaginary), np.nan, np.hypot(real, imaginary))
    dtype = np.promote_types(table.dtype, np.float64)
    low, high = table.min(axis=0).astype(dtype), table.max(axis=0).astype(dtype)
    # Scaling by these is exact, and keeps the squares within range.
    exponents = np.frexp(np.maximum(abs(low), abs(high)))[1]
    with np.errstate(all="ignore"):
        deviations = np.ldexp(np.ldexp(table, -exponents, dtype=dtype).std(axis=0), exponents)
    return np.where((low == high) & np.isfinite(low), 0, deviations)


def mean_distance(source: Source, centers: Floats, labels: Labels) -> float:
    squared = source.distances(centers, labels)
    return float(np.sqrt(squared, out=squared).mean())


def lloyd_dropping_empties(source: Source, centers: Floats, threshold: float) -> tuple[Floats, float]:
    """The centres that keep rows, and their mean distance, once that changes by at most `threshold`."""
    distortion, settled = math.inf, False
    partition: Partition
    has_rows = np.ones(len(centers), bool)

    def is_last(current: Floats) -> bool:
        nonlocal distortion, settled, has_rows
        previous, distortion = distortion, mean_distance(source, current, partition.labels)
        settled = abs(previous - distortion) <= threshold
        has_rows = partition.moments.weights > 0
        return settled or not has_rows.all()

    while True:
        partition = source.partition(len(centers))
        result = lloyd(partition, centers, max_iter=_MOST_ITERATIONS, on_empty="keep", is_last=is_last)
        centers = result.centers[has_rows]
        if has_rows.all():
            return centers, mean_distance(source, centers, result.labels)
        if settled:
            return centers, mean_distance(source, centers, source.nearest(centers))


def lloyd_keeping_empties(
    source: Source, centers: Floats, n_iter: int, on_empty: Callable[[int], None]
) -> Clustering:
    """`n_iter` iterations. `on_empty` is told of the first cluster that any labelling leaves without rows."""
    partition = source.partition(len(centers))
    reported = False

    def report_empty(_centers: Floats) -> bool:
        nonlocal reported
        if not reported and not partition.moments.weights.all():
            reported = True
            on_empty(int(partition.moments.weights.argmin()))
        return False

    result = lloyd(partition, centers, max_iter=n_iter, on_empty="keep", is_last=report_empty)
    report_empty(result.centers)
    return result


def random_points(source: Source, n_clusters: int, rng: Stream) -> Floats:
    return source.take(rng.choice(source.n_rows, size=n_clusters, replace=False))


def plain_plusplus(source: Source, n_clusters: int, rng: Stream) -> Floats:
    """k-means++ with one candidate a step."""
    first = rng.integers(source.n_rows) if isinstance(rng, Generator) else rng.randint(source.n_rows)
    return source.take(plusplus(source.seeder(n_clusters), int(first), rng.random((n_clusters - 1, 1))))


def gaussian_points(source: Source, n_clusters: int, rng: Stream) -> Floats:
    """Draws from the normal distribution that has the rows' mean and covariance."""
    n, d = source.n_rows, source.n_features
    require_memory(64 * d * min(n, d), "The covariance of the data", "Use minit='++' or 'points'.")
    mean = whole_moments(source).means[0]
    if d > n:
        _, spreads, axes = np.linalg.svd(_centered_as_scipy(source, mean), full_matrices=False)
        factor = spreads[:, np.newaxis] * axes
    else:
        scatters = (block.T @ block for block in _centered_blocks(source, mean))
        factor = _square_root(sum(scatters, np.zeros((d, d))))
    offsets = rng.standard_normal((n_clusters, len(factor))) @ factor / math.sqrt(max(n - 1, 1))
    centers: Floats = (mean + offsets).astype(source.dtype)
    return centers


def _centered_as_scipy(source: Source, mean: Doubles) -> Doubles:
    """The rows less their mean, with SciPy's rounding, which decides the singular vectors' signs."""
    rows = np.asarray(source.X, source.dtype)
    with np.errstate(all="ignore"):
        centered = rows - rows.mean(axis=0)
    return np.asarray(centered if np.isfinite(centered).all() else rows - mean, np.float64)


def _centered_blocks(source: Source, mean: Doubles) -> Iterator[Doubles]:
    step = max(_BLOCK_VALUES // source.n_features, 2 * source.n_features)
    for start in range(0, source.n_rows, step):
        yield source.take(np.arange(start, min(start + step, source.n_rows))) - mean


def _square_root(scatter: Doubles) -> Floats:
    """F with FᵀF = scatter, even where that is singular, as it is with a constant feature."""
    # Whether a singular matrix can be factored is down to rounding. Where SciPy succeeds and the first
    # try here fails, a ridge gives nearly SciPy's factor.
    for ridge in 0, _RIDGE:
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(scatter + np.diag(ridge * scatter.diagonal())).T
    values, vectors = np.linalg.eigh(scatter)
    root: Floats = (vectors * np.sqrt(values.clip(0))).T
    return root


STARTS: dict[str, Callable[[Source, int, Stream], Floats]] = {
    "random": gaussian_points,
    "points": random_points,
    "++": plain_plusplus,
}
