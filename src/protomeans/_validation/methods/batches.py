"""The arguments of many problems at once."""

from __future__ import annotations

from typing import Any

import numpy as np

from protomeans._algorithms.quantize.batch import Batch
from protomeans._arrays import Array, Floats
from protomeans._machine import require_memory
from protomeans._sources.source import center_dtype
from protomeans._validation.arrays import as_real_array, check_centers, check_weights


def check_batch(X: Any, sample_weight: Any, n_clusters: int, n_threads: int) -> Batch:
    problems = as_real_array(X, "X")
    if problems.ndim != 3 or problems.size == 0:
        raise ValueError(
            f"X has shape {problems.shape}, and must be (problems, rows, features) with none of them 0. "
            "For one problem, use k_means."
        )
    n_problems, n_rows, n_features = problems.shape
    if n_clusters > n_rows:
        raise ValueError(
            f"n_clusters={n_clusters} is more than the {n_rows} row(s) of each problem. Ask for fewer."
        )
    n_bytes = n_problems * (32 * n_rows + n_clusters * (32 * n_features + 128))
    n_bytes += min(n_threads, n_problems) * 12 * n_rows * (n_features + 4) + problems.nbytes * (
        not problems.flags.aligned
    )
    require_memory(n_bytes, f"Clustering {n_problems:,} problems", "Pass fewer at a time.")
    weights = check_weight_rows(sample_weight, (n_problems, n_rows))
    contiguous = None if weights is None else np.require(weights, np.float64, ["C", "A"])
    return Batch(np.require(problems, requirements="A"), contiguous, n_threads)


def check_starts(init: Any, batch: Batch, n_clusters: int) -> Floats:
    """Centres for each problem, or the same for all."""
    given, shape = as_real_array(init, "init"), (len(batch.X), n_clusters, batch.X.shape[2])
    if given.shape not in (shape, shape[1:]):
        raise ValueError(
            f"The shape of init is {given.shape}, and must be (problems, n_clusters, features) = {shape}."
        )
    starts = np.broadcast_to(given, shape)
    if not (is_finite := np.isfinite(starts).all(axis=(1, 2))).all():
        raise ValueError(f"init holds NaN or infinity for problem {is_finite.argmin()}. Give finite centres.")
    return check_centers(starts.reshape(-1, shape[2]), "init", center_dtype(batch.X.dtype)).reshape(shape)


def check_weight_rows(sample_weight: Any, shape: tuple[int, ...]) -> Array | None:
    """A row of weights for each problem. One row, or one number, serves them all."""
    if sample_weight is None:
        return None
    given = as_real_array(sample_weight, "sample_weight")
    if given.shape not in ((), shape, shape[-1:]):
        shared = f", or {shape[-1:]} for the same in each row" if len(shape) == 2 else ""
        raise ValueError(f"sample_weight has shape {given.shape}. It must have shape {shape}{shared}.")
    if given.ndim < 2:
        return np.broadcast_to(np.asarray(check_weights(given, shape[-1])), (1, *shape)[-2:])
    is_sound = (given.min(axis=1) >= 0) & np.isfinite(heaviest := given.max(axis=1))
    if not is_sound.all():
        row = is_sound.argmin()
        column = (np.isfinite(given[row]) & (given[row] >= 0)).argmin()
        raise ValueError(
            f"sample_weight is {given[row, column]} in row {row}, column {column}. "
            "Make it finite and not negative."
        )
    with np.errstate(over="ignore"):
        if not (is_sound := np.isfinite(given.sum(axis=1, dtype=np.float64))).all():
            raise ValueError(f"The sum of row {is_sound.argmin()} of sample_weight overflows. Scale it down.")
    if not heaviest.all():
        raise ValueError(
            f"sample_weight is zero all along row {heaviest.argmin()}. Give each row some weight."
        )
    return given
