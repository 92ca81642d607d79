"""KMeans for rows that are spread over the workers of a Dask scheduler."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

from numpy.random import RandomState

from protomeans._algorithms.kmeans import kmeans
from protomeans._algorithms.seeding.dask_starts import DASK_SEEDINGS
from protomeans._arrays import Floats
from protomeans._estimators.base.center_model import run_attributes, warn_of_empty_clusters
from protomeans._estimators.base.progress import Progress
from protomeans._estimators.dask.h5py_lock import avoid_h5py_deadlock
from protomeans._estimators.dask.labels import labels_of
from protomeans._estimators.dask.lazy_model import LazyModel, dask_source, task_threads
from protomeans._estimators.flat import kmeans as local
from protomeans._public import PublicModule
from protomeans._sources.dask.arrays import public_array
from protomeans._sources.dask.source import DaskSource
from protomeans._sources.source import Settings
from protomeans._validation import constraints
from protomeans._validation.dask.arrays import as_table, measured_table
from protomeans._validation.parameters import (
    check_choice,
    check_flag,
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


class KMeans(LazyModel, local.KMeans):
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

    class _Constraints(local.KMeans._Constraints):
        init = constraints.checked_by(_check_init)
        refine = constraints.checked_by(_check_refine)
        n_threads = constraints.checked_by(lambda name, value: task_threads(value))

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
                source = dask_source(X, table, sample_weight, settings)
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
        model = self._copy_into(local.KMeans(), compute_labels)
        model.init = _local_init(model.init)
        return model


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
