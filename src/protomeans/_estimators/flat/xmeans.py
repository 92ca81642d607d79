"""XMeans: k-means that finds its own number of clusters."""

from __future__ import annotations

from typing import Any, Self

from numpy.typing import ArrayLike

from protomeans._algorithms.choose_k.xmeans import XMeansSearch
from protomeans._algorithms.kmeans import kmeans
from protomeans._algorithms.lloyd import lloyd
from protomeans._algorithms.seeding.starts import SEEDINGS
from protomeans._estimators.base.center_model import FlatModel
from protomeans._estimators.base.cluster_sizes import cluster_sizes
from protomeans._public import PublicModule
from protomeans._sklearn import ConvergenceWarning
from protomeans._validation import constraints
from protomeans._validation.caller import warn
from protomeans._validation.data import make_source
from protomeans._validation.randomness import RandomStateLike, check_random_state


class XMeans(FlatModel):
    """k-means that finds its own k, by splitting clusters while BIC improves (Pelleg and Moore 2000).

    Where no split pays it splits on regardless, since a grid or a ring of clusters separates only after
    several. It goes back to the model with the lowest BIC that it met, and joins any neighbours that one
    Gaussian explains better. The BIC is that of `select_k`.

    Parameters
    ----------
    k_min : int, default=1
    k_max : int, optional
        The search goes this far, and the answer is never larger. By default there is no limit, and the
        search goes to 128 or to twice the best k. It never goes past half the rows, with weights counted as
        repeats, unless `k_min` does.
    criterion : {"bic", "auto"}, default="bic"
        "auto" counts the groups that valleys in the density set apart, as it does in `select_k`. Unlike the
        BIC, it leaves a stretched or heavy-tailed group whole.
    max_iter : int, default=300
    tol : float, default=1e-4
    random_state : int, RandomState or Generator, optional
    n_threads : int, optional
        These four are as in `KMeans`.

    Attributes
    ----------
    n_clusters_ : int
        No cluster is empty, so this is under `k_min`, with a warning, if X has fewer distinct rows.
    cluster_centers_ : ndarray of shape (n_clusters_, n_features)
    labels_ : int32 ndarray of shape (n_samples,)
        Always ``predict(X)``.
    cluster_sizes_ : integer ndarray of shape (n_clusters_,)
        The number of rows with each label, whatever their weights.
    inertia_ : float
    bic_ : float
        Lower is better.
    n_iter_ : int
        The iterations of the last k-means run that led to these centres.
    n_features_in_ : int
    feature_names_in_ : object ndarray of shape (n_features,)
        Only after a fit on a frame whose column names are strings.

    See Also
    --------
    select_k : Fits a range of k, and chooses one.
    KMeans : Exact k-means, by Euclidean distance.

    Examples
    --------
    >>> import numpy as np
    >>> from protomeans import XMeans
    >>> X = np.random.default_rng(0).normal(size=(300, 3)) + 9 * np.eye(3).repeat(100, axis=0)
    >>> XMeans(random_state=0).fit(X).n_clusters_
    3
    """

    __module__ = PublicModule("protomeans", __name__)

    n_clusters_: int
    bic_: float
    n_iter_: int

    class _Constraints(constraints.Table):
        k_min = constraints.integer(minimum=1)
        k_max = constraints.integer_or_none(minimum=1)
        criterion = constraints.one_of(("bic", "auto"))
        max_iter = constraints.integer(minimum=1)
        tol = constraints.non_negative_real()
        random_state = constraints.random_state()
        n_threads = constraints.n_threads()

    def __init__(
        self,
        k_min: int = 1,
        k_max: int | None = None,
        *,
        criterion: str = "bic",
        max_iter: int = 300,
        tol: float = 1e-4,
        random_state: RandomStateLike = None,
        n_threads: int | None = None,
    ) -> None:
        self.k_min = k_min
        self.k_max = k_max
        self.criterion = criterion
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_threads = n_threads

    def fit(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the centres and their number. If the fit fails or is interrupted, the model stays as it was.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
        y : ignored
        sample_weight : array-like of shape (n_samples,), optional
            They count as repeats of a row. If the positive ones average under 1, they are scaled up to that.

        Returns
        -------
        self
        """
        params = self._Constraints.check(self)
        k_min, k_max, max_iter, tol = params.k_min, params.k_max, params.max_iter, params.tol
        if k_max is not None and k_max < k_min:
            raise ValueError(f"k_max={k_max} is less than k_min={k_min}. Raise k_max, or lower k_min.")
        source = make_source(X, sample_weight, n_threads=params.n_threads)
        if k_min > source.n_rows:
            raise ValueError(
                f"k_min={k_min} is more than the rows of X (n_samples={source.n_rows}). Lower it."
            )

        rng = check_random_state(params.random_state)
        start = kmeans(source, k_min, SEEDINGS["k-means++"], rng, max_iter=max_iter, tol=tol).best
        if not start.cluster_weights.all():
            rows = start.centers[start.cluster_weights > 0]
            message = (
                f"X has only {len(rows)} distinct rows of positive weight, not k_min={k_min}. Lower k_min."
            )
            warn(message, ConvergenceWarning)
            start = lloyd(source.partition(len(rows)), rows, max_iter=1)
        search = XMeansSearch(source, rng, max_iter, tol)
        best = (search.run if params.criterion == "bic" else search.run_by_valleys)(start, k_max)

        return self._commit(
            X,
            source.n_features,
            n_clusters_=len(best.centers),
            cluster_centers_=best.centers,
            labels_=best.labels,
            cluster_sizes_=cluster_sizes(best, source),
            inertia_=best.inertia,
            bic_=search.score(best),
            n_iter_=best.n_iter,
        )

    def _upgrade_from(self, old_format: int) -> None:
        super()._upgrade_from(old_format)
        vars(self).setdefault("criterion", "bic")
