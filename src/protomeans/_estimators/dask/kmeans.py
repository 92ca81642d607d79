"""KMeans for rows that are spread over the workers of a Dask scheduler."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.kmeans import kmeans
from protomeans._algorithms.seeding.dask_starts import DASK_SEEDINGS
from protomeans._arrays import Array, Floats
from protomeans._estimators.base.center_model import run_attributes, warn_of_empty_clusters
from protomeans._estimators.base.progress import Progress
from protomeans._estimators.dask.h5py_lock import avoid_h5py_deadlock
from protomeans._estimators.dask.labels import labels_of
from protomeans._estimators.flat import kmeans as local
from protomeans._machine import require_memory
from protomeans._public import PublicModule
from protomeans._sources.dask.arrays import PLANS_QUERIES, graph_array, is_dask_array, public_array
from protomeans._sources.dask.graphs import joined_chunks, lazy_distances
from protomeans._sources.dask.source import DaskSource
from protomeans._sources.source import Settings
from protomeans._validation import constraints
from protomeans._validation.arrays import check_indices
from protomeans._validation.dask.arrays import as_table, as_weights, measured_table
from protomeans._validation.dask.frames import count_joined_partitions, is_dask_frame
from protomeans._validation.parameters import (
    check_choice,
    check_flag,
    check_threads,
    require_enough_rows,
)
from protomeans._validation.randomness import check_random_state
from protomeans._validation.starts import callers_seeding, count_runs
from protomeans._validation.tables.frames import check_same_columns


def _check_init(name: str, init: Any) -> Any:
    if not isinstance(init, str):
        return init
    if init == "mini-batch":
        raise _needs_one_machine('init="mini-batch"')
    return check_choice(name, _local_init(init), DASK_SEEDINGS)


def _check_refine(name: str, refine: object) -> bool:
    if check_flag(name, refine):
        raise _needs_one_machine("refine=True")
    return False


def _task_threads(n_threads: object) -> int:
    return 1 if n_threads is None else check_threads(n_threads)


class KMeans(local.KMeans):
    """Exact k-means on a Dask array or DataFrame, run by whichever scheduler is active.

    One seed and one chunking give the same bits on any scheduler, even if a worker is lost.
    The parameters and attributes are those of `protomeans.KMeans`, with these differences.

    Parameters
    ----------
    init : str, array-like of shape (n_clusters, n_features) or callable, default="k-means++"
        "k-means++" runs its parallel form, k-means‖, which may also be asked for as "k-means||".
        A callable is given X as a Dask array. "mini-batch" is refused, since it reads rows one at a time.
    refine : bool, default=False
        True is refused, for the same reason.
    n_threads : int, optional
        The threads of each task. By default 1, since Dask already runs a task on each core.
    memory_limit : int or float, optional
        The bytes, over all workers, for keeping the chunks and their bounds during the fit. By default,
        half of the workers' memory. Chunks that do not fit are computed again for every pass.

    Attributes
    ----------
    labels_ : int32 Dask array of shape (n_samples,)
        Lazy. A pickle leaves it out, since it refers to X.

    See Also
    --------
    protomeans.KMeans : The same fit on one machine, which also reads files larger than memory.
    protomeans.MiniBatchKMeans : k-means from small batches, or from a stream.

    Examples
    --------
    >>> import dask.array as da
    >>> from protomeans.dask import KMeans
    >>> X = da.from_array([[1.2], [5.6], [3.7], [0.6], [0.1], [2.6]], chunks=2)
    >>> KMeans(2, init=[[2], [5]]).fit(X).labels_.compute().tolist()
    [0, 1, 1, 0, 0, 0]
    """

    __module__ = PublicModule("protomeans.dask", __name__)

    labels_: Any

    class _Constraints(local.KMeans._Constraints):
        init = constraints.checked_by(_check_init)
        refine = constraints.checked_by(_check_refine)
        n_threads = constraints.checked_by(lambda name, value: _task_threads(value))

    def fit(self, X: Any, y: object = None, sample_weight: Any = None) -> Self:
        """Find the centres. If the fit fails or is interrupted, the model stays as it was.

        Parameters
        ----------
        X : Dask array, Dask DataFrame or array-like of shape (n_samples, n_features)
            Finite real numbers, in any chunks. A Series or a frame of one column may hold a vector a row.
        y : ignored
        sample_weight : Dask array, Dask Series or array-like of shape (n_samples,), optional
            Finite, not negative, and not all 0. Its chunks need not be those of X.

        Returns
        -------
        self
        """
        params = self._Constraints.check(self)
        check_same_columns(X, params.init, "init")
        n_runs = count_runs(params.n_init, params.init)

        with avoid_h5py_deadlock(X, sample_weight):
            table = measured_table(as_table(X))
            require_enough_rows(params.n_clusters, table.shape[0])
            with Progress(
                "KMeans", params.max_iter, n_runs, progress=params.progress, verbose=params.verbose
            ) as progress:
                settings = Settings(params.n_threads, params.algorithm, params.memory_limit)
                source = _source(X, table, sample_weight, settings)
                runs = kmeans(
                    source,
                    params.n_clusters,
                    _seeding(params.init, table),
                    check_random_state(params.random_state),
                    n_init=n_runs,
                    max_iter=params.max_iter,
                    tol=params.tol,
                    objective_tol=params.objective_tol,
                    on_iteration=progress.on_iteration,
                    are_same=source.same_clusters,
                )
            sizes = source.sizes(runs.best)

        best = runs.best
        warn_of_empty_clusters(best.cluster_weights)
        fitted = run_attributes(best, runs.inertias, sizes)
        fitted["labels_"] = labels_of(X, table, best.centers, params.n_threads)
        return self._commit(X, source.n_features, **fitted)

    @classmethod
    def from_sklearn(cls, model: Any) -> Self:
        """As `protomeans.KMeans.from_sklearn`, but without `labels_`, which here are always lazy."""
        converted = super().from_sklearn(model)
        vars(converted).pop("labels_", None)
        return converted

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
        return labels_of(X, *self._lazy_query(X), _task_threads(self.n_threads))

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
        settings = Settings(_task_threads(self.n_threads), memory_limit=0)
        with avoid_h5py_deadlock(X, sample_weight):
            return -_source(X, measured_table(table), sample_weight, settings).inertia(centers)

    def encode(self, X: Any) -> Any:
        """`predict`, in the smallest unsigned dtype that holds every label."""
        table, centers = self._lazy_query(X)
        return labels_of(
            X, table, centers, _task_threads(self.n_threads), np.min_scalar_type(len(centers) - 1)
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

    def to_local(self, *, compute_labels: bool = False) -> local.KMeans:
        """Convert the fitted model to a `protomeans.KMeans`, which needs no Dask.

        Parameters
        ----------
        compute_labels : bool, default=False
            Also compute `labels_` and bring it here, at 4 bytes a row.

        Returns
        -------
        model : protomeans.KMeans
            With copies of the parameters and of the fitted attributes.
        """
        self._centers()
        model = local.KMeans()
        vars(model).update(copy.deepcopy(self._attributes_but_labels() | {"init": _local_init(self.init)}))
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
        return public_array(lazy_distances(*self._lazy_query(X), _task_threads(self.n_threads)))


def _source(X: Any, table: Any, sample_weight: Any, settings: Settings) -> DaskSource:
    """Every pass has a task for each chunk, so the passes join a frame's small files as Dask would."""
    if is_dask_frame(X):
        table = joined_chunks(table, count_joined_partitions(X))
    return DaskSource(table, as_weights(sample_weight, table), settings)


def _seeding(init: Any, table: Any) -> Callable[[DaskSource, int, RandomState], Floats]:
    if isinstance(init, str):
        return DASK_SEEDINGS[init]
    return callers_seeding(init, public_array(table) if callable(init) else table)


def _local_init(init: Any) -> Any:
    return "k-means++" if isinstance(init, str) and init == "k-means||" else init


def _needs_one_machine(option: str) -> ValueError:
    return ValueError(
        f"{option} needs the rows on one machine. Fit a protomeans.KMeans with it on a sample of them, "
        "and pass its centres as init."
    )


def _decoded(centers: Floats, codes: Array) -> Floats:
    return centers.take(check_indices(codes, "codes", len(centers)).astype(np.intp, copy=False), axis=0)
