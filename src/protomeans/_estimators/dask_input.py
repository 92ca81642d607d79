"""From what the caller passed as X and sample_weight to Dask arrays whose chunks hold whole rows."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from protomeans._algorithms.dask_graphs import unique_name
from protomeans._algorithms.sliced import is_sliced
from protomeans._arrays import Array, Doubles
from protomeans._estimators.arrays import as_real_array, check_table_shape, check_weights, weights_error
from protomeans._estimators.frames import column_names, dense_values


def as_table(X: Any) -> Any:
    """A lazy table with the row chunks of X, whose sizes may be unknown, and one chunk across the columns."""
    array = _as_dask_array(X)
    if array.ndim == 2 and math.isnan(array.shape[1]):
        array = array.copy().compute_chunk_sizes()
    check_table_shape(array.shape)
    dtype = as_real_array(np.zeros(1, array.dtype), "X").dtype
    name, join = unique_name("rows"), partial(_whole_rows, dtype, array.shape[1])
    tasks = {(name, position, 0): (join, *parts) for position, parts in enumerate(array.__dask_keys__())}
    graph = HighLevelGraph.from_collections(name, tasks, [array])
    return da.Array(graph, name, (array.chunks[0], (array.shape[1],)), dtype)


def as_measured_table(X: Any) -> Any:
    """`as_table` with known sizes, which costs a pass if they were not."""
    table = _measured(as_table(X))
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
        weights = da.from_array(given)
    else:
        return da.from_array(check_weights(given, n_rows), chunks, name=False)
    if weights.ndim == 0:
        weights = weights * da.ones(n_rows, chunks=chunks)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}. Give one weight a row: shape ({n_rows},)."
        )
    weights = weights.rechunk(chunks, method="tasks").map_blocks(_as_doubles, meta=np.empty(0))
    with np.errstate(over="ignore"):
        total = weights.map_blocks(_checked_sum, chunks=(1,), meta=np.empty(0)).compute().sum()
    if math.isnan(total):
        row = int((~da.isfinite(weights) | (weights < 0)).argmax().compute())
        raise weights_error(total, (row, weights[row].compute()))
    if not 0 < total < math.inf:
        raise weights_error(total)
    return weights


def _as_dask_array(values: Any, name: str = "X") -> Any:
    if isinstance(values, da.Array):
        return values
    if dask.is_dask_collection(values) and hasattr(values, "map_partitions") and hasattr(values, "dtypes"):
        return _frame_array(values, name)
    if is_sliced(values):
        return da.from_array(values, ("auto", -1), name=False, lock=True)
    if dask.is_dask_collection(values):
        if isinstance(getattr(values, "data", None), da.Array):  # xarray
            return values.data
        raise TypeError(f"{name} must be a Dask array or DataFrame, not {type(values).__name__}. Convert it.")
    array = dense_values(values, name)
    check_table_shape(array.shape, name)
    return da.from_array(array, ("auto", -1), name=False)


def _frame_array(frame: Any, name: str) -> Any:
    row_shape: tuple[int, ...]
    if frame.ndim == 1:
        dtype, row_shape = _column_dtype(name, frame.dtype), ()
    else:
        column_names(frame)  # Names that would be refused after a fit are refused before it.
        dtypes = {
            _column_dtype(f"Column {column!r} of {name}", kind) for column, kind in frame.dtypes.items()
        }
        dtype, row_shape = np.result_type(bool, *dtypes), (len(frame.columns),)
    return frame.map_partitions(_partition_values, dtype, meta=np.empty((0, *row_shape), dtype))


def _column_dtype(name: str, kind: Any) -> np.dtype[Any]:
    """A dtype for the column's values. Only a float can hold a missing one, as NaN."""
    dtype = getattr(kind, "numpy_dtype", kind)
    if not isinstance(dtype, np.dtype) or dtype.kind not in "fiub":
        raise TypeError(f"{name} has dtype {kind}. Convert it to real numbers, or leave it out.")
    return dtype if dtype is kind or dtype.kind == "f" else np.dtype(np.float64)


def _partition_values(partition: Any, dtype: np.dtype[Any]) -> Array:
    missing = {"na_value": np.nan} if dtype.kind == "f" else {}
    return np.ascontiguousarray(partition.to_numpy(dtype, **missing))


def _whole_rows(dtype: np.dtype[Any], n_features: int, *parts: Any) -> Array:
    arrays = [as_real_array(part, "A chunk of X") for part in parts]
    rows = arrays[0] if len(arrays) == 1 else np.hstack(arrays)
    if not len(rows):
        return np.empty((0, n_features), dtype)
    if rows.shape[1:] != (n_features,) or not np.can_cast(rows.dtype, dtype, "same_kind"):
        raise ValueError(
            f"X declares {n_features} columns of {dtype}, but a chunk is {rows.dtype} of shape {rows.shape}. "
            "Declare the true shape and dtype."
        )
    return rows.astype(dtype, copy=False)


def _measured(array: Any) -> Any:
    return array.copy().compute_chunk_sizes() if any(map(math.isnan, array.shape)) else array


def _as_doubles(weights: Any) -> Doubles:
    return np.require(as_real_array(weights, "sample_weight"), np.float64, ["C", "A"])


@np.errstate(over="ignore")
def _checked_sum(weights: Doubles) -> Doubles:
    """NaN if a weight is negative or not finite."""
    return np.array([weights.sum() if 0 <= weights.min() <= weights.max() < np.inf else np.nan])
