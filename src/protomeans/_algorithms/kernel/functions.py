"""The kernel functions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from protomeans._algorithms.kernel.gram import FetchedGram, Gram, RecomputedGram, StoredGram, given_gram
from protomeans._algorithms.spherical import unit_rows
from protomeans._arrays import Array, Doubles
from protomeans._kernels.gram.values import Columns

KernelFunction: TypeAlias = Callable[[Doubles, Doubles], Any]

# What each built-in kernel sums over the features.
MEASURES = {"rbf": "squared", "laplacian": "manhattan", "linear": "dot", "polynomial": "dot", "cosine": "dot"}

_DIAGONAL_BLOCK = 64


@dataclass(frozen=True)
class Kernel:
    """A name from `MEASURES`, "precomputed", or a function of two tables of rows, with its parameters.

    Its methods take points: what `prepare` makes of the rows.
    """

    function: str | KernelFunction
    gamma: float | None = None
    degree: int = 1
    coef0: float = 0.0
    origin: Doubles | None = None

    @property
    def decays(self) -> bool:
        """Whether it is exp(-gamma·distance)."""
        return self.function in ("rbf", "laplacian")

    @property
    def is_precomputed(self) -> bool:
        return self.function == "precomputed"

    @property
    def measure(self) -> str:
        return MEASURES[str(self.function)]

    def prepare(self, X: Any) -> Any:
        if self.origin is not None:
            return X - self.origin
        return unit_rows(X)[0] if self.function == "cosine" else X

    def gram(self, rows: Any, columns: Any, n_threads: int, max_bytes: int = 0) -> Gram:
        """The matrix of rows by columns, stored if that takes at most `max_bytes` bytes.

        With a precomputed kernel a point is its own row of kernel values, so `columns` is the matrix.
        """
        if self.is_precomputed:
            return given_gram(columns if rows is columns else columns.T, n_threads, max_bytes)
        fits = 8 * len(rows) * (len(columns) + 16) <= max_bytes
        if callable(self.function):
            fetched = FetchedGram(lambda part: self._call(rows[part], columns), len(columns), n_threads)
            return fetched.stored(len(rows)) if fits else fetched
        packed = Columns(columns, self.measure, n_threads, self.gamma or 0.0, self.coef0, self.degree)
        if fits:
            return StoredGram(packed.padded_values(rows), len(columns), n_threads)
        return RecomputedGram(rows, packed)

    def diagonal(self, points: Any) -> Doubles:
        """K(x, x) for each point. Precomputed points must be those of the fit."""
        if self.is_precomputed:
            return np.array(points.diagonal(), np.float64)
        if self.decays:
            return np.ones(len(points))
        parts = np.split(points, range(_DIAGONAL_BLOCK, len(points), _DIAGONAL_BLOCK))
        return np.concatenate([self._square(part).diagonal().copy() for part in parts])

    def _square(self, points: Doubles) -> Doubles:
        values = self.gram(points, points, 1).take(slice(None))
        if callable(self.function) and np.abs(values - values.T).max() > 1e-4 * np.abs(values).max():
            raise ValueError("The kernel function is not symmetric. Make kernel(A, B) equal kernel(B, A).T.")
        return values

    def _call(self, rows: Doubles, columns: Doubles) -> Array:
        assert callable(self.function)
        result = self.function(_read_only(rows), _read_only(columns))
        values = np.asarray(result.toarray() if hasattr(result, "toarray") else result)
        if values.shape != (len(rows), len(columns)) or values.dtype.kind not in "fiub":
            raise ValueError(
                f"kernel(A, B) must return real numbers of shape (len(A), len(B)) = {len(rows), len(columns)}"
                f", but gave {values.dtype} of shape {values.shape}. It is called on tables, not single rows."
            )
        if not np.isfinite(values).all():
            raise ValueError("The kernel function returned NaN or infinity. Make it finite for all rows.")
        return values


def require_finite(values: Doubles | float) -> None:
    if not np.isfinite(values).all():
        raise ValueError(
            "The kernel's values or their weighted sums are beyond the range of float64. "
            "Bring X and sample_weight nearer to 1, or lower the degree."
        )


def _read_only(array: Doubles) -> Doubles:
    view = array.view()
    view.flags.writeable = False
    return view
