"""select_k and its result."""

from __future__ import annotations

from abc import ABCMeta
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from protomeans._algorithms.choose_k.criteria import bic, elbow_scores, has_elbow, simplified_bic
from protomeans._algorithms.choose_k.sweep import sweep
from protomeans._algorithms.lloyd import Clustering
from protomeans._arrays import Doubles, Indices
from protomeans._estimators.base.center_model import run_attributes
from protomeans._estimators.base.cluster_sizes import count_labels
from protomeans._estimators.base.estimator import PICKLE_FORMAT
from protomeans._estimators.flat.kmeans import KMeans
from protomeans._machine import require_memory
from protomeans._public import PublicModule, public_in
from protomeans._sources.source import Source, sample_size
from protomeans._validation.caller import warn
from protomeans._validation.data import make_source
from protomeans._validation.parameters import check_choice, check_flag, check_integers
from protomeans._validation.randomness import RandomStateLike, check_random_state

_PENALIZED = {"bic": bic, "simplified_bic": simplified_bic}
CRITERIA = (*_PENALIZED, "elbow")


@dataclass(frozen=True, eq=False)
class KSelection(metaclass=ABCMeta):  # PublicModule needs the metaclass.
    """What `select_k` returns.

    Attributes
    ----------
    k : int
        The k with the lowest score, the smaller on a tie.
    criterion : str
    model : KMeans
        Fitted with `k` clusters. Its `init` is the centres that were scored.
    ks : ndarray of shape (n_ks,)
        As offered.
    objectives, scores : float64 ndarrays of shape (n_ks,)
        Each k's sum of w·|x - centre|², and its score.

    See Also
    --------
    select_k : Fits a range of k, and chooses one.
    protomeans.plot.k_curve : Draws the score of each k.
    """

    __module__ = PublicModule("protomeans", __name__)

    k: int
    criterion: str
    model: KMeans = field(repr=False)
    ks: Indices = field(repr=False)
    objectives: Doubles = field(repr=False)
    scores: Doubles = field(repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {"format": PICKLE_FORMAT, "attributes": dict(vars(self))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The format needs no check here: the KMeans inside is loaded first, and refuses a newer one.
        vars(self).update(state["attributes"])


@public_in("protomeans")
def select_k(
    X: Any,
    ks: ArrayLike | range,
    *,
    criterion: str = "bic",
    sample_weight: ArrayLike | None = None,
    refine: bool = True,
    random_state: RandomStateLike = None,
    n_threads: int | None = None,
) -> KSelection:
    """Fit k-means for each of `ks`, each from the centres of the last, and choose one.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
    ks : iterable of int
        Include 1 to allow the answer that there are no clusters.
    criterion : {"bic", "simplified_bic", "elbow"}, default="bic"
        Lower scores are better.

        - "bic": -2·log L + k·(d + 1)·log n, for spherical Gaussians with one shared variance.
        - "simplified_bic": log(SSE / (n·d)) + k·log(n) / n. It tends to choose the largest k offered.
        - "elbow": the height of log SSE above the chord between its ends, against log k.
    sample_weight : array-like of shape (n_samples,), optional
        They count as repeats of a row. If the positive ones average under 1, they are scaled up to that.
    refine : bool, default=True
        As in `KMeans`. Without it the fits are faster, and their poor minima may mislead the criterion.
    random_state : int, RandomState or Generator, optional
    n_threads : int, optional

    Returns
    -------
    selection : KSelection
        With `k`, `model`, `ks`, `objectives` and `scores`.

    Warns
    -----
    UserWarning
        If the best k is the largest offered, or the curve has no elbow.

    See Also
    --------
    XMeans : Finds k by splitting clusters, with no range to give.
    protomeans.plot.k_curve : Draws the score of each k.

    Examples
    --------
    >>> import numpy as np
    >>> from protomeans import select_k
    >>> X = np.random.default_rng(0).normal(size=(300, 3)) + 9 * np.eye(3).repeat(100, axis=0)
    >>> select_k(X, range(1, 9), random_state=0)
    KSelection(k=3, criterion='bic')
    """
    criterion = check_choice("criterion", criterion, CRITERIA)
    offered = np.array(check_integers("ks", ks))
    rng, refine = check_random_state(random_state), check_flag("refine", refine)
    source = make_source(X, sample_weight, n_threads=n_threads)
    ascending, places = np.unique(offered, return_inverse=True)
    _check_range(ascending, source.n_rows, criterion)
    n_bytes = int(ascending.sum()) * (source.n_features + 1) * 8
    require_memory(n_bytes, "The centres of every k", "Offer fewer or smaller ks.")

    # The labels are dropped as they come, since they would take n values for every k.
    no_labels = np.empty(0, np.int32)
    fits = [replace(fit, labels=no_labels) for fit in sweep(source, ascending.tolist(), rng, refined=refine)]
    objectives = np.array([fit.inertia for fit in fits])
    if criterion == "elbow":
        scores = elbow_scores(ascending, objectives)
    else:
        score, n = _PENALIZED[criterion], sample_size(source)
        scores = np.array([score(fit.cluster_weights, fit.inertia, n, source.n_features) for fit in fits])

    best = int(scores.argmin())
    k = int(ascending[best])
    if criterion == "elbow" and not has_elbow(scores, objectives):
        message = (
            f'The curve has no elbow, so k={k} means little. Offer a wider range, or use criterion="bic".'
        )
        warn(message)
    elif 0 < best == len(ascending) - 1 and objectives[best] > 0:
        message = f"The best k is the largest offered, {k}, so a larger one may be better. Extend ks."
        warn(message)

    model = _as_model(X, source, fits[best], n_threads)
    return KSelection(k, criterion, model, offered, objectives[places], scores[places])


def _as_model(X: Any, source: Source, fit: Clustering, n_threads: int | None) -> KMeans:
    """Wrap the fit that was scored in a KMeans. Fitting one from its centres could move them."""
    model = KMeans(len(fit.centers), init=fit.centers.copy(), n_threads=n_threads)
    labelled = replace(fit, labels=source.nearest(fit.centers))
    sizes = count_labels(labelled.labels, len(fit.centers))
    return model._commit(X, source.n_features, **run_attributes(labelled, np.array([fit.inertia]), sizes))


def _check_range(ascending: Indices, n_rows: int, criterion: str) -> None:
    if ascending[-1] > n_rows:
        raise ValueError(
            f"k={ascending[-1]} is more than the rows of X (n_samples={n_rows}). Offer smaller ks."
        )
    if criterion == "elbow" and len(ascending) < 3:
        raise ValueError(f"An elbow needs at least three different ks, not {len(ascending)}. Offer more.")
