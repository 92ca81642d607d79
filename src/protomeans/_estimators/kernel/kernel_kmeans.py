"""KernelKMeans: k-means and the normalised cut in the feature space of a kernel."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from protomeans._algorithms.kernel.fit import Search, fit_graph, fit_matrix
from protomeans._algorithms.kernel.functions import KernelFunction
from protomeans._algorithms.kernel.landmarks import fit_landmarks
from protomeans._arrays import Array, Doubles, Floats, Indices, Labels
from protomeans._estimators.base.center_model import warn_of_empty_clusters
from protomeans._estimators.base.cluster_sizes import count_labels, recover_sizes
from protomeans._estimators.base.estimator import Estimator
from protomeans._estimators.base.progress import Progress
from protomeans._estimators.kernel.fitted import FittedKernel, plain_state
from protomeans._public import PublicModule
from protomeans._sklearn import ClusterMixin, ConvergenceWarning, TransformerMixin
from protomeans._validation import constraints
from protomeans._validation.arrays import check_weights
from protomeans._validation.caller import warn
from protomeans._validation.methods.kernels import (
    adapt_kernel,
    check_kernel,
    check_kernel_init,
    check_kernel_matrix,
    check_n_neighbors,
    check_rows,
    choose_start,
    count_neighbors,
    make_kernel,
    require_scipy,
)
from protomeans._validation.parameters import (
    check_integer,
    check_threads,
    require_enough_rows,
)
from protomeans._validation.randomness import RandomStateLike, check_random_state
from protomeans._validation.starts import count_runs


class KernelKMeans(TransformerMixin, ClusterMixin, Estimator):
    """Weighted k-means in the feature space of a kernel, which can separate rings and spirals.

    For shapes, use ``objective="normalized_cut"``: it needs no parameter but `n_clusters`.

    Parameters
    ----------
    n_clusters : int, default=8
    kernel : str or callable, default="rbf"
        - "rbf": exp(-gamma·|x - y|²), so a width c is gamma = 1 / c².
        - "laplacian": exp(-gamma·Σ|x - y|).
        - "polynomial" or "poly": (gamma·x·y + coef0) ** degree.
        - "linear": x·y.
        - "cosine": x·y / (|x||y|), and 0 for a row of zeros.
        - "precomputed": X is the kernel matrix, dense or sparse.
        - A callable gets two tables of rows, A and B, and returns shape (len(A), len(B)).
    gamma : float, optional
        By default it is chosen from the data, so that rescaling X does not change the result.
    degree : int, default=3
    coef0 : float, default=1.0
    objective : {"inertia", "normalized_cut"}, default="inertia"
        "normalized_cut" takes the kernel for the affinities of a graph. It weights each row by its degree
        and divides each value by the degrees of its two rows, so the inertia is the cut plus a constant.
    init : str or integer array-like of shape (n_samples,), default="auto"
        The starting partition.

        - "auto": "k-means++" for the inertia, and "spectral" for the normalised cut.
        - "k-means++": the nearest of seeds drawn by squared distance in feature space.
        - "random": a random label for each row.
        - "spectral": k-means on the leading eigenvectors. Needs SciPy.
    n_init : int or "auto", default="auto"
        The number of runs, of which the best is kept. "auto" is 10 for "random", and otherwise 1.
    max_iter : int, default=300
        The most iterations in a run.
    n_landmarks : int, optional
        Approximate: run `KMeans` on a Nyström map from this many rows. The normalised cut has no such
        map, and uses a neighbour graph instead.
    n_neighbors : int, "auto" or None, default="auto"
        For the normalised cut of "rbf" and "laplacian", keep only the edges to each row's nearest neighbours.
        None keeps all. "auto" keeps all up to 10,000 rows, and 10 beyond. Needs SciPy.
    verbose : int or bool, default=0
        Print the objective after each iteration.
    random_state : int, RandomState or Generator, optional
        None draws from NumPy's global stream.
    n_threads : int, optional
        By default, the cores that the process may use.
    memory_limit : int or float, optional
        The bytes that the kernel matrix may take: by default 2**30, and never over half of what is available.
        A larger one is recomputed in blocks, with the same result.
    progress : bool, default=False
        Show a bar on a fit that lasts over half a second. Needs tqdm.

    Attributes
    ----------
    labels_ : int32 ndarray of shape (n_samples,)
        Once a run has converged, ``predict(X)``, barring ties within rounding.
    cluster_sizes_ : integer ndarray of shape (n_clusters,)
        The number of rows with each label, whatever their weights.
    inertia_ : float
        The weighted sum of squared distances in feature space from the rows to their clusters' means.
    gamma_ : float or None
        The gamma used, or None for a kernel that has none.
    n_iter_ : int
        The iterations of the best run.
    inertia_history_ : ndarray of shape (n_iter_,)
        The best run's objective after each iteration.
    run_inertias_ : ndarray of shape (n_runs,)
        Each run's final objective.
    n_features_in_ : int
    feature_names_in_ : object ndarray of shape (n_features,)
        Only after a fit on a frame whose column names are strings.

    See Also
    --------
    KMeans : Exact k-means, by Euclidean distance.
    SphericalKMeans : k-means by cosine similarity.
    protomeans.plot.clusters : Draws the rows, the centres and their regions.

    Examples
    --------
    >>> import numpy as np
    >>> from protomeans import KernelKMeans
    >>> angles = np.linspace(0, 6.2, 100)
    >>> circle = np.c_[np.cos(angles), np.sin(angles)]
    >>> model = KernelKMeans(2, objective="normalized_cut", random_state=0).fit(np.r_[circle, 2 * circle])
    >>> len(set(model.labels_[:100])), len(set(model.labels_[100:])), len(set(model.labels_))
    (1, 1, 2)
    """

    __module__ = PublicModule("protomeans", __name__)

    labels_: Labels
    cluster_sizes_: Indices
    inertia_: float
    gamma_: float | None
    n_iter_: int
    inertia_history_: Doubles
    run_inertias_: Doubles
    _state_: dict[str, Any]

    class _Constraints(constraints.Table):
        n_clusters = constraints.integer(minimum=1)
        kernel = constraints.checked_by(check_kernel)
        gamma = constraints.positive_real_or_none()
        degree = constraints.integer(minimum=1)
        coef0 = constraints.real()
        objective = constraints.one_of(("inertia", "normalized_cut"))
        init = constraints.checked_by(check_kernel_init)
        n_init = constraints.integer_or_auto(minimum=1)
        max_iter = constraints.integer(minimum=1)
        n_landmarks = constraints.integer_or_none(minimum=1)
        n_neighbors = constraints.checked_by(check_n_neighbors)
        verbose = constraints.verbose()
        random_state = constraints.random_state()
        n_threads = constraints.n_threads()
        memory_limit = constraints.memory_limit()
        progress = constraints.flag()

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        kernel: str | KernelFunction = "rbf",
        gamma: float | None = None,
        degree: int = 3,
        coef0: float = 1.0,
        objective: str = "inertia",
        init: str | ArrayLike = "auto",
        n_init: int | str = "auto",
        max_iter: int = 300,
        n_landmarks: int | None = None,
        n_neighbors: int | str | None = "auto",
        verbose: int = 0,
        random_state: RandomStateLike = None,
        n_threads: int | None = None,
        memory_limit: float | None = None,
        progress: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.kernel = kernel
        self.gamma = gamma
        self.degree = degree
        self.coef0 = coef0
        self.objective = objective
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.n_landmarks = n_landmarks
        self.n_neighbors = n_neighbors
        self.verbose = verbose
        self.random_state = random_state
        self.n_threads = n_threads
        self.memory_limit = memory_limit
        self.progress = progress

    def fit(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the clusters. If the fit fails or is interrupted, the model stays as it was.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Finite real numbers. With a precomputed kernel, a symmetric matrix, dense or sparse.
        y : ignored
        sample_weight : array-like of shape (n_samples,), optional
            Finite, not negative, and not all 0.

        Returns
        -------
        self
        """
        params = self._Constraints.check(self)
        n_clusters, n_landmarks, memory_limit = params.n_clusters, params.n_landmarks, params.memory_limit
        kernel = make_kernel(params.kernel, params.gamma, params.degree, params.coef0)
        cut = params.objective == "normalized_cut"

        data = check_rows(X, kernel)
        if kernel.is_precomputed:
            check_kernel_matrix(data)
        n_rows = data.shape[0]
        weights = check_weights(1.0 if sample_weight is None else sample_weight, n_rows)
        assert weights is not None
        require_enough_rows(n_clusters, n_rows)
        start = choose_start(params.init, n_rows, n_clusters, cut=cut)
        start_name = start if isinstance(start, str) else None
        n_runs = count_runs(
            params.n_init, start, restarts=10 if start_name == "random" else 1, gives="labels"
        )
        n_neighbors = count_neighbors(params.n_neighbors, n_landmarks, kernel, n_rows, cut=cut)
        if n_neighbors is not None or (start_name == "spectral" and not n_landmarks):
            require_scipy()

        rng = check_random_state(params.random_state)
        shown = Progress(
            "KernelKMeans", params.max_iter, n_runs, progress=params.progress, verbose=params.verbose
        )
        with shown, np.errstate(all="ignore"):  # An overflow is reported from the results instead.
            search = Search(
                n_clusters, start, n_runs, params.max_iter, rng, params.n_threads, shown.on_iteration
            )
            kernel = adapt_kernel(kernel, data, weights, cut=cut, n_threads=params.n_threads)
            points = kernel.prepare(data)
            if n_neighbors is not None:
                fit = fit_graph(kernel, points, weights, search, n_neighbors)
            elif n_landmarks is not None:
                fit = fit_landmarks(kernel, points, weights, search, n_landmarks, memory_limit)
            else:
                fit = fit_matrix(kernel, points, weights, search, cut=cut, memory_limit=memory_limit)

        if fit.cycled:
            warn(
                "The labels went round in a cycle, as they can when a kernel is not positive semi-definite. "
                "The best partition met was kept. Add a constant to the kernel's diagonal to prevent this.",
                ConvergenceWarning,
            )
        warn_of_empty_clusters(fit.cluster_weights)
        return self._commit(
            X,
            data.shape[1],
            labels_=fit.labels,
            cluster_sizes_=count_labels(fit.labels, n_clusters),
            inertia_=fit.inertia,
            gamma_=kernel.gamma,
            n_iter_=len(fit.history),
            inertia_history_=fit.history,
            run_inertias_=fit.run_inertias,
            _state_=plain_state(kernel, fit.model, n_clusters, data),
        )

    def fit_predict(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Labels:
        """Fit, and return `labels_`. The parameters are those of `fit`."""
        return self.fit(X, sample_weight=sample_weight).labels_

    def fit_transform(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Floats:
        """Fit, and return ``transform(X)``. The parameters are those of `fit`."""
        fitted, points = self.fit(X, sample_weight=sample_weight)._query(X)
        diagonal = fitted.kernel.diagonal(points) if fitted.kernel.is_precomputed else None
        return fitted.distances(points, diagonal)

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
        fitted, points = self._query(X)
        return fitted.nearest(points)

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
        fitted, points = self._query(X)
        return fitted.distances(points, diagonal)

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
        fitted, points = self._query(X)
        return -fitted.inertia(points, check_weights(sample_weight, points.shape[0]), diagonal)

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

    def _query(self, X: Any) -> tuple[FittedKernel, Any]:
        """The fitted clusters, and new rows that are checked against them."""
        fitted = FittedKernel(self._fitted("_state_"), check_threads(self.n_threads))
        self._check_feature_names(X)
        data = check_rows(X, fitted.kernel)
        self._check_n_features(data.shape[1], check_integer("n_features_in_", self._fitted("n_features_in_")))
        return fitted, fitted.prepare(data)
