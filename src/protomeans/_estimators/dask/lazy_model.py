"""What a model on Dask answers: lazily, with the chunks of its input."""

from __future__ import annotations

import copy
from functools import partial
from typing import Any, TypeVar

import numpy as np

from protomeans._arrays import Array, Floats
from protomeans._estimators.base.center_model import FlatModel
from protomeans._estimators.dask.h5py_lock import avoid_h5py_deadlock
from protomeans._estimators.dask.labels import labels_of
from protomeans._machine import require_memory
from protomeans._sources.dask.arrays import PLANS_QUERIES, graph_array, is_dask_array, public_array
from protomeans._sources.dask.graphs import joined_chunks
from protomeans._sources.dask.lazy import lazy_distances
from protomeans._sources.dask.source import DaskSource
from protomeans._sources.source import Settings
from protomeans._validation.arrays import check_indices
from protomeans._validation.dask.arrays import as_table, as_weights, measured_table
from protomeans._validation.dask.frames import count_joined_partitions, is_dask_frame
from protomeans._validation.parameters import (
    check_flag,
    check_threads,
)

Local = TypeVar("Local", bound=FlatModel)


class LazyModel(FlatModel):
    """It comes before the local class among a Dask model's bases, and takes over the methods that read X."""

    labels_: Any

    def predict(self, X: Any) -> Any:
        """Label each row with its cluster, lazily. Bad values are reported when the result is computed.

        Parameters
        ----------
        X : Dask array, Dask DataFrame or array-like of shape (n_samples, n_features)

        Returns
        -------
        labels : int32 Dask array of shape (n_samples,)
            With the row chunks of X. For a frame, ``frame.assign(label=labels)`` makes it a column.
        """
        return labels_of(X, *self._lazy_query(X), task_threads(self.n_threads))

    def transform(self, X: Any) -> Any:
        """Measure the Euclidean distance from each row to each centre, lazily.

        Parameters
        ----------
        X : Dask array, Dask DataFrame or array-like of shape (n_samples, n_features)

        Returns
        -------
        distances : Dask array of shape (n_samples, n_clusters)
            With the row chunks of X. float32 if both X and the centres are, and otherwise float64.
        """
        return self._distances(X)

    def score(self, X: Any, y: object = None, sample_weight: Any = None) -> float:
        """Compute minus the weighted sum of squared distances. The parameters are those of `fit`."""
        table, centers = self._lazy_query(X)
        settings = Settings(task_threads(self.n_threads), memory_limit=0)
        with avoid_h5py_deadlock(X, sample_weight):
            return -dask_source(X, measured_table(table), sample_weight, settings).inertia(centers)

    def encode(self, X: Any) -> Any:
        """`predict`, in the smallest unsigned dtype that holds every label."""
        table, centers = self._lazy_query(X)
        return labels_of(
            X, table, centers, task_threads(self.n_threads), np.min_scalar_type(len(centers) - 1)
        )

    def decode(self, codes: Any) -> Any:
        """Replace each code by its centre: lazily for a Dask array, and otherwise at once."""
        if not is_dask_array(codes):
            return super().decode(codes)
        centers = self._centers().copy()
        rows = graph_array(codes).map_blocks(
            partial(_decoded, centers),
            new_axis=codes.ndim,
            chunks=(*codes.chunks, centers.shape[1:]),
            meta=np.empty((0,) * (codes.ndim + 1), centers.dtype),
        )
        return public_array(rows)

    def _copy_into(self, model: Local, compute_labels: bool) -> Local:
        """The body of `to_local`."""
        self._centers()
        vars(model).update(copy.deepcopy(self._attributes_but_labels()))
        if check_flag("compute_labels", compute_labels):
            if "labels_" not in vars(self):
                raise ValueError("This model has no labels_, which pickles leave out. Use predict(X).")
            require_memory(8 * self.labels_.size, "Gathering labels_", "Write them to disk with Dask.")
            with avoid_h5py_deadlock(self.labels_):
                model.labels_ = self.labels_.compute()
        return model

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state["attributes"].pop("labels_", None)
        return state

    def _attributes_but_labels(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "labels_"}

    def _lazy_query(self, X: Any) -> tuple[Any, Floats]:
        centers = self._centers()
        self._check_feature_names(X)
        table = as_table(X)
        self._check_n_features(table.shape[1], centers.shape[1])
        # Dask cannot compute an expression whose sizes are unknown.
        return measured_table(table) if PLANS_QUERIES else table, centers

    def _distances(self, X: Any) -> Any:
        return public_array(lazy_distances(*self._lazy_query(X), task_threads(self.n_threads)))


def task_threads(n_threads: object) -> int:
    return 1 if n_threads is None else check_threads(n_threads)


def dask_source(X: Any, table: Any, sample_weight: Any, settings: Settings) -> DaskSource:
    """Every pass has a task for each chunk, so the passes join a frame's small files as Dask would."""
    if is_dask_frame(X):
        table = joined_chunks(table, count_joined_partitions(X))
    return DaskSource(table, as_weights(sample_weight, table), settings)


def _decoded(centers: Floats, codes: Array) -> Floats:
    return centers.take(check_indices(codes, "codes", len(centers)).astype(np.intp, copy=False), axis=0)
