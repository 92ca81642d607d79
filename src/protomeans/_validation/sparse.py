"""SciPy's sparse matrices and arrays, recognised without importing SciPy.

SciPy's conversions trust the index arrays and can crash on bad ones, so those are checked first.
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from protomeans._arrays import Array
from protomeans._machine import require_memory
from protomeans._validation.arrays import as_real_array, check_table_shape, require_table_memory


def is_sparse(X: object) -> bool:
    module = sys.modules.get("scipy.sparse")
    return type(X) is not np.ndarray and module is not None and bool(module.issparse(X))


def as_tidy_csr(X: Any, name: str = "X") -> Any:
    """X as CSR of float32 or float64, with ascending columns and no stored zero, copied unless it is so.

    Repeated entries are added up, as `toarray` does.
    """
    check_table_shape(X.shape, name)
    require_table_memory(X.shape)
    as_real_array(np.empty(0, X.dtype), name)
    _check_structure(X, name)
    if X.format == "csr" and _is_tidy(X):
        return X
    require_memory(32 * X.nnz + 8 * X.shape[0], f"A sorted CSR copy of {name}", "Use fewer rows.")
    tidy = X.tocsr(copy=True)
    _check_structure(tidy, name)
    # The matrix is built anew, since SciPy's flags for sorted and repeated indices may be out of date.
    values = tidy.data.astype(tidy.dtype.newbyteorder("="), copy=False)
    tidy = type(tidy)((values, tidy.indices, tidy.indptr), shape=tidy.shape)
    tidy.sum_duplicates()
    if tidy.dtype != np.float32:
        tidy.data = as_real_array(tidy.data, "X").astype(np.float64, copy=False)
    tidy.eliminate_zeros()
    return tidy


def _is_tidy(X: Any) -> bool:
    columns, starts = X.indices, X.indptr
    if not (
        X.dtype in (np.float32, np.float64)
        and columns.dtype in (np.int32, np.int64)
        and all(part.flags.c_contiguous and part.flags.aligned for part in (columns, X.data))
        and starts[-1] == len(columns)
        and X.data.all()
    ):
        return False
    rises = np.ones(len(columns) + 1, bool)
    np.greater(columns[1:], columns[:-1], out=rises[1:-1])
    rises[starts] = True
    return bool(rises.all())


def _check_structure(X: Any, name: str) -> None:
    try:
        _CHECKS.get(X.format, _check_nothing)(X)
    except ValueError as fault:
        raise ValueError(f"{name} is a malformed sparse matrix: {fault}. Build the matrix again.") from None


def _check_compressed(X: Any) -> None:
    n_lines, limit = X.shape[::-1] if X.format == "csc" else X.shape
    _require(X.data.ndim == (3 if X.format == "bsr" else 1), "data has the wrong number of dimensions")
    if X.format == "bsr":
        height, width = X.data.shape[1:]
        _require(height * width > 0 and n_lines % height == limit % width == 0, "its blocks do not tile it")
        n_lines, limit = n_lines // height, limit // width
    starts = X.indptr
    _require(X.indices.shape == X.data.shape[:1], "indices and data differ in length")
    _require(starts.shape == (n_lines + 1,), f"indptr must have {n_lines + 1} entries")
    _check_range(starts, "indptr", len(X.indices) + 1)
    _require(starts[0] == 0 and (starts[1:] >= starts[:-1]).all(), "indptr must start at 0 and never fall")
    _check_range(X.indices[: starts[-1]], "indices", limit)


def _check_coordinates(X: Any) -> None:
    _require(
        X.data.ndim == 1 and X.row.shape == X.col.shape == X.data.shape, "row, col and data differ in shape"
    )
    _check_range(X.row, "row", X.shape[0])
    _check_range(X.col, "col", X.shape[1])


def _check_diagonals(X: Any) -> None:
    _require(X.data.ndim == 2 and X.offsets.shape == X.data.shape[:1], "data must have a row for each offset")
    _require(len(np.unique(X.offsets)) == len(X.offsets), "an offset is repeated")
    _require(X.offsets.dtype.kind == "i", "offsets must hold signed integers")


def _check_lists(X: Any) -> None:
    _require(X.rows.shape == X.data.shape == X.shape[:1], "rows and data must have a list for each row")
    _require(list(map(len, X.rows)) == list(map(len, X.data)), "rows and data differ in length")


def _check_nothing(X: Any) -> None:
    """A dictionary of keys is converted by a constructor that checks it."""


def _check_range(indices: Array, name: str, limit: int) -> None:
    _require(indices.dtype.kind == "i", f"{name} must hold signed integers")
    inside = indices.size == 0 or (int(indices.min()) >= 0 and int(indices.max()) < limit)
    _require(inside, f"{name} must lie between 0 and {limit - 1}")


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


_CHECKS = {
    "bsr": _check_compressed,
    "coo": _check_coordinates,
    "csc": _check_compressed,
    "csr": _check_compressed,
    "dia": _check_diagonals,
    "lil": _check_lists,
}
