"""The data and parameters that only a kernel model takes."""

from __future__ import annotations

from dataclasses import replace
from importlib.util import find_spec
from typing import Any, Literal

import numpy as np

from protomeans._algorithms.kernel.functions import MEASURES, Kernel, KernelFunction
from protomeans._algorithms.kernel.gram import blocks
from protomeans._algorithms.kernel.neighbors import N_NEIGHBORS
from protomeans._algorithms.kernel.width import default_gamma
from protomeans._arrays import Array, Doubles, Labels
from protomeans._machine import require_memory
from protomeans._sources.dense import DenseSource
from protomeans._validation.arrays import as_real_array, check_indices
from protomeans._validation.data import check_data
from protomeans._validation.parameters import check_choice, check_integer, invalid
from protomeans._validation.sparse import as_tidy_csr, is_sparse
from protomeans._validation.tables.frames import dense_values
from protomeans._validation.tables.sparse_frames import is_sparse_frame

_STARTS = ("auto", "k-means++", "random", "spectral")
_KERNELS = (*MEASURES, "precomputed")
_WHOLE_CUT_ROWS = 10_000
_SYMMETRY_BLOCK = 256


def check_kernel(name: str, kernel: Any) -> Any:
    """A callable, or the full name of a kernel."""
    if callable(kernel):
        return kernel
    if isinstance(kernel, str) and kernel in (*_KERNELS, "poly"):
        return "polynomial" if kernel == "poly" else str(kernel)
    raise invalid(name, kernel, f"a callable or one of {', '.join(map(repr, _KERNELS))}")


def check_kernel_init(name: str, init: Any) -> Any:
    """A name, or labels, which `choose_start` checks against the rows."""
    if callable(init) or init is None:
        raise invalid(name, init, f"labels or one of {', '.join(map(repr, _STARTS))}")
    return check_choice(name, init, _STARTS) if isinstance(init, str) else init


def check_n_neighbors(name: str, value: object) -> int | Literal["auto"] | None:
    if isinstance(value, str) and value == "auto":
        return "auto"
    return None if value is None else check_integer(name, value, alternative='"auto", None')


def make_kernel(function: str | KernelFunction, gamma: float | None, degree: int, coef0: float) -> Kernel:
    """The kernel's gamma is None if it is to be chosen from the data, or if the kernel has none."""
    kernel = Kernel(function, None, degree, coef0)
    return replace(kernel, gamma=gamma) if _has_gamma(kernel) else kernel


def adapt_kernel(kernel: Kernel, data: Any, weights: Doubles, *, cut: bool, n_threads: int) -> Kernel:
    """Fill in what is taken from the data: the origin of a linear kernel, or a default gamma."""
    if kernel.function == "linear" and not cut:
        # Distances do not depend on the origin, but their rounding does.
        rows = np.flatnonzero(weights)
        return replace(kernel, origin=np.median(data[rows[:: len(rows) // 1000 + 1]], axis=0))
    if kernel.gamma is None and _has_gamma(kernel):
        return replace(kernel, gamma=default_gamma(kernel, data, weights, local=cut, n_threads=n_threads))
    return kernel


def check_rows(X: Any, kernel: Kernel) -> Any:
    """Finite rows, as C-contiguous float64. Precomputed ones stay as they are, or become a CSR array."""
    if kernel.is_precomputed and is_sparse(X):
        return _sparse_rows(X)
    if is_sparse_frame(X):
        if kernel.is_precomputed:
            return _sparse_rows(check_data(X))
        X = dense_values(X)
    # Only a precomputed kernel may be sparse. `as_real_array` raises the error for any other.
    data = as_real_array(X, "X") if is_sparse(X) else check_data(X)
    if kernel.is_precomputed:
        data = np.asarray(data)
    else:
        require_memory(
            24 * data.shape[0] * data.shape[1], "The float64 copies of X", "Use fewer rows or features."
        )
        data = np.require(data, np.float64, ["C", "A", "E"])
    if not all(np.isfinite(data[part]).all() for part in blocks(*data.shape)):
        raise DenseSource(data).nonfinite_error()
    return data


def check_kernel_matrix(matrix: Any) -> None:
    """Refuse a precomputed matrix that is not square, or not symmetric to within rounding."""
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"A precomputed kernel must be square, but X has shape {matrix.shape}. "
            "Pass the kernel's value for every pair of rows."
        )
    # The tolerance allows for values that were computed in float32, whatever their dtype is now.
    tolerance = 1e-5 * max(float(matrix.max()), -float(matrix.min()))
    if isinstance(matrix, np.ndarray):
        fault = _dense_asymmetry(matrix, tolerance)
    else:
        fault = next(zip(*(abs(matrix - matrix.T) > tolerance).nonzero(), strict=True), None)
    if fault is not None:
        row, column = fault
        raise ValueError(
            f"A precomputed kernel must be symmetric, but X[{row}, {column}] is {matrix[row, column]} and "
            f"X[{column}, {row}] is {matrix[column, row]}. Pass (X + X.T) / 2."
        )


def choose_start(init: Any, n_rows: int, n_clusters: int, *, cut: bool) -> str | Labels:
    """The name of the start that `init` stands for, or the labels that it gives."""
    if isinstance(init, str):
        return init if init != "auto" else "spectral" if cut else "k-means++"
    if (shape := as_real_array(init, "init").shape) != (n_rows,):
        raise ValueError(f"init has shape {shape}. Give one label a row, not centres: shape ({n_rows},).")
    return check_indices(init, "The labels in init", n_clusters).astype(np.int32)


def count_neighbors(
    n_neighbors: int | Literal["auto"] | None,
    n_landmarks: int | None,
    kernel: Kernel,
    n_rows: int,
    *,
    cut: bool,
) -> int | None:
    """The neighbours of each row in the graph to cut, or None for no graph."""
    has_graph = cut and kernel.decays
    if n_landmarks is not None and not has_graph and (cut or kernel.is_precomputed):
        raise ValueError(
            "n_landmarks cannot be used with a precomputed kernel, nor with the normalised cut of a kernel "
            'other than "rbf" or "laplacian". Leave it out; a sparse precomputed matrix also saves memory.'
        )
    if n_neighbors == "auto":
        return N_NEIGHBORS if has_graph and (n_rows > _WHOLE_CUT_ROWS or n_landmarks is not None) else None
    if n_neighbors is None:
        if cut and n_landmarks is not None:
            raise ValueError(
                "n_landmarks asks for a neighbour graph and n_neighbors=None for none. Drop one."
            )
        return None
    if not has_graph:
        raise ValueError(
            'n_neighbors needs objective="normalized_cut" and the kernel "rbf" or "laplacian". Leave it out.'
        )
    return n_neighbors


def require_scipy() -> None:
    if find_spec("scipy") is None:
        raise ImportError("The spectral start and the neighbour graph need SciPy: pip install scipy")


def _has_gamma(kernel: Kernel) -> bool:
    return kernel.decays or kernel.function == "polynomial"


def _sparse_rows(X: Any) -> Any:
    from scipy.sparse import csr_array

    matrix = csr_array(as_tidy_csr(X), dtype=np.float64, copy=True)
    if not (finite := np.isfinite(matrix.data)).all():
        row = np.searchsorted(matrix.indptr, finite.argmin(), side="right") - 1
        raise ValueError(f"X contains NaN or infinity, first in row {row}. A kernel's values must be finite.")
    return matrix


def _dense_asymmetry(matrix: Array, tolerance: float) -> tuple[int, int] | None:
    for top in range(0, len(matrix), _SYMMETRY_BLOCK):
        for left in range(top, len(matrix), _SYMMETRY_BLOCK):
            rows, columns = slice(top, top + _SYMMETRY_BLOCK), slice(left, left + _SYMMETRY_BLOCK)
            gaps = np.abs(np.subtract(matrix[rows, columns], matrix[columns, rows].T, dtype=np.float64))
            if gaps.max() > tolerance:
                row, column = np.unravel_index(gaps.argmax(), gaps.shape)
                return top + int(row), left + int(column)
    return None
