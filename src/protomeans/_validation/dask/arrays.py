"""From what the caller passed as X and sample_weight to Dask arrays whose chunks hold whole rows."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import dask
import numpy as np
from dask.array.core import from_array
from dask.array.wrap import ones
from dask.highlevelgraph import HighLevelGraph

from protomeans._arrays import Array, Doubles
from protomeans._sources.dask.arrays import GraphArray, graph_array, is_dask_array
from protomeans._sources.dask.graphs import unique_name
from protomeans._sources.sliced import is_sliced
from protomeans._validation.arrays import as_real_array, check_table_shape, check_weights, weights_error
from protomeans._validation.dask.frames import frame_array, is_dask_frame
from protomeans._validation.tables.frames import dense_values


def as_table(X: Any) -> Any:
    """A lazy table with the row chunks of X, whose sizes may be unknown, and one chunk across the columns.

    A chunk has the table's dtype if that holds its values, and otherwise float64.
    """
    array = _as_dask_array(X)
    if array.ndim == 2 and math.isnan(array.shape[1]):
        array = array.copy().compute_chunk_sizes()
    check_table_shape(array.shape)
    dtype = as_real_array(np.zeros(1, array.dtype), "X").dtype
    name, join = unique_name("rows"), partial(_whole_rows, dtype, array.shape[1])
    tasks = {(name, position, 0): (join, *parts) for position, parts in enumerate(array.__dask_keys__())}
    graph = HighLevelGraph.from_collections(name, tasks, [array])
    return GraphArray(graph, name, (array.chunks[0], (array.shape[1],)), dtype)


def measured_table(table: Any) -> Any:
    """The result of `as_table` with known sizes, which costs a pass if they were not."""
    table = _measured(table)
    check_table_shape(table.shape)
    return table


def as_weights(sample_weight: Any, table: Any) -> Any:
    """None, or checked float64 weights with a chunk for each chunk of the table that has rows."""
    if sample_weight is None:
        return None
    n_rows, chunks = table.shape[0], (tuple(size for size in table.chunks[0] if size),)
    if dask.is_dask_collection(sample_weight):
        weights = _measured(_as_dask_array(sample_weight, "sample_weight"))
    elif (given := as_real_array(sample_weight, "sample_weight")).ndim == 0:
        weights = from_array(given)
    else:
        return from_array(check_weights(given, n_rows), chunks, name=False)
    # This comes before any chunks are joined, which would force the dtype of one on the others.
    weights = weights.map_blocks(_as_doubles, dtype=np.float64, meta=np.empty((0,) * weights.ndim))
    if weights.ndim == 0:
        weights = weights * ones(n_rows, chunks=chunks)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}. Give one weight a row: shape ({n_rows},)."
        )
    weights = weights.rechunk(chunks, method="tasks")
    sums = weights.map_blocks(_checked_sum, chunks=(1,), meta=np.empty(0)).compute()
    with np.errstate(over="ignore"):
        total = sums.sum()
    if math.isnan(total):
        position = int(np.isnan(sums).argmax())
        chunk = weights.blocks[position].compute()
        row = int((~np.isfinite(chunk) | (chunk < 0)).argmax())
        raise weights_error(total, (sum(chunks[0][:position]) + row, chunk[row]))
    if not 0 < total < math.inf:
        raise weights_error(total)
    return weights


def _as_dask_array(values: Any, name: str = "X") -> Any:
    if is_dask_array(values):
        return graph_array(values)
    if is_dask_frame(values):
        return frame_array(values, name)
    if is_sliced(values):
        return from_array(values, ("auto", -1), name=False, lock=True)
    if dask.is_dask_collection(values):
        if is_dask_array(getattr(values, "data", None)):  # xarray keeps its Dask array there.
            return graph_array(values.data)
        raise TypeError(f"{name} must be a Dask array or DataFrame, not {type(values).__name__}. Convert it.")
    array = dense_values(values, name)
    check_table_shape(array.shape, name)
    return from_array(array, ("auto", -1), name=False)


def _whole_rows(dtype: np.dtype[Any], n_features: int, *parts: Any) -> Array:
    arrays = [as_real_array(part, "A chunk of X") for part in parts]
    rows = arrays[0] if len(arrays) == 1 else np.hstack(arrays)
    if not len(rows):
        return np.empty((0, n_features), dtype)
    if rows.shape[1:] != (n_features,):
        raise ValueError(
            f"X declares {n_features} columns, but a chunk has shape {rows.shape}. Declare the true shape."
        )
    return rows.astype(dtype if np.can_cast(rows.dtype, dtype) else np.float64, copy=False)


def _measured(array: Any) -> Any:
    return array.copy().compute_chunk_sizes() if any(map(math.isnan, array.shape)) else array


def _as_doubles(weights: Any) -> Doubles:
    return np.require(as_real_array(weights, "sample_weight"), np.float64, ["C", "A"])


@np.errstate(over="ignore")
def _checked_sum(weights: Doubles) -> Doubles:
    """The sum of a chunk's weights, or NaN if one of them is negative or not finite."""
    return np.array([weights.sum() if 0 <= weights.min() <= weights.max() < np.inf else np.nan])
