"""What every model with a table of centres can do once it is fitted, and the results that they share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sized
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from protomeans._algorithms.lloyd import Clustering
from protomeans._arrays import Array, Doubles, Floats, Indices, Labels
from protomeans._estimators.base.cluster_sizes import recover_sizes
from protomeans._estimators.base.estimator import Estimator
from protomeans._estimators.base.sklearn_models import export_kmeans
from protomeans._machine import require_memory
from protomeans._sklearn import ClusterMixin, ConvergenceWarning, TransformerMixin
from protomeans._sources.source import Source
from protomeans._validation.arrays import check_centers, check_indices
from protomeans._validation.caller import warn
from protomeans._validation.data import make_source


class CenterModel(TransformerMixin, ClusterMixin, Estimator):
    """The methods that use `cluster_centers_`. They read it afresh, so centres set by hand are the ones used.

    A subclass writes `fit`, which needs nothing from here. Three models answer in a way of their own: a tree
    overrides `_label`, SphericalKMeans overrides `_query` and `_centers`, and the Dask model is lazy.
    """

    n_threads: int | None
    cluster_centers_: Floats
    labels_: Labels
    cluster_sizes_: Indices
    inertia_: float

    @abstractmethod
    def fit(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the centres."""

    def fit_predict(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Labels:
        """Fit, and return `labels_`. The parameters are those of `fit`."""
        return self.fit(X, sample_weight=sample_weight).labels_

    def fit_transform(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Floats:
        """Fit, and return ``transform(X)``. The parameters are those of `fit`."""
        return self.fit(X, sample_weight=sample_weight)._distances(X)

    def predict(self, X: Any) -> Labels:
        """Label each row with its cluster.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        labels : int32 ndarray of shape (n_samples,)
        """
        return self._label(*self._query(X))

    def transform(self, X: Any) -> Floats:
        """Measure the Euclidean distance from each row to each centre.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        distances : ndarray of shape (n_samples, n_clusters)
            float32 if both X and the centres are, and otherwise float64.

        Raises
        ------
        MemoryError
            Before allocating, if the result would not fit.
        """
        return self._distances(X)

    def score(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> float:
        """Return minus the weighted sum of squared distances from the rows to their centres.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : ignored
        sample_weight : array-like of shape (n_samples,), optional

        Returns
        -------
        score : float
            Higher is better.
        """
        source, centers = self._query(X, sample_weight)
        return -source.inertia(centers, self._label(source, centers))

    def encode(self, X: Any) -> Array:
        """Label each row, in the smallest unsigned dtype that holds every label.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        codes : uint8, uint16 or uint32 ndarray of shape (n_samples,)
        """
        source, centers = self._query(X)
        return self._label(source, centers).astype(np.min_scalar_type(len(centers) - 1))

    def decode(self, codes: ArrayLike) -> Floats:
        """Replace each code by its centre.

        Parameters
        ----------
        codes : integer array-like of any shape

        Returns
        -------
        rows : ndarray of shape ``codes.shape + (n_features,)``
        """
        centers = self._centers()
        indices = check_indices(codes, "codes", len(centers))
        require_memory(indices.size * centers[0].nbytes, "The decoded rows", "Decode fewer codes at a time.")
        return centers.take(indices.astype(np.intp, copy=False), axis=0)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """Name the columns of `transform`: the class in lower case and a number, as in "kmeans0".

        Parameters
        ----------
        input_features : array-like of str, optional
            Only checked against the features of the fit.

        Returns
        -------
        names : object ndarray of shape (n_clusters,)
        """
        return self._output_names(len(self._centers()), input_features)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        tags.input_tags.sparse = True
        return tags

    def _upgrade_from(self, old_format: int) -> None:
        if old_format < 2 and isinstance(centers := vars(self).get("cluster_centers_"), Sized):
            recover_sizes(vars(self), len(centers))

    def _label(self, source: Source, centers: Floats) -> Labels:
        return source.nearest(centers)

    def _centers(self) -> Floats:
        return check_centers(self._fitted("cluster_centers_"), "cluster_centers_")

    def _query(self, X: Any, sample_weight: ArrayLike | None = None) -> tuple[Source, Floats]:
        """Return the new rows as a source, and the centres, after checking that their features match."""
        centers = self._centers()
        self._check_feature_names(X)
        limit = getattr(self, "memory_limit", None)  # Where X is a file, this limits the cache of its rows.
        source = make_source(X, sample_weight, n_threads=self.n_threads, memory_limit=limit)
        self._check_n_features(source.n_features, centers.shape[1])
        return source, centers

    def _distances(self, X: Any) -> Floats:
        """The body of `transform`. `set_output` wraps both public methods, so neither may call the other."""
        source, centers = self._query(X)
        dtype = np.promote_types(source.dtype, centers.dtype)
        require_memory(
            source.n_rows * len(centers) * dtype.itemsize,
            f"The {source.n_rows:,} x {len(centers):,} table of distances",
            "Transform fewer rows at a time, or use predict or assign if the nearest centre is enough.",
        )
        return source.transform(centers, dtype)


class FlatModel(CenterModel):
    """A model that labels a row by the nearest of all its centres, as scikit-learn's KMeans does."""

    def to_sklearn(self) -> Any:
        """Convert to scikit-learn's own class, for tools that know no other, such as skl2onnx and MLflow.

        Returns
        -------
        model : sklearn.cluster.KMeans
            Ready to `predict`, with copies of the centres, the feature names, and the parameters and fitted
            attributes that both libraries have. A choice of `init` or `algorithm` that it lacks becomes its
            default.
        """
        return export_kmeans(self, self._centers())


def run_attributes(best: Clustering, run_inertias: Doubles, sizes: Indices) -> dict[str, Any]:
    """The fitted attributes of `KMeans`, and of the models that have the same."""
    return {
        "cluster_centers_": best.centers,
        "labels_": best.labels,
        "cluster_sizes_": sizes,
        "inertia_": best.inertia,
        "n_iter_": best.n_iter,
        "inertia_history_": best.history,
        "run_inertias_": run_inertias,
    }


def warn_of_empty_clusters(cluster_weights: Doubles, other_cause: str = "") -> None:
    """Call this before `_commit`: if the user turns warnings into errors, the model must stay as it was."""
    n_found = np.count_nonzero(cluster_weights)
    if n_found < len(cluster_weights):
        # Users filter this warning by its opening words, which are therefore scikit-learn's.
        warn(
            f"Number of distinct clusters is {n_found}, not n_clusters={len(cluster_weights)}, because X has "
            f"no more distinct rows of positive weight{other_cause}. The spare centres are repeats. "
            "Lower n_clusters.",
            ConvergenceWarning,
        )
