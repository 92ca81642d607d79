"""BalancedKMeans: clusters with limits on their size."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from protomeans._algorithms.balanced.fit import balanced_kmeans, matched_to
from protomeans._algorithms.balanced.limits import Limits
from protomeans._algorithms.balanced.transport import Transport
from protomeans._arrays import Doubles, Floats, Labels
from protomeans._estimators.base.center_model import CenterModel, run_attributes, warn_of_empty_clusters
from protomeans._estimators.base.cluster_sizes import cluster_sizes
from protomeans._estimators.base.progress import Progress
from protomeans._public import PublicModule
from protomeans._sources.source import Source
from protomeans._validation import constraints
from protomeans._validation.arrays import as_real_array, check_amounts
from protomeans._validation.data import make_source
from protomeans._validation.methods.limits import check_limit, feasible_limits
from protomeans._validation.parameters import check_flag, require_enough_rows
from protomeans._validation.randomness import RandomStateLike, check_random_state
from protomeans._validation.starts import InitLike, count_runs, make_seeding
from protomeans._validation.tables.frames import check_same_columns


class BalancedKMeans(CenterModel):
    """k-means in which each cluster's size stays within limits.

    Every iteration finds the cheapest labelling within the limits, so without weights none is better for the
    centres returned. Limits that never bind give the result of `KMeans`. One seed gives the same bits on any
    threads and CPU.

    With `sample_weight` the limits are on total weight. A few rows are then split between clusters and given
    to one, so a cluster can miss its limits, by less than the weight of the heaviest row.

    Parameters
    ----------
    n_clusters : int, default=8
    size_min, size_max : float or array-like of shape (n_clusters,), optional
        The least and the most rows, or weight, of every cluster or of each. With neither, the sizes are
        equal: without weights they differ by at most one. Limits that cannot be met are a ValueError.
    init, n_init, max_iter, tol, objective_tol, verbose, random_state, n_threads, progress
        As in `KMeans`. Given centres are in the order of the limits.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
        float32 for float32 input, and otherwise float64.
    prices_ : ndarray of shape (n_clusters,)
        The dual values: each row is in a cluster of least squared distance plus price. A price is positive
        only where `size_max` binds, and negative only where `size_min` does.
    labels_ : int32 ndarray of shape (n_samples,)
        ``predict(X)``, but for rows that tie between clusters. Those are shared out as the limits need.
    cluster_sizes_, inertia_, n_iter_, inertia_history_, run_inertias_, n_features_in_, feature_names_in_
        As in `KMeans`, for `labels_`.

    See Also
    --------
    KMeans : Exact k-means, with clusters of any size.

    Examples
    --------
    >>> from protomeans import BalancedKMeans
    >>> X = [[0], [1], [2], [3], [4], [20]]
    >>> model = BalancedKMeans(2, init=[[0], [20]]).fit(X)
    >>> model.labels_.tolist(), model.predict([[1.5], [3.5]]).tolist()
    ([0, 0, 0, 1, 1, 1], [0, 1])
    """

    __module__ = PublicModule("protomeans", __name__)

    prices_: Doubles
    n_iter_: int
    inertia_history_: Doubles
    run_inertias_: Doubles
    _shares_: Doubles  # the limits, over the total weight

    class _Constraints(constraints.Table):
        n_clusters = constraints.integer(minimum=1)
        size_min = constraints.checked_by(check_limit)
        size_max = constraints.checked_by(check_limit)
        init = constraints.init()
        n_init = constraints.integer_or_auto(minimum=1)
        max_iter = constraints.integer(minimum=1)
        tol = constraints.non_negative_real()
        objective_tol = constraints.non_negative_real()
        verbose = constraints.verbose()
        random_state = constraints.random_state()
        n_threads = constraints.n_threads()
        progress = constraints.flag()

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        size_min: ArrayLike | None = None,
        size_max: ArrayLike | None = None,
        init: InitLike = "k-means++",
        n_init: int | str = "auto",
        max_iter: int = 300,
        tol: float = 1e-4,
        objective_tol: float = 0.0,
        verbose: int = 0,
        random_state: RandomStateLike = None,
        n_threads: int | None = None,
        progress: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.size_min = size_min
        self.size_max = size_max
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.objective_tol = objective_tol
        self.verbose = verbose
        self.random_state = random_state
        self.n_threads = n_threads
        self.progress = progress

    def fit(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the centres and the prices. If the fit fails or is interrupted, the model stays as it was.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Finite real numbers, in any dtype and layout.
        y : ignored
        sample_weight : array-like of shape (n_samples,), optional
            Finite, not negative, and not all 0.

        Returns
        -------
        self
        """
        params = self._Constraints.check(self)
        source = make_source(X, sample_weight, n_threads=params.n_threads)
        require_enough_rows(params.n_clusters, source.n_rows)
        check_same_columns(X, params.init, "init")
        limits = feasible_limits(params.size_min, params.size_max, params.n_clusters, source)

        n_runs, seeding = count_runs(params.n_init, params.init), make_seeding(params.init, source.X)
        with Progress(
            "BalancedKMeans", params.max_iter, n_runs, progress=params.progress, verbose=params.verbose
        ) as progress:
            runs = balanced_kmeans(
                source,
                limits,
                matched_to(limits, seeding) if isinstance(params.init, str) else seeding,
                check_random_state(params.random_state),
                n_init=n_runs,
                max_iter=params.max_iter,
                tol=params.tol,
                objective_tol=params.objective_tol,
                on_iteration=progress.on_iteration,
            )

        best = runs.best
        warn_of_empty_clusters(
            best.cluster_weights[limits.highs > 0], ", or the limits leave some without rows"
        )
        fitted = run_attributes(best, runs.inertias, cluster_sizes(best, source))
        with np.errstate(under="ignore"):
            shares = np.array([limits.lows, limits.highs]) / limits.total
        if params.size_min is None and params.size_max is None:  # These limits were rounded to whole rows.
            shares[:] = 1 / params.n_clusters
        return self._commit(X, source.n_features, **fitted, prices_=best.prices, _shares_=shares)

    def predict(self, X: Any, balanced: bool = False) -> Labels:
        """Label each row with the cluster of least squared distance plus price, the lowest on a tie.

        A new sample like the training rows then stays about balanced.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
        balanced : bool, default=False
            Instead find the cheapest labelling of these rows together, within the fit's limits scaled to
            their number and rounded outward.

        Returns
        -------
        labels : int32 ndarray of shape (n_samples,)
        """
        balanced = check_flag("balanced", balanced)
        source, centers = self._query(X)
        if not balanced:
            return self._label(source, centers)
        lows, highs = check_amounts(self._fitted("_shares_"), "the limits of the fit", (2, len(centers)))
        return Transport(source, Limits(lows, highs, 1), self._prices(len(centers))).assign(centers)

    def _label(self, source: Source, centers: Floats) -> Labels:
        return source.neighbors(centers, 1, self._prices(len(centers)))[0].reshape(-1)

    def _prices(self, n_clusters: int) -> Doubles:
        prices = as_real_array(self._fitted("prices_"), "prices_")
        if prices.shape != (n_clusters,) or not np.isfinite(prices).all():
            raise ValueError(f"prices_ must be {n_clusters} finite numbers, one for each centre. Fit again.")
        return np.require(prices, np.float64, ["C", "A"])
