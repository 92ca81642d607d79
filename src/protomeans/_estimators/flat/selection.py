"""select_k and its result."""

from __future__ import annotations

from abc import ABCMeta
from dataclasses import dataclass, field, replace
from importlib import import_module
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from protomeans._algorithms.choose_k.criteria import has_elbow
from protomeans._algorithms.choose_k.survey import CRITERIA, VOTERS, Survey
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
from protomeans._validation.parameters import (
    check_choice,
    check_flag,
    check_integer,
    check_integers,
)
from protomeans._validation.randomness import RandomStateLike, check_random_state

_MOST_CLUSTERS = 128  # A range of our own choosing ends here.


@dataclass(frozen=True, eq=False)
class KSelection(metaclass=ABCMeta):  # PublicModule needs the metaclass.
    """What `select_k` returns. It prints as a small table.

    Attributes
    ----------
    k : int
        The k with the lowest score, the smaller on a tie.
    criterion : str
    model : KMeans
        Fitted with `k` clusters. Its `init` is the centres that were scored.
    ks : ndarray of shape (n_ks,)
        As offered, or those that were tried.
    objectives, scores : float64 ndarrays of shape (n_ks,)
        Each k's sum of w·|x - centre|², and its score.
    runner_up : int or None
        The k with the next lowest score.
    votes : dict
        With "auto", the k that each of five criteria chooses from the same fits. The three indices among them
        judge by at most 3,000 rows. Otherwise it is empty.
    criteria_agree : bool or None
        Whether most of the votes are for `k`. None if there are no votes.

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
    runner_up: int | None = field(default=None, repr=False)
    votes: dict[str, int] = field(default_factory=dict, repr=False)

    @property
    def criteria_agree(self) -> bool | None:
        return 2 * list(self.votes.values()).count(self.k) > len(self.votes) if self.votes else None

    def plot(self, *, show_objective: bool = False, ax: Any = None) -> Any:
        """Draw the score of each k, as `protomeans.plot.k_curve` does, and return the axes.

        Needs matplotlib.
        """
        return import_module("protomeans.plot").k_curve(self, show_objective=show_objective, ax=ax)

    def __str__(self) -> str:
        """The chosen k and its neighbours, and any other that is the runner-up or has a vote."""
        ks, first = np.unique(self.ks, return_index=True)
        is_near = np.abs(np.arange(len(ks)) - np.searchsorted(ks, self.k)) <= 2
        shown = first[is_near | np.isin(ks, [self.runner_up or self.k, *self.votes.values()])]
        verdict = {None: "", True: "; most criteria agree", False: "; the criteria disagree"}[
            self.criteria_agree
        ]
        lines = [f"k={self.k} by {self.criterion!r}{verdict}", f"{'k':>4}{'objective':>12}{'score':>12}"]
        for k, objective, score in zip(
            self.ks[shown], self.objectives[shown], self.scores[shown], strict=True
        ):
            notes = ["chosen"] * int(k == self.k) + ["runner-up"] * int(k == self.runner_up)
            notes += [name for name, vote in self.votes.items() if vote == k and name != self.criterion]
            lines.append(f"{k:>4}{objective:>12.5g}{score:>12.5g}  {', '.join(notes)}".rstrip())
        return "\n".join(lines)

    def __getstate__(self) -> dict[str, Any]:
        return {"format": PICKLE_FORMAT, "attributes": dict(vars(self))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The format needs no check here: the KMeans inside is loaded first, and refuses a newer one.
        vars(self).update({"runner_up": None, "votes": {}} | state["attributes"])


@public_in("protomeans")
def select_k(
    X: Any,
    ks: ArrayLike | range | None = None,
    *,
    criterion: str | None = None,
    sample_weight: ArrayLike | None = None,
    refine: bool = True,
    random_state: RandomStateLike = None,
    n_threads: int | None = None,
) -> KSelection:
    """Fit k-means for a range of k, each from the centres of the last, and choose one.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
    ks : int or iterable of int, optional
        By default k goes from 1 to at least 10, and on for as long as more groups appear, up to 128. An int
        is a limit in the place of 128, and any criterion but "auto" then tries every k up to it.
        In a list, include 1 to allow the answer that there are no clusters.
    criterion : str, optional
        By default "bic" for a list of `ks`, and otherwise "auto". Lower scores are better.

        - "auto": the number of groups that valleys in the density set apart. They may be stretched, unequal
          or heavy-tailed, and the answer is 1 where there are none.
        - "bic": -2·log L + k·(d + 1)·log n, for spherical Gaussians with one shared variance. Constant,
          repeated and linearly dependent columns do not count in d.
        - "simplified_bic": log(SSE / (n·d)) + k·log(n) / n. It tends to choose the largest k offered.
        - "elbow": the height of log SSE above the chord between its ends, against log k.
        - "silhouette", "calinski_harabasz", "davies_bouldin": the indices of `protomeans.metrics`, the first
          two negated. They cannot score k=1.
        - "gap": minus the gap statistic. Those within a standard error of the best tie with it.
    sample_weight : array-like of shape (n_samples,), optional
        They count as repeats of a row. If the positive ones average under 1, they are scaled up to that.
        For the valleys of "auto" only their proportions matter.
    refine : bool, default=True
        As in `KMeans`. Without it the fits are faster, and their poor minima may mislead the criterion.
    random_state : int, RandomState or Generator, optional
    n_threads : int, optional

    Returns
    -------
    selection : KSelection
        With `k`, its `model`, the `scores` of all `ks`, and how sure the choice is.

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
    >>> select_k(X, random_state=0)
    KSelection(k=3, criterion='auto')
    >>> select_k(X, range(1, 9), random_state=0)
    KSelection(k=3, criterion='bic')
    """
    is_listed = ks is not None and not isinstance(ks, Number)
    criterion = (
        ("bic" if is_listed else "auto")
        if criterion is None
        else check_choice("criterion", criterion, CRITERIA)
    )
    listed = check_integers("ks", ks) if is_listed else []
    limit = _MOST_CLUSTERS if ks is None or is_listed else check_integer("ks", ks)
    rng, refine = check_random_state(random_state), check_flag("refine", refine)
    source = make_source(X, sample_weight, n_threads=n_threads)
    if is_listed:
        _check_range(np.unique(listed), source, criterion)
    # Near one row a cluster, the closest pair of rows alone would decide.
    own_range = range(1, min(limit, max(int(min(sample_size(source), 2 * source.n_rows)) // 2, 1)) + 1)
    may_stop = ks is None or (criterion == "auto" and not is_listed)
    survey = Survey(source, sorted(set(listed)) or own_range, rng, refined=refine, may_stop=may_stop)

    ascending, objectives, scores = survey.ks, survey.objectives, survey.scores(criterion)
    best, *others = np.argsort(scores, kind="stable").tolist()
    k = int(ascending[best])
    if criterion == "elbow" and not has_elbow(scores, objectives):
        message = (
            f'The curve has no elbow, so k={k} means little. Offer a wider range, or use criterion="bic".'
        )
        warn(message)
    elif scores[best] == np.inf:
        warn(
            f"{criterion!r} can score none of these ks, so k={k} means nothing. Offer more ks, or more rows."
        )
    elif 0 < best == len(ascending) - 1 and objectives[best] > 0:
        message = f"The best k is the largest offered, {k}, so a larger one may be better. Extend ks."
        warn(message)

    voters = VOTERS if criterion == "auto" else ()
    votes = {name: int(ascending[survey.scores(name, sampled=True).argmin()]) for name in voters}
    places = np.searchsorted(ascending, listed or ascending)
    return KSelection(
        k,
        criterion,
        _as_model(X, source, survey.fits[best], n_threads),
        ascending[places],
        objectives[places],
        scores[places],
        int(ascending[others[0]]) if others else None,
        votes,
    )


def _as_model(X: Any, source: Source, fit: Clustering, n_threads: int | None) -> KMeans:
    """Wrap the fit that was scored in a KMeans. Fitting one from its centres could move them."""
    model = KMeans(len(fit.centers), init=fit.centers.copy(), n_threads=n_threads)
    labelled = replace(fit, labels=source.nearest(fit.centers))
    sizes = count_labels(labelled.labels, len(fit.centers))
    return model._commit(X, source.n_features, **run_attributes(labelled, np.array([fit.inertia]), sizes))


def _check_range(ascending: Indices, source: Source, criterion: str) -> None:
    n_rows = source.n_rows
    if ascending[-1] > n_rows:
        raise ValueError(
            f"k={ascending[-1]} is more than the rows of X (n_samples={n_rows}). Offer smaller ks."
        )
    if criterion == "elbow" and len(ascending) < 3:
        raise ValueError(f"An elbow needs at least three different ks, not {len(ascending)}. Offer more.")
    n_bytes = int(ascending.sum()) * (source.n_features + 1) * 8
    require_memory(n_bytes, "The centres of every k", "Offer fewer or smaller ks.")
