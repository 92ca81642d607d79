"""SphericalKMeans: k-means by cosine similarity."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from protomeans._algorithms.kmeans import kmeans
from protomeans._algorithms.minibatch.mini_batch import label_and_fill, seed_on_samples
from protomeans._algorithms.minibatch.running_means import RunningMeans
from protomeans._algorithms.spherical import (
    UnitRows,
    learn_directions,
    on_sphere,
    resultant_lengths,
)
from protomeans._arrays import Doubles, Floats
from protomeans._estimators.base.center_model import FlatModel, run_attributes, warn_of_empty_clusters
from protomeans._estimators.base.cluster_sizes import cluster_sizes
from protomeans._estimators.base.progress import Progress
from protomeans._estimators.base.streams import batch_attributes, print_step, resume_means
from protomeans._public import PublicModule
from protomeans._sources.source import Source
from protomeans._validation import constraints
from protomeans._validation.methods.spherical import directions_of, require_a_direction, unit_source
from protomeans._validation.parameters import require_enough_rows
from protomeans._validation.randomness import RandomStateLike, check_random_state
from protomeans._validation.starts import InitLike, count_runs, gives_centers, make_seeding
from protomeans._validation.tables.frames import check_same_columns

# `partial_fit` keeps these fitted attributes from the call before it.
_KEPT_BY_A_STEP = ("n_iter_", "inertia_history_", "run_inertias_", "feature_names_in_")


class SphericalKMeans(FlatModel):
    """k-means by cosine similarity: a row counts by its direction, and every centre has unit length.

    The model works on a copy of X scaled to unit length, so `transform` gives √(2 - 2·cos), and the
    objective is the sum of w·(2 - 2·cos). A row of zeros has no direction. It moves no centre and adds
    nothing to the objective; its label is 0, and `transform` puts it at √2 from every centre.

    Parameters
    ----------
    n_clusters : int, default=8
    init : str, array-like of shape (n_clusters, n_features) or callable, default="k-means++"
        As in `KMeans`, on the unit rows. The centres are scaled to unit length, and a random row
        replaces one that is 0.
    n_init, max_iter, tol, objective_tol, verbose, random_state, algorithm, n_threads, memory_limit, progress
        As in `KMeans`. `memory_limit` does not count the copy of X.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
        Unit vectors: float32 for float32 input, and otherwise float64. Centres set by hand count by
        their direction.
    labels_ : int32 ndarray of shape (n_samples,)
        Always ``predict(X)``: the most similar centre, and the lowest on a tie.
    cluster_sizes_ : integer ndarray of shape (n_clusters,)
        The number of rows with each label, whatever their weights.
    inertia_ : float
        The sum of w·(2 - 2·cos) for these centres and labels.
    n_iter_, inertia_history_, run_inertias_, n_features_in_, feature_names_in_
        As in `KMeans`. The first three come only from `fit`.

    See Also
    --------
    KMeans : Exact k-means, by Euclidean distance.
    MiniBatchKMeans : k-means from small batches, or from a stream.

    Examples
    --------
    >>> from protomeans import SphericalKMeans
    >>> model = SphericalKMeans(2, init=[[1, 0], [0, 1]]).fit([[4, 3], [400, 300], [0, 0.1], [0, 50]])
    >>> model.labels_.tolist(), model.cluster_centers_.round(6).tolist()
    ([0, 0, 1, 1], [[0.8, 0.6], [0.0, 1.0]])
    """

    __module__ = PublicModule("protomeans", __name__)

    n_iter_: int
    inertia_history_: Doubles
    run_inertias_: Doubles
    _masses_: Doubles

    class _Constraints(constraints.Table):
        n_clusters = constraints.integer(minimum=1)
        init = constraints.init()
        n_init = constraints.integer_or_auto(minimum=1)
        max_iter = constraints.integer(minimum=1)
        tol = constraints.non_negative_real()
        objective_tol = constraints.non_negative_real()
        verbose = constraints.verbose()
        random_state = constraints.random_state()
        algorithm = constraints.algorithm()
        n_threads = constraints.n_threads()
        memory_limit = constraints.memory_limit()
        progress = constraints.flag()

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: InitLike = "k-means++",
        n_init: int | str = "auto",
        max_iter: int = 300,
        tol: float = 1e-4,
        objective_tol: float = 0.0,
        verbose: int = 0,
        random_state: RandomStateLike = None,
        algorithm: str = "auto",
        n_threads: int | None = None,
        memory_limit: float | None = None,
        progress: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.objective_tol = objective_tol
        self.verbose = verbose
        self.random_state = random_state
        self.algorithm = algorithm
        self.n_threads = n_threads
        self.memory_limit = memory_limit
        self.progress = progress

    def fit(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the centres. If the fit fails or is interrupted, the model stays as it was.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Finite real numbers. It is not changed.
        y : ignored
        sample_weight : array-like of shape (n_samples,), optional
            Finite, not negative, and not 0 for every nonzero row.

        Returns
        -------
        self
        """
        params = self._Constraints.check(self)
        source = unit_source(X, sample_weight, params.n_threads, params.memory_limit, params.algorithm)
        require_a_direction(source)
        require_enough_rows(params.n_clusters, source.n_rows)
        check_same_columns(X, params.init, "init")

        n_runs = count_runs(params.n_init, params.init)
        with Progress(
            "SphericalKMeans", params.max_iter, n_runs, progress=params.progress, verbose=params.verbose
        ) as progress:
            runs = kmeans(
                source,
                params.n_clusters,
                on_sphere(make_seeding(params.init, source.X)),
                check_random_state(params.random_state),
                n_init=n_runs,
                max_iter=params.max_iter,
                tol=params.tol,
                objective_tol=params.objective_tol,
                on_iteration=progress.on_iteration,
            )

        best = runs.best
        best.labels[source.is_zero] = 0
        warn_of_empty_clusters(best.cluster_weights)
        fitted = run_attributes(best, runs.inertias, cluster_sizes(best, source))
        masses = resultant_lengths(source, best.labels, params.n_clusters)
        return self._commit(X, source.n_features, **fitted, _masses_=masses)

    def partial_fit(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Make one step, with X as the batch. If it fails or is interrupted, the model stays as it was.

        Each centre becomes the direction of the sum of all the unit rows that it has won, those of an earlier
        `fit` included. `labels_`, `cluster_sizes_` and `inertia_` then describe this batch.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The first batch seeds the centres, so it needs `n_clusters` rows unless `init` gives them.
        y : ignored
        sample_weight : array-like of shape (n_samples,), optional

        Returns
        -------
        self
        """
        params = self._Constraints.check(self)
        state = vars(self)
        if is_first := "cluster_centers_" not in state:
            source = unit_source(X, sample_weight, params.n_threads, params.memory_limit, params.algorithm)
            require_a_direction(source)
            if not gives_centers(params.init):
                require_enough_rows(params.n_clusters, source.n_rows)
            check_same_columns(X, params.init, "init")
            means = RunningMeans.starting_at(_starting_centers(source, params).copy())
        else:
            source, centers = self._query(X, sample_weight)
            means = resume_means(self, centers, params.n_clusters)

        step = learn_directions(source, means)
        if params.verbose:
            print_step(step)
        if is_first and not gives_centers(params.init):
            label_and_fill(source, means.centers)

        fitted = {name: state[name] for name in _KEPT_BY_A_STEP if name in state}
        fitted |= batch_attributes(source, means.centers)
        fitted |= {"cluster_centers_": means.centers, "_masses_": means.masses}
        return self._commit(X if is_first else None, source.n_features, **fitted)

    def _upgrade_from(self, old_format: int) -> None:
        super()._upgrade_from(old_format)
        # Format 1 has no masses for `partial_fit`. Each row is taken to weigh 1 and to lie on its centre.
        if old_format < 2 and "cluster_sizes_" in vars(self):
            self._masses_ = np.array(self.cluster_sizes_, np.float64)

    def _query(self, X: Any, sample_weight: ArrayLike | None = None) -> tuple[UnitRows, Floats]:
        centers = self._centers()
        self._check_feature_names(X)
        source = unit_source(X, sample_weight, self.n_threads, self.memory_limit)
        self._check_n_features(source.n_features, centers.shape[1])
        return source, centers

    def _centers(self) -> Floats:
        return directions_of(super()._centers())


def _starting_centers(batch: Source, params: SphericalKMeans._Constraints) -> Floats:
    seeding = on_sphere(make_seeding(params.init, batch.X))
    n_runs, rng = count_runs(params.n_init, params.init), check_random_state(params.random_state)
    return seed_on_samples(batch, params.n_clusters, seeding, rng, n_init=n_runs, sample_size=batch.n_rows)
