"""BisectingKMeans: the tree of TSVQ under scikit-learn's parameters."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from protomeans._algorithms.trees.bisection import Rules
from protomeans._algorithms.trees.tsvq import tsvq
from protomeans._estimators.base.center_model import warn_of_empty_clusters
from protomeans._estimators.trees.tree_model import (
    TreeModel,
    fitted_attributes,
    split_progress,
    split_seeding,
)
from protomeans._public import PublicModule
from protomeans._validation import constraints
from protomeans._validation.data import make_source
from protomeans._validation.methods.trees import check_split_init
from protomeans._validation.parameters import require_enough_rows
from protomeans._validation.randomness import RandomStateLike, check_random_state

_GROWTH_OF = {"biggest_inertia": "distortion", "largest_cluster": "size"}


class BisectingKMeans(TreeModel):
    """Clusters made by splitting one in two at a time, with the parameters of scikit-learn's class.

    It grows the same tree as `TSVQ`, which adds limits, cuts and paths.

    Parameters
    ----------
    n_clusters : int, default=8
    init : {"random", "k-means++"} or callable, default="random"
        The two centres that a split starts from, as in `TSVQ`.
    n_init : int, default=1
        The runs of 2-means in a split, of which the best is kept.
    random_state : int, RandomState or Generator, optional
        None draws from NumPy's global stream. A seed does not give scikit-learn's tree.
    max_iter : int, default=300
        The most iterations in a run.
    verbose : int or bool, default=0
        Print the objective after each split.
    tol : float, default=1e-4
        End a run when the two centres' total squared shift is at most this share of the features' mean
        weighted variance in the cluster.
    copy_x : bool, default=True
        Accepted for scikit-learn's sake. X is never written to.
    algorithm : {"lloyd", "elkan", "auto"}, default="lloyd"
        Accepted for scikit-learn's sake. All give the same result.
    bisecting_strategy : {"biggest_inertia", "largest_cluster"}, default="biggest_inertia"
        Split next the cluster of greatest distortion, or the one with the most rows.
    n_threads : int, optional
        By default, the cores that the process may use.
    progress : bool, default=False
        Show a bar on a fit that lasts over half a second. Needs tqdm.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
        float32 for float32 input, and otherwise float64. If the distinct rows run out, there is a warning,
        and the last centres are repeats that label nothing.
    labels_ : int32 ndarray of shape (n_samples,)
        Always ``predict(X)``: the leaf reached by descent, which need not be the nearest.
    cluster_sizes_ : integer ndarray of shape (n_clusters,)
        The number of rows with each label, whatever their weights.
    inertia_ : float
        The objective of these centres and labels.
    children_, leaf_nodes_, node_centers_, node_depths_, node_weights_, node_distortions_, n_iter_
        As in `TSVQ`.
    n_features_in_ : int
    feature_names_in_ : object ndarray of shape (n_features,)
        Only after a fit on a frame whose column names are strings.

    See Also
    --------
    TSVQ : A tree of codes, which labels a row in logarithmic time.
    KMeans : Exact k-means, by Euclidean distance.

    Examples
    --------
    >>> from protomeans import BisectingKMeans
    >>> BisectingKMeans(3, random_state=0).fit([[0], [1], [10], [11], [100]]).inertia_
    1.0
    """

    __module__ = PublicModule("protomeans", __name__)

    class _Constraints(constraints.Table):
        n_clusters = constraints.integer(minimum=1)
        init = constraints.checked_by(check_split_init)
        n_init = constraints.integer(minimum=1)
        random_state = constraints.random_state()
        max_iter = constraints.integer(minimum=1)
        verbose = constraints.verbose()
        tol = constraints.non_negative_real()
        copy_x = constraints.flag()
        algorithm = constraints.algorithm()
        bisecting_strategy = constraints.one_of(_GROWTH_OF)
        n_threads = constraints.n_threads()
        progress = constraints.flag()

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: str | Callable[..., ArrayLike] = "random",
        n_init: int = 1,
        random_state: RandomStateLike = None,
        max_iter: int = 300,
        verbose: int = 0,
        tol: float = 1e-4,
        copy_x: bool = True,
        algorithm: str = "lloyd",
        bisecting_strategy: str = "biggest_inertia",
        n_threads: int | None = None,
        progress: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.init = init
        self.n_init = n_init
        self.random_state = random_state
        self.max_iter = max_iter
        self.verbose = verbose
        self.tol = tol
        self.copy_x = copy_x
        self.algorithm = algorithm
        self.bisecting_strategy = bisecting_strategy
        self.n_threads = n_threads
        self.progress = progress

    def fit(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the clusters. If the fit fails or is interrupted, the model stays as it was.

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
        source = make_source(X, sample_weight, n_threads=params.n_threads, algorithm=params.algorithm)
        require_enough_rows(params.n_clusters, source.n_rows)

        rng = check_random_state(params.random_state)
        rules = Rules(split_seeding(params.init, rng), params.n_init, params.max_iter, params.tol)
        growth = _GROWTH_OF[params.bisecting_strategy]
        with split_progress(
            type(self).__name__, params.n_clusters, progress=params.progress, verbose=params.verbose
        ) as progress:
            grown = tsvq(source, params.n_clusters, rules, rng, growth=growth, on_split=progress.on_iteration)

        # scikit-learn's class always has n_clusters centres, so a tree with fewer leaves repeats some.
        tree, fitted = grown.tree, fitted_attributes(grown)
        spare = 0, params.n_clusters - len(tree.leaves)
        warn_of_empty_clusters(np.pad(tree.weights[tree.leaves], spare))
        fitted["cluster_sizes_"] = np.pad(fitted["cluster_sizes_"], spare)
        fitted["cluster_centers_"] = tree.centers[np.resize(tree.leaves, params.n_clusters)]
        return self._commit(X, source.n_features, **fitted)
