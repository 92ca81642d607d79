"""The clusters of a fitted KernelKMeans: as plain values to keep, and as an object that measures new rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from protomeans._algorithms.kernel.functions import Kernel, require_finite
from protomeans._algorithms.kernel.models import MODELS, Model
from protomeans._arrays import Doubles, Labels
from protomeans._machine import require_memory
from protomeans._validation.arrays import as_real_array


def plain_state(kernel: Kernel, model: Model, n_clusters: int, data: Any) -> dict[str, Any]:
    """The arrays and plain values that `FittedKernel` is made from. A pickle of them names no class."""
    self_value = None
    if kernel.is_precomputed:
        diagonal = kernel.diagonal(data)
        if np.allclose(diagonal, diagonal[0], rtol=1e-5, atol=0):
            self_value = float(diagonal.mean())
    return {
        "kernel": vars(kernel),
        "kind": next(name for name, kind in MODELS.items() if isinstance(model, kind)),
        "model": vars(model),
        "n_clusters": n_clusters,
        "self_value": self_value,
    }


class FittedKernel:
    """Measures rows against the clusters. Overflow is found in the results, so NumPy's warnings are off."""

    def __init__(self, state: dict[str, Any], n_threads: int) -> None:
        self.kernel = Kernel(**state["kernel"])
        self._model = MODELS[state["kind"]](**state["model"])
        self._n_clusters, self._self_value, self._n_threads = (
            state["n_clusters"],
            state["self_value"],
            n_threads,
        )

    def prepare(self, data: Any) -> Any:
        """Checked rows as the `points` that the other methods take."""
        with np.errstate(all="ignore"):
            return self.kernel.prepare(data)

    def nearest(self, points: Any) -> Labels:
        with np.errstate(all="ignore"):
            return self._model.nearest(self.kernel, points, self._n_threads)

    def distances(self, points: Any, diagonal: Any) -> Doubles:
        squared, _ = self._measure(points, diagonal)
        return np.sqrt(np.maximum(squared, 0, out=squared), out=squared)

    def inertia(self, points: Any, weights: Doubles | None, diagonal: Any) -> float:
        squared, masses = self._measure(points, diagonal)
        with np.errstate(all="ignore"):
            inertia = float((squared.min(axis=1) * masses * (1 if weights is None else weights)).sum())
        require_finite(inertia)
        return inertia

    def _measure(self, points: Any, diagonal: Any) -> tuple[Doubles, Doubles]:
        """The squared distances to every cluster, and the weight that the objective gives each row."""
        n_rows = points.shape[0]
        require_memory(
            16 * n_rows * self._n_clusters,
            f"The {n_rows:,} x {self._n_clusters:,} table of distances",
            "Pass fewer rows at a time.",
        )
        with np.errstate(all="ignore"):
            return self._model.measure(self.kernel, points, self._diagonal(points, diagonal), self._n_threads)

    def _diagonal(self, points: Any, given: Any) -> Doubles:
        """K(x, x) for each row: computed, given by the caller, or the constant of a precomputed kernel."""
        kernel, n_rows, self_value = self.kernel, points.shape[0], self._self_value
        if not kernel.is_precomputed:
            if given is not None:
                raise ValueError('diagonal is only for kernel="precomputed". Leave it out.')
            return kernel.diagonal(points)
        if given is None:
            if self_value is None:
                raise ValueError(
                    "A distance needs K(x, x), which is not constant in this precomputed kernel and is not "
                    "in X. Pass it as diagonal=..., a value a row. predict does not need it."
                )
            return np.full(n_rows, self_value)
        diagonal = as_real_array(given, "diagonal").astype(np.float64)
        if diagonal.shape != (n_rows,) or not np.isfinite(diagonal).all():
            raise ValueError(f"diagonal must hold a finite K(x, x) for each row of X: shape ({n_rows},).")
        return diagonal
