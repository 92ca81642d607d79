"""k-means for many problems of one shape.

Small ones are shared out among the threads, and large ones taken in turn.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.lloyd import lloyd
from protomeans._algorithms.seeding.plusplus import default_trials
from protomeans._algorithms.seeding.starts import SEEDINGS
from protomeans._arrays import Array, Doubles, Floats, Indices, Labels
from protomeans._kernels.batches.lloyd import lloyd_of_each
from protomeans._kernels.batches.plusplus import plusplus_of_each
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings, center_dtype

# A thread does not look for Ctrl-C within a problem, and keeps no bounds. These limit its products.
_MOST_IN_A_RUN, _MOST_IN_A_SEEDING = 1e10, 3e7
_MAY_HAVE_UNDERFLOWED = 1e-200


@dataclass(frozen=True)
class Batch:
    """X has the shape (problems, rows, features) and is aligned.

    `weights` is contiguous, (problems, rows).
    """

    X: Array
    weights: Doubles | None
    n_threads: int

    def scan_products(self, n_clusters: int) -> int:
        return int(self.X.shape[1] * n_clusters * (self.X.shape[2] + 8))

    @contextmanager
    def source(self, problem: int) -> Iterator[DenseSource]:
        """One problem alone. An error about its rows is made to name it."""
        try:
            yield DenseSource(
                self.X[problem],
                None if self.weights is None else self.weights[problem],
                Settings(self.n_threads),
            )
        except ValueError as error:
            raise ValueError(f"In problem {problem}: {error}") from None


@dataclass(frozen=True)
class Clusterings:
    """Each array has an entry for each problem."""

    centers: Floats
    labels: Labels
    inertias: Doubles
    n_filled: Indices

    def keep_better(self, other: Clusterings) -> None:
        is_better = other.inertias < self.inertias
        for own, others in zip(vars(self).values(), vars(other).values(), strict=True):
            own[is_better] = others[is_better]


def lloyd_batch(
    batch: Batch, starts: Floats, *, max_iter: int, tol: float = 0.0, objective_tol: float = 0.0
) -> Clusterings:
    """Each problem ends with the bits that `lloyd` gives it alone.

    The kernel leaves the rare cases to that.
    """
    n_problems, k = starts.shape[:2]
    if batch.scan_products(k) * max_iter <= _MOST_IN_A_RUN:
        found = lloyd_of_each(batch.X, batch.weights, starts, max_iter, tol, objective_tol, batch.n_threads)
    else:
        found = starts.copy(), np.empty(batch.X.shape[:2], np.int32), np.full(n_problems, np.nan)
    result = Clusterings(*found, np.full(n_problems, k))
    for problem in np.flatnonzero(
        ~((result.inertias > _MAY_HAVE_UNDERFLOWED) & (result.inertias < np.inf))
    ).tolist():
        with batch.source(problem) as source:
            run = lloyd(
                source.partition(k), starts[problem], max_iter=max_iter, tol=tol, objective_tol=objective_tol
            )
        result.centers[problem], result.labels[problem], result.inertias[problem] = (
            run.centers,
            run.labels,
            run.inertia,
        )
        result.n_filled[problem] = np.count_nonzero(run.cluster_weights)
    return result


def plusplus_starts(batch: Batch, n_clusters: int, rng: RandomState) -> Floats:
    if batch.scan_products(n_clusters) > _MOST_IN_A_SEEDING:
        return np.array([_plusplus_alone(batch, problem, n_clusters, rng) for problem in range(len(batch.X))])
    n_trials = default_trials(n_clusters)
    fractions = rng.random_sample((len(batch.X), 1 + (n_clusters - 1) * n_trials))
    return _rows_of(
        batch, plusplus_of_each(batch.X, batch.weights, n_clusters, n_trials, fractions, batch.n_threads)
    )


def random_starts(batch: Batch, n_clusters: int, rng: RandomState) -> Floats:
    """Rows drawn by weight without replacement: those with the largest log w + Gumbel noise."""
    keys = rng.gumbel(size=batch.X.shape[:2])
    if batch.weights is not None:
        with np.errstate(divide="ignore"):
            keys += np.log(batch.weights)
    rows = np.argsort(-keys, axis=1, kind="stable")[:, :n_clusters]
    return _rows_of(batch, np.where(np.take_along_axis(keys, rows, 1) > -np.inf, rows, rows[:, :1]))


def _plusplus_alone(batch: Batch, problem: int, n_clusters: int, rng: RandomState) -> Floats:
    with batch.source(problem) as source:
        return SEEDINGS["k-means++"](source, n_clusters, rng)


def _rows_of(batch: Batch, rows: Indices) -> Floats:
    taken = np.ascontiguousarray(
        batch.X[np.arange(len(rows))[:, np.newaxis], rows], center_dtype(batch.X.dtype)
    )
    if not (is_finite := np.isfinite(taken).all(axis=(1, 2))).all():
        with batch.source(int(is_finite.argmin())) as source:
            raise source.nonfinite_error()
    return taken


BATCH_SEEDINGS = {"k-means++": plusplus_starts, "random": random_starts}
