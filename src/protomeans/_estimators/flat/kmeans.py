"""KMeans, and the same fit as a function."""

from __future__ import annotations

from typing import Any, Self

from numpy.typing import ArrayLike

from protomeans._algorithms.kmeans import kmeans
from protomeans._algorithms.refine.refine import refine
from protomeans._algorithms.seeding.starts import KMEANS_SEEDINGS
from protomeans._arrays import Doubles, Floats, Labels
from protomeans._estimators.base.center_model import FlatModel, run_attributes, warn_of_empty_clusters
from protomeans._estimators.base.cluster_sizes import cluster_sizes
from protomeans._estimators.base.progress import Progress
from protomeans._estimators.base.sklearn_models import import_model
from protomeans._public import PublicModule, public_in
from protomeans._validation import constraints
from protomeans._validation.caller import warn
from protomeans._validation.data import make_source
from protomeans._validation.parameters import check_flag, require_enough_rows
from protomeans._validation.randomness import RandomStateLike, check_random_state
from protomeans._validation.starts import InitLike, count_runs, make_seeding
from protomeans._validation.tables.frames import check_same_columns


class KMeans(FlatModel):
    """Exact k-means: minimise the sum of w·|x - centre|² by Lloyd's iteration.

    One seed gives the same bits whatever `algorithm`, `n_threads`, `memory_limit` and the CPU.

    Parameters
    ----------
    n_clusters : int, default=8
    init : str, array-like of shape (n_clusters, n_features) or callable, default="k-means++"
        The starting centres.

        - "k-means++": rows drawn by squared distance, the best of a few at each step.
        - "random": rows drawn by weight.
        - "farthest": a random row, then always the row farthest from those chosen.
        - "random-partition": the means of a random labelling.
        - "uniform": mean + sd·U[-1, 1] for each feature, kept inside its range.
        - "mini-batch": the approximate search of `LargeKMeans`. On large data, a few
          iterations from there end lower than a converged fit from "k-means++".
        - "optimal": for one feature, the global optimum, with the centres ascending.
        - A callable gets ``(X, n_clusters, random_state=...)`` and returns centres.
    n_init : int or "auto", default="auto"
        The number of runs, of which the best is kept. "auto" is 1 for "k-means++", "farthest",
        "mini-batch", "optimal" and given centres, and otherwise 10.
    refine : bool, default=False
        Go on from the best run, moving centres from where they help least to where the error is greatest.
        The result is never worse, and is a fixed point whatever `max_iter`, `tol` and `objective_tol`.
    max_iter : int, default=300
        The most iterations in a run.
    tol : float, default=1e-4
        Stop when the centres' total squared shift is at most this share of the features' mean variance.
    objective_tol : float, default=0.0
        Stop when the objective's decrease, divided by the objective, is under this. 0 turns it off.
    verbose : int or bool, default=0
        Print the objective after each iteration, and whenever `refine` lowers it.
    random_state : int, RandomState or Generator, optional
        None draws from NumPy's global stream.
    copy_x : bool, default=True
        Accepted for scikit-learn's sake. X is never written to.
    algorithm : {"auto", "lloyd", "elkan"}, default="auto"
        "lloyd" keeps no bounds between iterations, "elkan" does, and "auto" chooses. Only the time differs.
    n_threads : int, optional
        By default, the cores that the process may use.
    memory_limit : int or float, optional
        The bytes to spend on the copies and bounds that speed the fit. By default, what is available.
    progress : bool, default=False
        Show a bar on a fit that lasts over half a second. Needs tqdm.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
        float32 for float32 input, and otherwise float64. It may be set by hand, even before any fit.
    labels_ : int32 ndarray of shape (n_samples,)
        Always ``predict(X)``: the nearest centre, and the lowest on a tie.
    cluster_sizes_ : integer ndarray of shape (n_clusters,)
        The number of rows with each label, whatever their weights.
    inertia_ : float
        The objective of these centres and labels.
    n_iter_ : int
        The iterations of the best run and, with `refine`, of the last descent.
    inertia_history_ : ndarray of shape (n_iter_,)
        The objective after each of those iterations.
    run_inertias_ : ndarray of shape (n_runs,)
        Each run's objective before `refine`. Of runs that end with the same clusters, the first is kept.
    n_features_in_ : int
    feature_names_in_ : object ndarray of shape (n_features,)
        Only after a fit on a frame whose column names are strings.

    See Also
    --------
    MiniBatchKMeans : k-means from small batches, or from a stream.
    SphericalKMeans : k-means by cosine similarity.
    KernelKMeans : Clusters that are not convex, such as rings.
    k_means_1d : The global optimum in one dimension, of one problem or of many.
    select_k : Fits a range of k, and chooses one.
    protomeans.dask.KMeans : The same fit on a Dask array or DataFrame.

    Examples
    --------
    >>> from protomeans import KMeans
    >>> model = KMeans(2, init=[[2], [5]]).fit([[1.2], [5.6], [3.7], [0.6], [0.1], [2.6]])
    >>> model.labels_.tolist(), round(model.inertia_, 4)
    ([0, 1, 1, 0, 0, 0], 5.3125)
    """

    __module__ = PublicModule("protomeans", __name__)

    n_iter_: int
    inertia_history_: Doubles
    run_inertias_: Doubles

    class _Constraints(constraints.Table):
        n_clusters = constraints.integer(minimum=1)
        init = constraints.init(KMEANS_SEEDINGS)
        n_init = constraints.integer_or_auto(minimum=1)
        refine = constraints.flag()
        max_iter = constraints.integer(minimum=1)
        tol = constraints.non_negative_real()
        objective_tol = constraints.non_negative_real()
        verbose = constraints.verbose()
        random_state = constraints.random_state()
        copy_x = constraints.flag()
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
        refine: bool = False,
        max_iter: int = 300,
        tol: float = 1e-4,
        objective_tol: float = 0.0,
        verbose: int = 0,
        random_state: RandomStateLike = None,
        copy_x: bool = True,
        algorithm: str = "auto",
        n_threads: int | None = None,
        memory_limit: float | None = None,
        progress: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.init = init
        self.n_init = n_init
        self.refine = refine
        self.max_iter = max_iter
        self.tol = tol
        self.objective_tol = objective_tol
        self.verbose = verbose
        self.random_state = random_state
        self.copy_x = copy_x
        self.algorithm = algorithm
        self.n_threads = n_threads
        self.memory_limit = memory_limit
        self.progress = progress

    def fit(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the centres. If the fit fails or is interrupted, the model stays as it was.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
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
        check_same_columns(X, params.init, "init")
        if params.n_clusters == 1 and params.algorithm == "elkan":
            message = 'With one cluster, algorithm="elkan" has nothing to rule out. Use "auto".'
            warn(message, RuntimeWarning)

        n_runs = count_runs(params.n_init, params.init)
        rng = check_random_state(params.random_state)
        with Progress(
            "KMeans",
            params.max_iter,
            n_runs,
            progress=params.progress,
            verbose=params.verbose,
            refining=params.refine,
        ) as progress:
            runs = kmeans(
                source,
                params.n_clusters,
                make_seeding(params.init, source.X),
                rng,
                n_init=n_runs,
                max_iter=params.max_iter,
                tol=params.tol,
                objective_tol=params.objective_tol,
                on_iteration=progress.on_iteration,
            )
            best = refine(source, runs.best, rng, progress.on_refinement) if params.refine else runs.best

        warn_of_empty_clusters(best.cluster_weights)
        fitted = run_attributes(best, runs.inertias, cluster_sizes(best, source))
        return self._commit(X, source.n_features, **fitted)

    @classmethod
    def from_sklearn(cls, model: Any) -> Self:
        """Convert a model that scikit-learn fitted. No row is read.

        Parameters
        ----------
        model : a fitted sklearn.cluster.KMeans

        Returns
        -------
        model : KMeans
            With copies of its parameters and fitted attributes. scikit-learn keeps no `inertia_history_`
            or `run_inertias_`, so those are absent.
        """
        return import_model(cls, model, "KMeans")


@public_in("protomeans")
def k_means(
    X: Any,
    n_clusters: int,
    *,
    sample_weight: ArrayLike | None = None,
    return_n_iter: bool = False,
    **parameters: Any,
) -> tuple[Floats, Labels, float] | tuple[Floats, Labels, float, int]:
    """Fit `KMeans` and return its results.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features)
    n_clusters : int
    sample_weight : array-like of shape (n_samples,), optional
    return_n_iter : bool, default=False
    **parameters
        Any other parameter of `KMeans`, such as `init`, `n_init`, `max_iter`, `tol` or `random_state`.

    Returns
    -------
    centers : ndarray of shape (n_clusters, n_features)
    labels : int32 ndarray of shape (n_samples,)
    inertia : float
    n_iter : int
        Only if `return_n_iter`.

    See Also
    --------
    KMeans : The estimator, which also labels new rows.
    """
    return_n_iter = check_flag("return_n_iter", return_n_iter)
    model = KMeans(n_clusters, **parameters).fit(X, sample_weight=sample_weight)
    result = model.cluster_centers_, model.labels_, model.inertia_
    return (*result, model.n_iter_) if return_n_iter else result
