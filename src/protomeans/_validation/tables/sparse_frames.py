"""pandas frames of sparse columns, such as `get_dummies(..., sparse=True)` makes, as SciPy matrices."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

import numpy as np

from protomeans._arrays import Array
from protomeans._machine import require_memory
from protomeans._sources.source import center_dtype
from protomeans._validation.arrays import as_real_array, check_table_shape
from protomeans._validation.conversions import is_instance
from protomeans._validation.tables.frames import (
    column_names,
    column_values,
    is_sparse_dtype,
    missing_value_error,
)


def is_sparse_frame(X: Any) -> bool:
    """Whether at least half of its columns leave out their zeros, and SciPy is there to hold them.

    Only the dtypes decide, so that every batch of one table is measured by the same formula.
    """
    if type(X) is np.ndarray or not is_instance(X, "pandas", "DataFrame"):
        return False
    return 2 * sum(map(_omits_zeros, X.dtypes)) >= X.shape[1] > 0 and find_spec("scipy") is not None


def sparse_frame_values(frame: Any) -> Any:
    """The frame as a CSR array. Its dense columns are stored in it too."""
    from scipy.sparse import csc_array

    check_table_shape(frame.shape)
    column_names(frame)  # Names that would be refused after a fit are refused before it.
    n_stored = sum(
        column.array.npoints if _omits_zeros(column.dtype) else len(frame) for _, column in frame.items()
    )
    require_memory(48 * n_stored, "X as one sparse matrix", "Use fewer rows.")
    rows, values = zip(*(_entries(label, column) for label, column in frame.items()), strict=True)
    dtype = center_dtype(np.result_type(*{part.dtype for part in values}))
    index_dtype = np.int32 if max(n_stored, *frame.shape) < 2**31 else np.int64
    starts = np.cumsum([0, *map(len, rows)], dtype=index_dtype)
    parts = np.concatenate(values, dtype=dtype), np.concatenate(rows, dtype=index_dtype), starts
    matrix = csc_array(parts, shape=frame.shape).tocsr()
    if (missing := np.isnan(matrix.data)).any():
        first = missing.argmax()
        row = int(np.searchsorted(matrix.indptr, first, side="right")) - 1
        raise missing_value_error(list(frame.columns)[matrix.indices[first]], row, "X")
    matrix.eliminate_zeros()
    return matrix


def _omits_zeros(dtype: Any) -> bool:
    # The fill value may be pandas.NA, whose comparisons are neither true nor false.
    return is_sparse_dtype(dtype) and dtype.kind in "fiub" and np.equal(dtype.fill_value, 0) is np.True_


def _entries(label: object, column: Any) -> tuple[Array, Array]:
    """The rows in which a column may not be zero, and its values there."""
    if _omits_zeros(column.dtype):
        stored = column.array
        return stored.sp_index.to_int_index().indices, as_real_array(stored.sp_values, "X")
    values = column_values(label, column, "X")
    rows = np.flatnonzero(values)
    return rows, values[rows]
