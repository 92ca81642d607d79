"""Tables with named columns: their names, and the numbers of those of pandas, Polars and Arrow."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from protomeans._arrays import Array
from protomeans._machine import require_memory
from protomeans._validation.arrays import as_real_array
from protomeans._validation.caller import warn
from protomeans._validation.conversions import computed, is_arrow_array, is_instance
from protomeans._validation.tables.vectors import holds_vectors, vector_rows

# Libraries keep a table's column names in one of these. `columns` is last, since Arrow's holds the arrays.
_NAME_ATTRIBUTES = ("column_names", "colnames", "columns")


def is_frame(X: object) -> bool:
    return type(X) is not np.ndarray and (
        is_instance(X, "pandas", "DataFrame") or is_instance(X, "polars", "DataFrame") or _is_arrow_table(X)
    )


def column_names(X: Any) -> Array | None:
    """The names of a table's features, if they are strings. A column of vectors names none."""
    if not (names := _column_labels(X)):
        return None
    are_text = [isinstance(name, str) for name in names]
    if not any(are_text):
        return None
    if not all(are_text):
        raise TypeError("Only some column names of X are strings. Set X.columns = X.columns.astype(str).")
    return np.array(names, object)


def check_same_columns(X: Any, centers: Any, name: str, rows_name: str = "X") -> None:
    """Where both name their columns, refuse the same names in another order, and warn of other names."""
    if not (given := _text_labels(centers)) or len(expected := _text_labels(X)) != len(given):
        return
    if given == expected:
        return
    if sorted(given) == sorted(expected):
        raise ValueError(f"{name} has the columns of {rows_name} in another order. Give both the same order.")
    ours, theirs = next(pair for pair in zip(given, expected, strict=True) if pair[0] != pair[1])
    warn(
        f"{name} has other column names than {rows_name} ({ours!r} for {theirs!r}), and is read by position. "
        "Rename them, or pass an array."
    )


def dense_values(given: Any, name: str = "X", *, allow_missing: bool = False) -> Array:
    """The real numbers of a frame, a column of vectors or an array. The shape is not checked."""
    if (
        type(given) is np.ndarray and given.dtype.kind != "O"
    ):  # Tiny calls notice the cost of the tests below.
        return as_real_array(given, name)
    given = computed(given)
    if is_frame(given):
        return frame_values(given, name, allow_missing=allow_missing)
    return vector_rows(given, name) if holds_vectors(given) else as_real_array(given, name)


def frame_values(frame: Any, name: str = "X", *, allow_missing: bool = False) -> Array:
    """A frame's numbers, shared with it where they can be. A fault is reported with its column."""
    if 0 in frame.shape:
        return np.empty(frame.shape)
    if _is_vector_frame(frame):
        ((label, column),) = _columns(frame)
        return vector_rows(column, f"Column {label!r} of {name}")
    if name == "X":
        column_names(frame)  # Names that would be refused after a fit are refused before it.
    values = _uniform_values(frame, name)
    if values is None:
        values = _stacked_columns(frame, name)
    if not allow_missing and values.dtype.kind == "f" and np.isnan(values.min()):
        row = int(np.isnan(values.min(axis=1)).argmax())
        raise missing_value_error(_column_labels(frame)[np.isnan(values[row]).argmax()], row, name)
    return values


def column_values(label: object, column: Any, name: str) -> Array:
    """One column's numbers, with NaN for those that are missing."""
    what = f"Column {label!r} of {name}"
    if holds_vectors(column):
        raise TypeError(f"{what} is nested: it holds vectors. Pass it alone, or give each entry a column.")
    values = column if is_arrow_array(column) else np.asarray(column)
    if hasattr(column, "isna") and values.dtype.kind == "O":
        # pandas.NA does not convert to a float by itself.
        values = np.where(column.isna(), np.nan, values)
    if getattr(values, "ndim", 1) != 1:
        raise TypeError(f"{what} is nested. Give each of its fields a column.")
    return as_real_array(values, what)


def is_sparse_dtype(dtype: object) -> bool:
    return is_instance(dtype, "pandas", "SparseDtype")


def missing_value_error(label: object, row: int, name: str) -> ValueError:
    return ValueError(
        f"Column {label!r} of {name} has a missing value (NaN) in row {row}. Drop or impute it."
    )


def _is_arrow_table(X: object) -> bool:
    return is_instance(X, "pyarrow", "Table", "RecordBatch")


def _columns(frame: Any) -> Iterator[tuple[Any, Any]]:
    if _is_arrow_table(frame):
        return zip(frame.column_names, frame.columns, strict=True)
    if is_instance(frame, "pandas", "DataFrame"):
        return ((label, column) for label, column in frame.items())
    return zip(frame.columns, frame, strict=True)


def _is_vector_frame(X: Any) -> bool:
    """Whether a table of one column holds vectors in it."""
    if is_frame(X):
        return X.shape[1] == 1 and holds_vectors(next(_columns(X))[1])
    # A lazy frame shows only its dtypes, and a column of objects is accepted only if they are vectors.
    if not (hasattr(X, "__dask_graph__") and hasattr(X, "dtypes")):
        return False
    return [dtype.kind for dtype in ([X.dtypes] if X.ndim == 1 else X.dtypes)] == ["O"]


def _column_labels(X: Any) -> list[Any]:
    """What a table of any library calls its columns. Empty for anything else."""
    if X is None or type(X) in (np.ndarray, str) or isinstance(X, type) or is_instance(X, "pandas", "Series"):
        return []
    # pandas and its like offer each column as an attribute too, so the class is asked first.
    attribute = next(
        (name for owner in (type(X), X) for name in _NAME_ATTRIBUTES if hasattr(owner, name)), ""
    )
    if attribute:
        labels = getattr(X, attribute)
    elif hasattr(type(X), "__dataframe__"):
        labels = X.__dataframe__().column_names
    else:
        return []
    labels = labels() if callable(labels) else labels
    listed = list(labels) if isinstance(labels, Iterable) and not isinstance(labels, str) else []
    return [] if len(listed) == 1 and _is_vector_frame(X) else listed


def _text_labels(X: Any) -> list[str]:
    labels = _column_labels(X)
    return labels if labels and all(isinstance(label, str) for label in labels) else []


def _uniform_values(frame: Any, name: str) -> Array | None:
    """The whole frame at once, if its columns share a plain numeric dtype."""
    if _is_arrow_table(frame) or len(dtypes := set(frame.dtypes)) > 1 or is_sparse_dtype(*dtypes):
        return None
    values: Array = frame.to_numpy()
    if values.dtype.kind in "fiub" and values.shape == frame.shape:
        return as_real_array(values, name)
    return None


def _stacked_columns(frame: Any, name: str) -> Array:
    what, remedy = f"{name} as one array", "Give its columns one narrow dtype, or use fewer rows."
    # A sparse column grows when it is read, so there must be room before any is.
    sparse_sizes = [kind.subtype.itemsize for kind in getattr(frame, "dtypes", ()) if is_sparse_dtype(kind)]
    require_memory(2 * len(frame) * sum(sparse_sizes), what, remedy)
    columns = [column_values(label, column, name) for label, column in _columns(frame)]
    dtype = np.result_type(*{column.dtype for column in columns})
    require_memory(len(frame) * len(columns) * dtype.itemsize, what, remedy)
    return np.stack(columns, dtype=dtype).T
