"""From whatever the caller passed as X to a `Source`. A new kind of data gets a branch in each function."""

from __future__ import annotations

from typing import Any

from protomeans._arrays import Doubles
from protomeans._sources.dense import DenseSource
from protomeans._sources.sliced import SlicedArray
from protomeans._sources.source import Settings, Source
from protomeans._sources.sparse import SparseSource
from protomeans._validation.arrays import (
    check_table_shape,
    check_weights,
    is_read_by_slices,
    require_table_memory,
)
from protomeans._validation.parameters import check_choice, check_memory_limit, check_threads
from protomeans._validation.sparse import as_tidy_csr, is_sparse
from protomeans._validation.tables.frames import dense_values
from protomeans._validation.tables.sparse_frames import is_sparse_frame, sparse_frame_values

ALGORITHMS = ("auto", "lloyd", "elkan")


def check_data(X: Any) -> Any:
    """X as a non-empty table of real numbers, copied only if it must be. Checking twice costs nothing.

    NaN and infinity are left to the source, which finds them during its own passes.
    """
    if is_sparse(X):
        return as_tidy_csr(X)
    if is_sparse_frame(X):
        return as_tidy_csr(sparse_frame_values(X))
    if is_read_by_slices(X):
        check_table_shape(X.shape)
        require_table_memory(X.shape)
        return X if isinstance(X, SlicedArray) else SlicedArray(X)
    data = dense_values(X)
    check_table_shape(data.shape)
    require_table_memory(data.shape)
    return data


def make_source(
    X: Any,
    sample_weight: Any = None,
    *,
    n_threads: int | None = None,
    algorithm: str = "auto",
    memory_limit: float | None = None,
) -> Source:
    """Check all of these arguments, as a user gave them, and make the source."""
    data = check_data(X)
    weights = check_weights(sample_weight, data.shape[0])
    return source_of(data, weights, n_threads=n_threads, algorithm=algorithm, memory_limit=memory_limit)


def source_of(
    data: Any, weights: Doubles | None, *, n_threads: int | None, algorithm: str, memory_limit: float | None
) -> Source:
    """`make_source` for data and weights that are checked already."""
    settings = Settings(
        check_threads(n_threads),
        check_choice("algorithm", algorithm, ALGORITHMS),
        check_memory_limit(memory_limit),
    )
    return (SparseSource if is_sparse(data) else DenseSource)(data, weights, settings)
