"""LargeKMeans for rows that are spread over the workers of a Dask scheduler."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from protomeans._algorithms.lloyd import lloyd
from protomeans._algorithms.search.dask_search import search_on_workers
from protomeans._algorithms.search.search import EFFORTS
from protomeans._estimators.base.center_model import warn_of_empty_clusters
from protomeans._estimators.base.pass_log import PassLog
from protomeans._estimators.base.progress import Progress
from protomeans._estimators.dask.h5py_lock import avoid_h5py_deadlock
from protomeans._estimators.dask.labels import labels_of
from protomeans._estimators.dask.lazy_model import LazyModel, dask_source, task_threads
from protomeans._estimators.flat import large as local
from protomeans._public import PublicModule
from protomeans._sources.source import Settings
from protomeans._validation import constraints
from protomeans._validation.dask.arrays import as_table, measured_table
from protomeans._validation.parameters import check_flag, require_enough_rows
from protomeans._validation.randomness import check_random_state


def _check_spherical(name: str, spherical: object) -> bool:
    if check_flag(name, spherical):
        raise ValueError(
            "spherical=True needs the rows on one machine. Scale the rows to unit length and leave it False, "
            "or fit a protomeans.LargeKMeans on a sample."
        )
    return False


class LargeKMeans(LazyModel, local.LargeKMeans):
    """Thousands of good centres for a Dask array or DataFrame, run by whichever scheduler is active.

    A sample stays on the workers. It is cut into a few large branches, each searched by one task, and a few
    of Lloyd's iterations on the sample then mend the borders. One seed and one chunking give the same bits on
    any scheduler, even if a worker is lost. The parameters and attributes are those of
    `protomeans.LargeKMeans`, with these differences.

    Parameters
    ----------
    spherical : bool, default=False
        True is refused.
    n_threads : int, optional
        The threads of each task. By default 1, since Dask already runs a task on each core.

    Attributes
    ----------
    labels_ : int32 Dask array of shape (n_samples,)
        Lazy. A pickle leaves it out, since it refers to X.
    n_iter_, inertia_history_, time_history_, imbalance_history_
        They describe the iterations on the sample: at most 1, 4 or 10, by `effort`.

    See Also
    --------
    protomeans.LargeKMeans : The same search on one machine, which also reads files larger than memory.
    protomeans.dask.KMeans : Exact k-means on a Dask array or DataFrame.

    Examples
    --------
    >>> import dask.array as da
    >>> from protomeans.dask import LargeKMeans
    >>> X = da.random.default_rng(0).normal(size=(4000, 16), chunks=(1000, 16))
    >>> model = LargeKMeans(100, effort="low", random_state=0).fit(X)
    >>> model.labels_.compute().shape, int(model.cluster_sizes_.sum())
    ((4000,), 4000)
    """

    __module__ = PublicModule("protomeans.dask", __name__)

    class _Constraints(local.LargeKMeans._Constraints):
        spherical = constraints.checked_by(_check_spherical)
        n_threads = constraints.checked_by(lambda name, value: task_threads(value))

    def fit(self, X: Any, y: object = None, sample_weight: Any = None) -> Self:
        """Find the centres. If the fit fails or is interrupted, the model stays as it was.

        Parameters
        ----------
        X : Dask array, Dask DataFrame or array-like of shape (n_samples, n_features)
            Finite real numbers, in any chunks. It is computed once for the sample, and once for the labels.
        y : ignored
        sample_weight : Dask array, Dask Series or array-like of shape (n_samples,), optional
            Finite, not negative, and not all 0. Its chunks need not be those of X.

        Returns
        -------
        self
        """
        params = self._Constraints.check(self)
        k, effort, size = params.n_clusters, EFFORTS[params.effort], local.sample_size(params)
        rng, settings = check_random_state(params.random_state), Settings(params.n_threads)

        with avoid_h5py_deadlock(X, sample_weight):
            table = measured_table(as_table(X))
            require_enough_rows(k, table.shape[0])
            # Only the sample is worth its room on the workers.
            source = dask_source(X, table, sample_weight, Settings(params.n_threads, memory_limit=0))
            with Progress(
                "LargeKMeans",
                effort.n_iterations,
                progress=params.progress,
                verbose=params.verbose,
                describe=local.describe_pass,
            ) as progress:
                log = PassLog(progress, source.total_weight())
                centers = search_on_workers(source, k, rng, effort, size, settings, log)
                fitted = log.attributes()
                if params.compute_labels or local.has_repeats(centers):
                    inertia, sizes, weights = source.outcome(centers)
                    if not np.all(weights):
                        centers = lloyd(source.partition(k), centers, max_iter=1).centers
                        inertia, sizes, weights = source.outcome(centers)
                    warn_of_empty_clusters(weights)
                if params.compute_labels:
                    labels = labels_of(X, table, centers, params.n_threads)
                    fitted |= {"labels_": labels, "cluster_sizes_": sizes, "inertia_": inertia}

        return self._commit(X, source.n_features, cluster_centers_=centers, _is_spherical_=False, **fitted)

    def to_local(self, *, compute_labels: bool = False) -> local.LargeKMeans:
        """Convert the fitted model to a `protomeans.LargeKMeans`, which needs no Dask.

        Parameters
        ----------
        compute_labels : bool, default=False
            Also compute `labels_` and bring it here, at 4 bytes a row.

        Returns
        -------
        model : protomeans.LargeKMeans
        """
        return self._copy_into(local.LargeKMeans(), compute_labels)
