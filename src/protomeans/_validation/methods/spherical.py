"""Rows and centres for the models that count only directions."""

from __future__ import annotations

from typing import Any

import numpy as np

from protomeans._algorithms.spherical import UnitRows, unit_centers, unit_rows, unit_sparse_rows
from protomeans._arrays import Floats
from protomeans._sources.source import Source
from protomeans._validation.arrays import check_weights
from protomeans._validation.data import check_data, source_of
from protomeans._validation.sparse import is_sparse


def unit_source(
    X: Any,
    sample_weight: Any,
    n_threads: int | None,
    memory_limit: float | None = None,
    algorithm: str = "auto",
) -> UnitRows:
    """`make_source` for a copy of X at unit length, in which a row of zeros has no weight."""
    data = check_data(X)
    weights = check_weights(sample_weight, data.shape[0])
    units, is_zero = unit_sparse_rows(data) if is_sparse(data) else unit_rows(data)
    if is_zero.any():
        weights = np.where(is_zero, 0.0, 1.0 if weights is None else weights)
    flat = source_of(units, weights, n_threads=n_threads, algorithm=algorithm, memory_limit=memory_limit)
    return UnitRows(flat, is_zero)


def require_a_direction(source: Source) -> None:
    if source.weights is not None and not source.weights.any():
        raise ValueError("Every row of X that has weight is all zeros. Give rows that have a direction.")


def directions_of(centers: Floats) -> Floats:
    """`cluster_centers_` at unit length. They may have been set by hand."""
    units, is_zero = unit_centers(centers)
    if is_zero.any():
        raise ValueError(f"Row {is_zero.argmax()} of cluster_centers_ is all zeros. Give it a direction.")
    return units
