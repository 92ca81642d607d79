"""LargeKMeans: thousands of good centres, found by an approximate search."""

from __future__ import annotations

from functools import partial
from typing import Any, Self

from numpy.typing import ArrayLike

from protomeans._algorithms.minibatch.mini_batch import cluster_weights, label_and_fill
from protomeans._algorithms.search.search import EFFORTS, search_centers
from protomeans._algorithms.spherical import on_sphere
from protomeans._arrays import Doubles, Floats, Labels
from protomeans._estimators.base.center_model import FlatModel, warn_of_empty_clusters
from protomeans._estimators.base.cluster_sizes import count_labels
from protomeans._estimators.base.faiss_indexes import inverted_file
from protomeans._estimators.base.pass_log import PassLog
from protomeans._estimators.base.progress import Progress
from protomeans._public import PublicModule
from protomeans._sources.source import Source
from protomeans._validation import constraints
from protomeans._validation.data import make_source
from protomeans._validation.methods.spherical import directions_of, require_a_direction, unit_source
from protomeans._validation.parameters import require_enough_rows, require_enough_samples
from protomeans._validation.randomness import RandomStateLike, check_random_state


class LargeKMeans(FlatModel):
    """The lowest objective in the least time, for many rows and thousands of clusters.

    The search samples the rows, rounds them, and lets each see only the centres near its own. The labels and
    the objective are then exact for the centres found. One seed gives the same centres on any threads and
    CPU.

    Parameters
    ----------
    n_clusters : int, default=8
    effort : {"low", "medium", "high"}, default="medium"
        5, 20 or 60 passes over the sample. "low" is about as good as ten of Lloyd's iterations, and "medium"
        better than a converged `KMeans`, as a rule.
    max_samples : int or "auto", default="auto"
        The most rows to search on, at least `n_clusters`. "auto" is 256, 1,024 or 4,096 for each cluster, by
        `effort`, and no fewer than 50,000, 250,000 or a million. The memory budget may lower it.
    spherical : bool, default=False
        Cluster by cosine similarity, on a copy of X at unit length, as `SphericalKMeans` does.
    compute_labels : bool, default=True
        False skips the last pass. Rows outside the sample are then never read, nor checked for NaN.
    verbose : int or bool, default=0
        Print the estimated objective after each pass.
    random_state : int, RandomState or Generator, optional
        None draws from NumPy's global stream.
    n_threads, progress
        As in `KMeans`. Neither changes the result.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
        float32 for float32 input, and otherwise float64.
    labels_ : int32 ndarray of shape (n_samples,)
        Always ``predict(X)``. No cluster is empty, unless X has too few distinct rows. This and the next two
        need `compute_labels`.
    cluster_sizes_ : integer ndarray of shape (n_clusters,)
    inertia_ : float
        The exact objective of these centres and labels.
    n_iter_ : int
        The passes of the search.
    inertia_history_ : ndarray of shape (n_iter_,)
        The objective in each pass, estimated from the sample.
    time_history_ : ndarray of shape (n_iter_,)
        The seconds from the start of the search to the end of each pass.
    imbalance_history_ : ndarray of shape (n_iter_,)
        k·Σ size² / n² after each pass. It is 1 for equal clusters, and the cost of probing an index grows
        with it.
    n_features_in_ : int
    feature_names_in_ : object ndarray of shape (n_features,)
        Only after a fit on a frame whose column names are strings.

    See Also
    --------
    KMeans : Exact k-means, which follows Lloyd's iteration step for step.
    nearest_centers : Finds each row's several nearest centres.
    protomeans.dask.LargeKMeans : The same search on a Dask array or DataFrame.

    Examples
    --------
    >>> import numpy as np
    >>> from protomeans import LargeKMeans
    >>> X = np.random.default_rng(0).normal(size=(5000, 64))
    >>> model = LargeKMeans(200, effort="low", random_state=0).fit(X)
    >>> model.cluster_centers_.shape, bool(model.cluster_sizes_.all())
    ((200, 64), True)
    """

    __module__ = PublicModule("protomeans", __name__)

    n_iter_: int
    inertia_history_: Doubles
    time_history_: Doubles
    imbalance_history_: Doubles
    _is_spherical_: bool

    class _Constraints(constraints.Table):
        n_clusters = constraints.integer(minimum=1)
        effort = constraints.one_of(EFFORTS)
        max_samples = constraints.integer_or_auto(minimum=1)
        spherical = constraints.flag()
        compute_labels = constraints.flag()
        verbose = constraints.verbose()
        random_state = constraints.random_state()
        n_threads = constraints.n_threads()
        progress = constraints.flag()

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        effort: str = "medium",
        max_samples: int | str = "auto",
        spherical: bool = False,
        compute_labels: bool = True,
        verbose: int = 0,
        random_state: RandomStateLike = None,
        n_threads: int | None = None,
        progress: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.effort = effort
        self.max_samples = max_samples
        self.spherical = spherical
        self.compute_labels = compute_labels
        self.verbose = verbose
        self.random_state = random_state
        self.n_threads = n_threads
        self.progress = progress

    def fit(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the centres. If the fit fails or is interrupted, the model stays as it was.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Finite real numbers, in any dtype and layout, in memory or in a file.
        y : ignored
        sample_weight : array-like of shape (n_samples,), optional
            Finite, not negative, and not all 0.

        Returns
        -------
        self
        """
        params = self._Constraints.check(self)
        k, effort = params.n_clusters, EFFORTS[params.effort]
        source = _source(X, sample_weight, params.n_threads, params.spherical)
        require_a_direction(source)
        require_enough_rows(k, source.n_rows)
        size = sample_size(params)

        with Progress(
            "LargeKMeans",
            effort.n_passes,
            progress=params.progress,
            verbose=params.verbose,
            describe=describe_pass,
        ) as progress:
            log = PassLog(progress, source.n_rows if source.weights is None else float(source.weights.sum()))
            search = partial(
                search_centers, effort=effort, sample_size=size, spherical=params.spherical, on_pass=log
            )
            centers = (on_sphere(search) if params.spherical else search)(
                source, k, check_random_state(params.random_state)
            )
            fitted = log.attributes()
            if params.compute_labels or has_repeats(centers):
                labels, inertia = label_and_fill(source, centers)
                warn_of_empty_clusters(cluster_weights(source, labels, k))
                if params.compute_labels:
                    fitted |= {
                        "labels_": labels,
                        "cluster_sizes_": count_labels(labels, k),
                        "inertia_": inertia,
                    }

        return self._commit(
            X, source.n_features, cluster_centers_=centers, _is_spherical_=params.spherical, **fitted
        )

    def fit_predict(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Labels:
        """Fit, and return the labels, even without `compute_labels`. The parameters are those of `fit`."""
        self.fit(X, sample_weight=sample_weight)
        return self.labels_ if self.compute_labels else self.predict(X)

    def to_faiss(self) -> Any:
        """Make an inverted-file index whose lists are these clusters. Needs faiss.

        Returns
        -------
        index : faiss.IndexIVFFlat
            Trained and empty. It ranks by inner product if the model is spherical, so add unit vectors to it.
        """
        return inverted_file(self._centers(), self._on_sphere())

    def _on_sphere(self) -> bool:
        """What the fit was, whatever `spherical` has been set to since."""
        return bool(vars(self).get("_is_spherical_", self.spherical))

    def _centers(self) -> Floats:
        return directions_of(super()._centers()) if self._on_sphere() else super()._centers()

    def _query(self, X: Any, sample_weight: ArrayLike | None = None) -> tuple[Source, Floats]:
        centers = self._centers()
        self._check_feature_names(X)
        source = _source(X, sample_weight, self.n_threads, self._on_sphere())
        self._check_n_features(source.n_features, centers.shape[1])
        return source, centers


def sample_size(params: LargeKMeans._Constraints) -> int:
    if params.max_samples == "auto":
        return EFFORTS[params.effort].sample_size(params.n_clusters)
    require_enough_samples(params.max_samples, params.n_clusters)
    return params.max_samples


def has_repeats(centers: Floats) -> bool:
    """Repeated centres mean empty clusters, which only a pass over all the rows can fill."""
    return len({center.tobytes() for center in centers}) < len(centers)


def describe_pass(run: int, count: int) -> str:
    return f"Pass {count}: estimated inertia"


def _source(X: Any, sample_weight: Any, n_threads: int | None, spherical: bool) -> Source:
    return (unit_source if spherical else make_source)(X, sample_weight, n_threads=n_threads)
