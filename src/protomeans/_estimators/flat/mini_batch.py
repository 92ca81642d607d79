"""MiniBatchKMeans: k-means from random batches, or from a stream."""

from __future__ import annotations

import sys
from typing import Any, Self

import numpy as np
from numpy.random import RandomState
from numpy.typing import ArrayLike

from protomeans._algorithms.minibatch import mini_batch
from protomeans._algorithms.minibatch.running_means import RunningMeans
from protomeans._arrays import Doubles, Floats, Labels
from protomeans._estimators.base.center_model import FlatModel, warn_of_empty_clusters
from protomeans._estimators.base.cluster_sizes import count_labels
from protomeans._estimators.base.progress import Progress
from protomeans._estimators.base.sklearn_models import export_mini_batch, import_model
from protomeans._estimators.base.streams import batch_attributes, print_step, resume_means
from protomeans._public import PublicModule
from protomeans._sources.source import Source
from protomeans._validation import constraints
from protomeans._validation.caller import warn
from protomeans._validation.data import make_source
from protomeans._validation.parameters import (
    check_integer,
    require_enough_rows,
)
from protomeans._validation.randomness import RandomStateLike, check_random_state
from protomeans._validation.starts import InitLike, count_runs, gives_centers, make_seeding
from protomeans._validation.tables.frames import check_same_columns

# `partial_fit` keeps these fitted attributes from the call before it.
_KEPT_BY_A_STEP = ("n_iter_", "inertia_history_", "feature_names_in_")


class MiniBatchKMeans(FlatModel):
    """k-means from small random batches, or from a stream through `partial_fit`.

    Each centre is a running mean of the rows that it has won. One seed gives the same bits whatever
    `n_threads` and the CPU.

    Parameters
    ----------
    n_clusters : int, default=8
    init : str, array-like of shape (n_clusters, n_features) or callable, default="k-means++"
        As for `KMeans`. A named seeding sees `init_size` rows.
    max_iter : int, default=100
        The most passes over the data.
    batch_size : int, default=1024
        The rows in a step of `fit`.
    verbose : int or bool, default=0
        Print the estimated objective after each step of `fit`, and the batch's in `partial_fit`.
    compute_labels : bool, default=True
        If False, there is no `labels_` or `cluster_sizes_`. `fit` then estimates `inertia_`, and
        `partial_fit` leaves it out.
    random_state : int, RandomState or Generator, optional
        None draws from NumPy's global stream.
    tol : float, default=0.0
        Stop when a step's total squared shift is at most this share of the features' mean variance.
        0 turns it off.
    max_no_improvement : int or None, default=10
        Stop after this many steps without a new low of the smoothed objective. None turns it off.
    init_size : int, optional
        The rows sampled for a seeding. By default, three times the larger of `batch_size` and `n_clusters`.
    n_init : int or "auto", default="auto"
        The number of seedings, of which the best is run. "auto" is 1 where it is for `KMeans`, or else 3.
    reassignment_ratio : float, default=0.01
        A centre with less than this share of the heaviest one's weight is moved into a cluster of great
        error, if that is likely to gain more than it loses. 0 turns it off.
    n_threads : int, optional
        By default, the cores that the process may use.
    progress : bool, default=False
        Show a bar on a fit that lasts over half a second. Needs tqdm.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_clusters, n_features)
        float32 if the first X was, and otherwise float64.
    labels_ : int32 ndarray of shape (n_samples,)
        ``predict(X)`` for the X of the last `fit` or `partial_fit`.
    cluster_sizes_ : integer ndarray of shape (n_clusters,)
        The number of rows with each label, whatever their weights.
    inertia_ : float
        The objective of these centres and labels.
    n_iter_ : int
        The passes that `fit` began.
    n_steps_ : int
        The batches so far.
    inertia_history_ : ndarray
        After each step of `fit`, the objective as the last batches estimate it. `partial_fit` adds nothing,
        so that an endless stream takes no more memory.
    n_features_in_ : int
    feature_names_in_ : object ndarray of shape (n_features,)
        Only after a fit on a frame whose column names are strings.

    See Also
    --------
    KMeans : Exact k-means, by Euclidean distance.
    SphericalKMeans : k-means by cosine similarity.

    Examples
    --------
    >>> from protomeans import MiniBatchKMeans
    >>> model = MiniBatchKMeans(2, init=[[0], [9]]).partial_fit([[1], [8]]).partial_fit([[3], [10]])
    >>> model.cluster_centers_.tolist()
    [[2.0], [9.0]]
    """

    __module__ = PublicModule("protomeans", __name__)

    n_iter_: int
    n_steps_: int
    inertia_history_: Doubles
    _masses_: Doubles
    _errors_: Doubles
    _n_rows_seen_: int

    class _Constraints(constraints.Table):
        n_clusters = constraints.integer(minimum=1)
        init = constraints.init()
        max_iter = constraints.integer(minimum=1)
        batch_size = constraints.integer(minimum=1)
        verbose = constraints.verbose()
        compute_labels = constraints.flag()
        random_state = constraints.random_state()
        tol = constraints.non_negative_real()
        max_no_improvement = constraints.integer_or_none(minimum=0)
        init_size = constraints.integer_or_none(minimum=1)
        n_init = constraints.integer_or_auto(minimum=1)
        reassignment_ratio = constraints.non_negative_real()
        n_threads = constraints.n_threads()
        progress = constraints.flag()

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        init: InitLike = "k-means++",
        max_iter: int = 100,
        batch_size: int = 1024,
        verbose: int = 0,
        compute_labels: bool = True,
        random_state: RandomStateLike = None,
        tol: float = 0.0,
        max_no_improvement: int | None = 10,
        init_size: int | None = None,
        n_init: int | str = "auto",
        reassignment_ratio: float = 0.01,
        n_threads: int | None = None,
        progress: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.init = init
        self.max_iter = max_iter
        self.batch_size = batch_size
        self.verbose = verbose
        self.compute_labels = compute_labels
        self.random_state = random_state
        self.tol = tol
        self.max_no_improvement = max_no_improvement
        self.init_size = init_size
        self.n_init = n_init
        self.reassignment_ratio = reassignment_ratio
        self.n_threads = n_threads
        self.progress = progress

    def fit(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Find the centres afresh. If the fit fails or is interrupted, the model stays as it was.

        No cluster is left empty while X has enough distinct rows.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
        y : ignored
        sample_weight : array-like of shape (n_samples,), optional
            Rows are drawn into batches in proportion to these.

        Returns
        -------
        self
        """
        params = self._Constraints.check(self)
        source = make_source(X, sample_weight, n_threads=params.n_threads)
        require_enough_rows(params.n_clusters, source.n_rows)
        check_same_columns(X, params.init, "init")

        batch_size = min(params.batch_size, source.n_rows)
        max_steps = min(params.max_iter * source.n_rows // batch_size, sys.maxsize)
        rng = check_random_state(params.random_state)
        centers = _starting_centers(source, params, rng)
        with Progress(
            "MiniBatchKMeans",
            max_steps,
            progress=params.progress,
            verbose=params.verbose,
            describe=lambda _, step: f"Step {step} of at most {max_steps}: estimated inertia",
        ) as progress:
            descent = mini_batch.mini_batch_kmeans(
                source,
                centers,
                rng,
                batch_size=batch_size,
                max_steps=max_steps,
                tol=params.tol,
                patience=params.max_no_improvement,
                reassignment_ratio=params.reassignment_ratio,
                on_step=progress.on_iteration,
            )

        means, n_steps = descent.means, len(descent.estimates)
        n_rows_seen = n_steps * batch_size
        fitted: dict[str, object] = {
            "n_iter_": -(-n_rows_seen // source.n_rows),
            "inertia_": float(descent.estimates[-1]),
            "inertia_history_": descent.estimates,
        }
        if params.compute_labels or not mini_batch.is_sound_by_sample(source, means.centers, rng):
            labels, fitted["inertia_"] = mini_batch.label_and_fill(source, means.centers)
            warn_of_empty_clusters(mini_batch.cluster_weights(source, labels, len(centers)))
            if params.compute_labels:
                fitted |= {"labels_": labels, "cluster_sizes_": count_labels(labels, len(centers))}
        return self._commit(X, source.n_features, **fitted, **_state(means, n_steps, n_rows_seen))

    def partial_fit(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Make one step, with X as the batch. If it fails or is interrupted, the model stays as it was.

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
            source = make_source(X, sample_weight, n_threads=params.n_threads)
            if not gives_centers(params.init):
                require_enough_rows(params.n_clusters, source.n_rows)
            check_same_columns(X, params.init, "init")
            centers = _starting_centers(source, params, check_random_state(params.random_state))
            means = RunningMeans.starting_at(centers.copy())
        else:
            source, centers = self._query(X, sample_weight)
            means = resume_means(self, centers, params.n_clusters)

        n_rows_seen = state.get("_n_rows_seen_", 0)
        step = mini_batch.learn_from(source, means, n_rows_seen, params.reassignment_ratio)
        if params.verbose:
            print_step(step)
        if is_first and not gives_centers(params.init):
            mini_batch.label_and_fill(source, means.centers)

        fitted: dict[str, object] = {"inertia_history_": np.empty(0)}
        fitted |= {name: state[name] for name in _KEPT_BY_A_STEP if name in state}
        if params.compute_labels:
            fitted |= batch_attributes(source, means.centers)
        n_steps = check_integer("n_steps_", state.get("n_steps_", 0), 0)
        fitted |= _state(means, n_steps + 1, n_rows_seen + source.n_rows)
        return self._commit(X if is_first else None, source.n_features, **fitted)

    def fit_predict(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Labels:
        """Fit, and return the labels, even without `compute_labels`. The parameters are those of `fit`."""
        self.fit(X, sample_weight=sample_weight)
        return self.labels_ if self.compute_labels else self.predict(X)

    def to_sklearn(self) -> Any:
        """Convert to scikit-learn's own class, for tools that know no other, such as skl2onnx and MLflow.

        Returns
        -------
        model : sklearn.cluster.MiniBatchKMeans
            As from `KMeans.to_sklearn`. Its `partial_fit` goes on from the weight that each centre has won.
        """
        centers, masses = self._centers(), vars(self).get("_masses_", ())
        return export_mini_batch(self, centers, masses if len(masses) == len(centers) else None)

    @classmethod
    def from_sklearn(cls, model: Any) -> Self:
        """Convert a model that scikit-learn fitted. No row is read.

        Parameters
        ----------
        model : a fitted sklearn.cluster.MiniBatchKMeans

        Returns
        -------
        model : MiniBatchKMeans
            With copies of its parameters and fitted attributes. `partial_fit` goes on from the weight that
            each centre has won.
        """
        converted = import_model(cls, model, "MiniBatchKMeans")
        converted.inertia_history_ = np.empty(0)
        # scikit-learn keeps each centre's weight in a private attribute. Without those weights,
        # the next batch would replace the centres instead of moving them.
        converted._masses_ = np.array(getattr(model, "_counts", ()), np.float64)
        converted._errors_ = np.zeros_like(converted._masses_)
        return converted

    def _upgrade_from(self, old_format: int) -> None:
        super()._upgrade_from(old_format)
        if old_format < 2 and "n_steps_" in vars(self):
            vars(self).setdefault("inertia_history_", np.empty(0))


def _starting_centers(source: Source, params: MiniBatchKMeans._Constraints, rng: RandomState) -> Floats:
    n_clusters, size = params.n_clusters, params.init_size
    if size is None:
        size = 3 * max(params.batch_size, n_clusters)
    elif size < n_clusters:
        message = f"init_size={size} rows cannot seed n_clusters={n_clusters}. Using {3 * n_clusters}."
        warn(message, RuntimeWarning)
        size = 3 * n_clusters
    seeding, n_runs = make_seeding(params.init, source.X), count_runs(params.n_init, params.init, restarts=3)
    return mini_batch.seed_on_samples(source, n_clusters, seeding, rng, n_init=n_runs, sample_size=size)


def _state(means: RunningMeans, n_steps: int, n_rows_seen: int) -> dict[str, object]:
    """The attributes that the next `partial_fit` goes on from."""
    return {
        "cluster_centers_": means.centers,
        "n_steps_": n_steps,
        "_masses_": means.masses,
        "_errors_": means.errors,
        "_n_rows_seen_": n_rows_seen,
    }
