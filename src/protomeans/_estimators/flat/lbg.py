"""LBG: a codebook grown by splitting."""

from __future__ import annotations

from typing import Any, Self

from numpy.typing import ArrayLike

from protomeans._algorithms.lbg import count_levels, lbg
from protomeans._arrays import Doubles, Floats
from protomeans._estimators.base.center_model import FlatModel, warn_of_empty_clusters
from protomeans._estimators.base.cluster_sizes import cluster_sizes
from protomeans._estimators.base.progress import Progress
from protomeans._public import PublicModule
from protomeans._validation import constraints
from protomeans._validation.data import make_source
from protomeans._validation.parameters import require_enough_rows
from protomeans._validation.randomness import RandomStateLike, check_random_state


class LBG(FlatModel):
    """A codebook by the splitting algorithm of Linde, Buzo and Gray (1980), and the smaller ones on the way.

    It starts from the mean of all rows. With k centres, it splits min(k, n_clusters - k) of them, those
    whose cells have the greatest distortion: each gets a copy, moved by 1% of its cell's radius in a random
    direction. Then k-means runs on all the rows, and so on.

    Parameters
    ----------
    n_clusters : int, default=8
        The size of the last codebook. It need not be a power of two.
    max_iter : int, default=300
        The most iterations at a level.
    tol : float, default=1e-4
        End a level when the centres' total squared shift is at most this share of the features' mean
        variance.
    objective_tol : float, default=0.0
        End a level when the objective's decrease, divided by the objective, is under this. 0 turns it off.
    verbose : int or bool, default=0
        Print the objective after each iteration of each level.
    random_state : int, RandomState or Generator, optional
        None draws from NumPy's global stream.
    algorithm, n_threads, memory_limit, progress
        As in `KMeans`. None of them changes the result.

    Attributes
    ----------
    codebooks_ : list of ndarray of shape (size, n_features)
        Every level's centres: sizes 1, 2, 4, ... and `n_clusters`.
    distortions_ : ndarray of shape (n_levels,)
        Their objectives: the sums of w·|x - centre|².
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
        The last codebook. float32 for float32 input, and otherwise float64.
    labels_ : int32 ndarray of shape (n_samples,)
        Always ``predict(X)``: the nearest centre, and the lowest on a tie.
    cluster_sizes_ : integer ndarray of shape (n_clusters,)
        The number of rows with each label, whatever their weights.
    inertia_ : float
        The last distortion.
    n_iter_ : int
        The iterations of the last level.
    n_features_in_ : int
    feature_names_in_ : object ndarray of shape (n_features,)
        Only after a fit on a frame whose column names are strings.

    See Also
    --------
    TSVQ : A tree of codes, which labels a row in logarithmic time.
    KMeans : Exact k-means, by Euclidean distance.

    Examples
    --------
    >>> import numpy as np
    >>> from protomeans import LBG
    >>> model = LBG(23, random_state=0).fit(np.arange(100.0).reshape(-1, 1))
    >>> [len(codebook) for codebook in model.codebooks_]
    [1, 2, 4, 8, 16, 23]
    """

    __module__ = PublicModule("protomeans", __name__)

    codebooks_: list[Floats]
    distortions_: Doubles
    n_iter_: int

    class _Constraints(constraints.Table):
        n_clusters = constraints.integer(minimum=1)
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
        """Grow the codebook. If the fit fails or is interrupted, the model stays as it was.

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
        source = make_source(
            X,
            sample_weight,
            n_threads=params.n_threads,
            algorithm=params.algorithm,
            memory_limit=params.memory_limit,
        )
        require_enough_rows(params.n_clusters, source.n_rows)

        def describe(level: int, iteration: int) -> str:
            size = min(2 ** (level - 1), params.n_clusters)
            return f"Level {level}, codebook of {size}, iteration {iteration}: inertia"

        n_levels = count_levels(params.n_clusters)
        with Progress(
            "LBG",
            params.max_iter,
            n_levels,
            progress=params.progress,
            verbose=params.verbose,
            describe=describe,
        ) as progress:
            levels = lbg(
                source,
                params.n_clusters,
                check_random_state(params.random_state),
                max_iter=params.max_iter,
                tol=params.tol,
                objective_tol=params.objective_tol,
                on_iteration=progress.on_iteration,
            )

        last = levels.last
        warn_of_empty_clusters(last.cluster_weights)
        return self._commit(
            X,
            source.n_features,
            codebooks_=levels.codebooks,
            distortions_=levels.distortions,
            cluster_centers_=last.centers.copy(),
            labels_=last.labels,
            cluster_sizes_=cluster_sizes(last, source),
            inertia_=last.inertia,
            n_iter_=last.n_iter,
        )
