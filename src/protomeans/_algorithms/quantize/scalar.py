"""The global optimum of k-means in one dimension, where every cluster is a run of the sorted values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState

from protomeans._arrays import Array, Doubles, Floats, Indices, Labels
from protomeans._kernels.scalar.labels import label_values
from protomeans._kernels.scalar.problems import Problems
from protomeans._machine import require_memory
from protomeans._sources.float_range import SMALLEST_SPREAD
from protomeans._sources.source import Source, center_dtype

# Problems are converted and sorted in batches of about this many values, so that the copies stay in the
# cache.
_BATCH_VALUES = 1 << 18
_BYTES_PER_VALUE = 120  # This covers one thread's tables, and the copies of the problem that it is on.


@dataclass(frozen=True)
class Optima:
    """Each array has a row, or a number, for each problem."""

    centers: Floats
    labels: Labels
    inertias: Doubles
    n_distinct_centers: Indices


def optimal_clusters(values: Array, weights: Array | None, n_clusters: int, n_threads: int) -> Optima:
    """Solve each row of `values`, which are finite and pass `first_unsolvable`. `weights` has their shape."""
    n_problems, n_values = values.shape
    n_solvers = min(n_threads, n_problems)
    require_room(n_problems, n_values, n_clusters, n_solvers)
    dtype = center_dtype(values.dtype)
    optima = Optima(
        np.empty((n_problems, n_clusters), dtype),
        np.empty(values.shape, np.int32),
        np.empty(n_problems),
        np.empty(n_problems, np.intp),
    )
    problems = Problems(n_values, n_clusters, n_solvers)
    step = max(_BATCH_VALUES // n_values, 1) * n_solvers
    for start in range(0, n_problems, step):
        batch = slice(start, start + step)
        some_values = np.require(values[batch], dtype, ["C", "A"])
        some_weights = None if weights is None else np.require(weights[batch], np.float64, ["C", "A"])
        optima.centers[batch], optima.n_distinct_centers[batch] = problems.solve(some_values, some_weights)
        # The labels and the objective belong to the centres as they are returned, rounded.
        rounded = optima.centers[batch].astype(np.float64)
        optima.inertias[batch] = label_values(
            some_values, some_weights, rounded, optima.labels[batch], n_threads
        )
    return optima


def optimal_centers(source: Source, n_clusters: int, _: RandomState) -> Floats:
    """The optimum as a seeding."""
    if source.n_features != 1:
        raise ValueError(
            f'init="optimal" needs one feature, but X has {source.n_features}. '
            "Use another init, or k_means_1d(X.T, n_clusters) to cluster each feature alone."
        )
    require_room(1, source.n_rows, n_clusters, 1)
    values = source.take(np.arange(source.n_rows)).T
    if not np.isfinite(values).all():
        raise source.nonfinite_error()
    weights = None if source.weights is None else source.weights[np.newaxis]
    if (refusal := first_unsolvable(values, weights)) is not None:
        raise ValueError(f"X cannot be clustered: {refusal[1]}")
    centers, _n_distinct = Problems(source.n_rows, n_clusters, 1).solve(values, weights)
    return centers.T.astype(source.dtype)


def require_room(n_problems: int, n_values: int, n_clusters: int, n_solvers: int) -> None:
    results = n_problems * (4 * n_values + 8 * n_clusters + 64)
    require_memory(
        results + n_solvers * _BYTES_PER_VALUE * n_values,
        f"The optimal clusters of {f'{n_problems:,} x ' if n_problems > 1 else ''}{n_values:,} values",
        "Use fewer threads, or fewer problems at a time."
        if n_problems > 1
        else "Round the values, and pass each distinct one with its count as its weight.",
    )


def first_unsolvable(values: Array, weights: Array | None) -> tuple[int, str] | None:
    """The first problem with NaN or infinity, or whose objective float64 cannot hold, and the reason."""
    with np.errstate(all="ignore"):
        spreads = np.subtract(values.max(axis=1), values.min(axis=1), dtype=np.float64)
        totals = (
            np.full(len(values), values.shape[1]) if weights is None else weights.sum(axis=1, dtype=float)
        )
        overflows = ~np.isfinite(8 * (spreads**2 * np.maximum(totals, 1)))
        underflows = (spreads > 0) & (spreads * np.sqrt(np.minimum(totals, 1)) < SMALLEST_SPREAD)
    if not (overflows | underflows).any():
        return None
    problem = int((overflows | underflows).argmax())
    if not (is_finite := np.isfinite(values[problem])).all():
        position = is_finite.argmin()
        kind = "NaN" if np.isnan(values[problem, position]) else "infinity"
        return problem, f"it holds {kind}, first at position {position}. Drop such values or impute them."
    fault, remedy = ("overflow", "Divide") if overflows[problem] else ("underflow", "Multiply")
    return problem, (
        f"its values span {spreads[problem]:.1e} and weigh {totals[problem]:.1e}, so the squared distances "
        f"{fault} float64. {remedy} the values or the weights by a constant first."
    )
