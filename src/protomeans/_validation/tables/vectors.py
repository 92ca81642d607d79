"""A column that holds a vector in each row, as embeddings are stored, read as a table."""

from __future__ import annotations

from typing import Any

import numpy as np

from protomeans._arrays import Array
from protomeans._machine import require_memory
from protomeans._validation.arrays import as_real_array, is_sequence, require_equal_lengths
from protomeans._validation.conversions import is_arrow_array, is_instance

_ARROW_LISTS = ("ListType", "LargeListType", "FixedSizeListType", "ListViewType", "LargeListViewType")


def holds_vectors(column: Any) -> bool:
    """Whether it is a pandas, Polars, Arrow or NumPy column of lists or arrays."""
    column = _storage(column)
    if is_arrow_array(column):
        return is_instance(column.type, "pyarrow", *_ARROW_LISTS)
    if is_instance(column, "polars", "Series"):
        return is_instance(column.dtype, "polars", "List", "Array")
    if isinstance(column, np.ndarray) and column.dtype == object and column.ndim == 1:
        return is_sequence(next((row for row in column if not _is_null(row)), None))
    return False


def vector_rows(column: Any, name: str) -> Array:
    """The table of a column that `holds_vectors`. It is a view if the vectors lie in one buffer."""
    column = _storage(column)
    if len(column) == 0:
        return np.empty((0, 0))
    if is_arrow_array(column):
        return _arrow_rows(column, name)
    return _object_rows(column, name) if isinstance(column, np.ndarray) else _polars_rows(column, name)


def _storage(column: Any) -> Any:
    """The Arrow, Polars or NumPy column inside a wrapper. Anything else is returned as it is."""
    if is_instance(column, "pandas", "Series"):
        column = column.array
    if is_instance(column, "pandas.arrays", "ArrowExtensionArray"):
        column = column.__arrow_array__()
    elif is_instance(column, "pandas.arrays", "NumpyExtensionArray"):
        column = np.asarray(column)
    elif is_instance(column, "polars", "Series") and is_instance(column.dtype, "polars", "Object"):
        column = column.to_numpy()
    if is_arrow_array(column) and hasattr(column.type, "storage_type"):  # An extension type wraps it.
        column = column.cast(column.type.storage_type)
    if type(column) is np.ndarray and column.dtype == object and column.shape[1:] == (1,):
        column = column[:, 0]
    return column


def _arrow_rows(column: Any, name: str) -> Array:
    if column.null_count:
        raise _no_vector(name, np.asarray(column.is_null()).argmax())
    chunks = [chunk for chunk in getattr(column, "chunks", [column]) if len(chunk)]
    if is_instance(column.type.value_type, "pyarrow", *_ARROW_LISTS):
        raise _nested(name)
    if not hasattr(column.type, "list_size"):
        require_equal_lengths(np.concatenate([np.asarray(chunk.value_lengths()) for chunk in chunks]), name)
    parts = [as_real_array(chunk.flatten(), name) for chunk in chunks]
    return _joined(parts, name).reshape(len(column), len(column[0]))


def _polars_rows(column: Any, name: str) -> Array:
    if column.null_count():
        raise _no_vector(name, column.is_null().arg_max())
    if is_instance(column.dtype.inner, "polars", "List", "Array", "Struct"):
        raise _nested(name)
    if column.n_chunks() > 1:
        _require_table(column.estimated_size(), name)
    if is_instance(column.dtype, "polars", "List"):
        lengths = column.list.len().to_numpy()
        require_equal_lengths(lengths, name)
        column = column.list.to_array(int(lengths[0]))
    return as_real_array(column.to_numpy(), name)


def _object_rows(column: Array, name: str) -> Array:
    rows = []
    for number, given in enumerate(column):
        if _is_null(given):
            raise _no_vector(name, number)
        rows.append(row := as_real_array(given, f"Row {number} of {name}"))
        if row.ndim != 1:
            raise ValueError(f"Row {number} of {name} has shape {row.shape}. Give each row one flat vector.")
    require_equal_lengths(np.fromiter(map(len, rows), np.intp, len(rows)), name)
    view = _common_view(rows)
    return _joined(rows, name).reshape(len(rows), len(rows[0])) if view is None else view


def _common_view(rows: list[Array]) -> Array | None:
    """The rows as one view, if they follow each other in one array, as after `list(X)` or `read_parquet`."""
    first = rows[0]
    whole = first.base
    if not (isinstance(whole, np.ndarray) and whole.flags.c_contiguous and first.size):
        return None
    start = first.ctypes.data
    for number, row in enumerate(rows):
        is_alike = row.base is whole and row.dtype == first.dtype and row.flags.c_contiguous
        if not (is_alike and row.ctypes.data == start + number * first.nbytes):
            return None
    return np.ndarray((len(rows), first.size), first.dtype, whole, start - whole.ctypes.data)


def _joined(parts: list[Array], name: str) -> Array:
    if len(parts) == 1:
        return parts[0]
    dtype = np.result_type(*{part.dtype for part in parts})
    _require_table(sum(part.size for part in parts) * dtype.itemsize, name)
    return np.concatenate(parts, dtype=dtype)


def _require_table(n_bytes: int, name: str) -> None:
    require_memory(n_bytes, f"{name} as one array", "Pass fewer rows at a time.")


def _is_null(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return False
    is_nan = isinstance(value, (float, np.floating)) and bool(np.isnan(value))
    return value is None or is_nan or is_instance(value, "pandas.api.typing", "NAType")


def _no_vector(name: str, row: object) -> ValueError:
    return ValueError(f"{name} has a missing value in row {row}, in place of a vector. Drop such rows.")


def _nested(name: str) -> ValueError:
    return ValueError(f"The vectors in {name} are nested. Give each row one flat vector.")
