"""What a kernel model can do once it is fitted."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from protomeans._algorithms.kernel.functions import Kernel, require_finite
from protomeans._algorithms.kernel.models import MODELS, Model
from protomeans._arrays import Array, Doubles, Floats, Indices, Labels
from protomeans._estimators.base.cluster_sizes import recover_sizes
from protomeans._estimators.base.estimator import Estimator
from protomeans._machine import require_memory
from protomeans._sklearn import ClusterMixin, TransformerMixin
from protomeans._validation.arrays import as_real_array, check_weights
from protomeans._validation.methods.kernels import check_rows
from protomeans._validation.parameters import check_integer, check_threads


def plain_state(kernel: Kernel, model: Model, n_clusters: int, data: Any) -> dict[str, Any]:
    """What `KernelModel` reads from `_state_`. It names no class, so that pickles do not."""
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


class KernelModel(TransformerMixin, ClusterMixin, Estimator, ABC):
    """A subclass writes `fit`. Overflow is found in the results, so NumPy's own warnings are turned off."""

    kernel: Any
    n_threads: int | None
    labels_: Labels
    cluster_sizes_: Indices
    _state_: dict[str, Any]

    @abstractmethod
    def fit(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the clusters."""

    def fit_predict(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Labels:
        """Fit, and return `labels_`. The parameters are those of `fit`."""
        return self.fit(X, sample_weight=sample_weight).labels_

    def fit_transform(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Floats:
        """Fit, and return ``transform(X)``. The parameters are those of `fit`."""
        kernel, model, points = self.fit(X, sample_weight=sample_weight)._query(X)
        diagonal = kernel.diagonal(points) if kernel.is_precomputed else None
        return _roots(self._measure(kernel, model, points, diagonal)[0])

    def predict(self, X: Any) -> Labels:
        """Label each row with its nearest cluster in feature space.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            With a precomputed kernel, its values between the new rows and the fitted ones, dense or sparse.

        Returns
        -------
        labels : int32 ndarray of shape (n_samples,)
        """
        kernel, model, points = self._query(X)
        with np.errstate(all="ignore"):
            return model.nearest(kernel, points, check_threads(self.n_threads))

    def transform(self, X: Any, *, diagonal: ArrayLike | None = None) -> Floats:
        """Measure the distance in feature space, not squared, from each row to each cluster's mean.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            As for `predict`.
        diagonal : array-like of shape (n_samples,), optional
            K(x, x) for each row. Only for a precomputed kernel, and needed if its diagonal is not constant.

        Returns
        -------
        distances : float64 ndarray of shape (n_samples, n_clusters)
            0 where an indefinite kernel makes the square negative.
        """
        return _roots(self._measure(*self._query(X), diagonal)[0])

    def score(
        self,
        X: Any,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        *,
        diagonal: ArrayLike | None = None,
    ) -> float:
        """Return minus the weighted sum of squared distances from the rows to their nearest clusters.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            As for `predict`.
        y : ignored
        sample_weight : array-like of shape (n_samples,), optional
        diagonal : array-like of shape (n_samples,), optional
            As for `transform`.

        Returns
        -------
        score : float
            Higher is better. Scores under different kernels or widths cannot be compared.
        """
        kernel, model, points = self._query(X)
        weights = check_weights(sample_weight, points.shape[0])
        squared, masses = self._measure(kernel, model, points, diagonal)
        with np.errstate(all="ignore"):
            inertia = float((squared.min(axis=1) * masses * (1 if weights is None else weights)).sum())
        require_finite(inertia)
        return -inertia

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Name the columns of `transform`: the class in lower case and a number, as in "kernelkmeans0".

        Parameters
        ----------
        input_features : array-like of str, optional
            Only checked against the features of the fit.

        Returns
        -------
        names : object ndarray of shape (n_clusters,)
        """
        return self._output_names(self._fitted("_state_")["n_clusters"], input_features)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        is_precomputed = isinstance(self.kernel, str) and self.kernel == "precomputed"
        tags.input_tags.pairwise = tags.input_tags.sparse = is_precomputed
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    def _upgrade_from(self, old_format: int) -> None:
        if old_format < 2 and "_state_" in vars(self):
            recover_sizes(vars(self), self._state_["n_clusters"])

    def _query(self, X: Any) -> tuple[Kernel, Model, Any]:
        state = self._fitted("_state_")
        kernel = Kernel(**state["kernel"])
        self._check_feature_names(X)
        data = check_rows(X, kernel)
        self._check_n_features(data.shape[1], check_integer("n_features_in_", self._fitted("n_features_in_")))
        with np.errstate(all="ignore"):
            return kernel, MODELS[state["kind"]](**state["model"]), kernel.prepare(data)

    def _measure(self, kernel: Kernel, model: Model, points: Any, diagonal: Any) -> tuple[Doubles, Doubles]:
        n_rows, n_clusters = points.shape[0], self._state_["n_clusters"]
        require_memory(
            16 * n_rows * n_clusters,
            f"The {n_rows:,} x {n_clusters:,} table of distances",
            "Pass fewer rows at a time.",
        )
        with np.errstate(all="ignore"):
            diagonal = self._diagonal(kernel, points, diagonal)
            return model.measure(kernel, points, diagonal, check_threads(self.n_threads))

    def _diagonal(self, kernel: Kernel, points: Any, given: Any) -> Doubles:
        n_rows, self_value = points.shape[0], self._state_["self_value"]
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


def _roots(squared: Doubles) -> Doubles:
    return np.sqrt(np.maximum(squared, 0, out=squared), out=squared)
