"""pandas and Polars frames, recognised without importing either."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from protomeans._arrays import Array
from protomeans._estimators.arrays import as_real_array, check_table_shape
from protomeans._machine import require_memory


def is_frame(X: object) -> bool:
    return type(X) is not np.ndarray and (_is_from(X, "pandas") or _is_from(X, "polars"))


def column_names(X: Any) -> Array | None:
    """The names of a frame's columns, if they are strings."""
    if type(X) is np.ndarray or not hasattr(X, "columns"):
        return None
    names = list(X.columns)
    are_text = [isinstance(name, str) for name in names]
    if not any(are_text):
        return None
    if not all(are_text):
        raise TypeError("Only some column names of X are strings. Set X.columns = X.columns.astype(str).")
    return np.array(names, object)


def frame_values(frame: Any) -> Array:
    """A frame's numbers, shared with it where they can be. A fault is reported with its column."""
    check_table_shape(frame.shape)
    column_names(frame)  # Names that would be refused after a fit are refused before it.
    values = _uniform_values(frame)
    if values is None:
        columns = [_column_values(name, column) for name, column in _columns(frame)]
        dtype = np.result_type(*{column.dtype for column in columns})
        n_bytes = len(frame) * len(columns) * dtype.itemsize
        require_memory(n_bytes, "X as one array", "Give its columns one narrow dtype, or use fewer rows.")
        values = np.stack(columns, dtype=dtype).T
    if values.dtype.kind == "f" and np.isnan(values.min()):
        row = int(np.isnan(values.min(axis=1)).argmax())
        raise _missing(frame.columns[int(np.isnan(values[row]).argmax())], row)
    return values


def _is_from(X: object, library: str) -> bool:
    return isinstance(X, getattr(sys.modules.get(library), "DataFrame", ()))


def _columns(frame: Any) -> Any:
    return frame.items() if _is_from(frame, "pandas") else zip(frame.columns, frame, strict=True)


def _uniform_values(frame: Any) -> Array | None:
    """The whole frame at once, if its columns share a plain numeric dtype."""
    if len(set(frame.dtypes)) > 1:
        return None
    values: Array = frame.to_numpy()
    if values.dtype.kind in "fiub" and values.shape == frame.shape:
        return as_real_array(values, "X")
    return None


def _column_values(name: object, column: Any) -> Array:
    values = np.asarray(column)
    if values.dtype.kind == "O" and hasattr(column, "isna"):
        # pandas.NA does not convert to a float by itself.
        values = np.where(column.isna(), np.nan, values)
    if values.ndim != 1:
        raise TypeError(f"Column {name!r} of X is nested. Give each of its fields a column.")
    return as_real_array(values, f"Column {name!r} of X")


def _missing(name: object, row: int) -> ValueError:
    return ValueError(f"Column {name!r} of X has a missing value (NaN) in row {row}. Drop or impute it.")
