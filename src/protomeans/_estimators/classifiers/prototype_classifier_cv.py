"""PrototypeClassifierCV: the number of prototypes chosen by cross-validation."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from protomeans._algorithms.prototypes import FEWEST_ROWS_PER_CELL, default_count
from protomeans._arrays import Doubles, Indices
from protomeans._estimators.classifiers.prototype_model import PrototypeModel
from protomeans._estimators.classifiers.prototype_training import SCHEMES, Trainer
from protomeans._public import PublicModule
from protomeans._sources.source import row_weights
from protomeans._validation import constraints
from protomeans._validation.data import make_source
from protomeans._validation.methods.folds import Fold, check_folds
from protomeans._validation.randomness import RandomStateLike, check_random_state
from protomeans._validation.starts import InitLike, gives_centers

_N_DEFAULT_CANDIDATES = 10


class PrototypeClassifierCV(PrototypeModel):
    """A `PrototypeClassifier` whose number of prototypes is chosen by cross-validation.

    It takes the number with the lowest error, the smaller on a tie, and refits on all the rows.

    Parameters
    ----------
    candidates : iterable of int, optional
        The values of `n_prototypes` to try. By default up to ten, in geometric steps from 1 to
        twice the classifier's default, which leaves at least five rows in an average cell.
    cv : int, splitter or iterable of (train, test) rows, default=5
        A number means that many stratified folds, shuffled by `random_state`.
    scheme : {"pooled", "per_class"}, default="pooled"
    init : str or callable, default="k-means++"
    n_init : int or "auto", default="auto"
    max_iter : int, default=300
    tol : float, default=1e-4
    refine : bool, default=False
    random_state : int, RandomState or Generator, optional
    n_threads : int, optional
        These eight are as in `PrototypeClassifier`. Every fit starts from the same seed.

    Attributes
    ----------
    n_prototypes_ : int
        The candidate chosen.
    candidates_ : ndarray of shape (n_candidates,)
    cv_errors_ : float64 ndarray of shape (n_candidates,)
        The weighted share of all held-out rows that were misclassified, in the candidates' order.
    classes_, prototypes_, prototype_classes_, prototype_counts_, n_iter_, n_features_in_, feature_names_in_
        Those of the refit, as in `PrototypeClassifier`.

    See Also
    --------
    PrototypeClassifier : Classifies by the nearest prototype.
    protomeans.plot.cv_curve : Draws the error of each number of prototypes.

    Examples
    --------
    >>> import numpy as np
    >>> from protomeans import PrototypeClassifierCV
    >>> y = np.arange(90) % 3
    >>> X = np.random.default_rng(0).normal(size=(90, 3)) + 9 * np.eye(3)[y]
    >>> PrototypeClassifierCV([2, 3, 6], random_state=0).fit(X, y).n_prototypes_
    3
    """

    __module__ = PublicModule("protomeans", __name__)

    n_prototypes_: int
    candidates_: Indices
    cv_errors_: Doubles

    class _Constraints(constraints.Table):
        candidates = constraints.integers_or_none()
        cv = constraints.checked_with_the_data()
        scheme = constraints.one_of(SCHEMES)
        init = constraints.init()
        n_init = constraints.integer_or_auto(minimum=1)
        max_iter = constraints.integer(minimum=1)
        tol = constraints.non_negative_real()
        refine = constraints.flag()
        random_state = constraints.random_state()
        n_threads = constraints.n_threads()

    def __init__(
        self,
        candidates: Iterable[int] | None = None,
        *,
        cv: Any = 5,
        scheme: str = "pooled",
        init: InitLike = "k-means++",
        n_init: int | str = "auto",
        max_iter: int = 300,
        tol: float = 1e-4,
        refine: bool = False,
        random_state: RandomStateLike = None,
        n_threads: int | None = None,
    ) -> None:
        self.candidates = candidates
        self.cv = cv
        self.scheme = scheme
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.refine = refine
        self.random_state = random_state
        self.n_threads = n_threads

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Self:
        """Choose the number and refit. If the fit fails or is interrupted, the model stays as it was.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
        sample_weight : array-like of shape (n_samples,), optional
            They count in the fits and in the errors.
        groups : array-like of shape (n_samples,), optional
            Passed to the splitter.

        Returns
        -------
        self
        """
        params = self._Constraints.check(self)
        if gives_centers(params.init):
            raise ValueError(
                "init cannot be centres here, as their number varies. Give a name or a callable."
            )
        source = make_source(X, sample_weight, n_threads=params.n_threads)
        trainer = Trainer(source, y, params)

        rng = check_random_state(params.random_state)
        seed = params.random_state if isinstance(params.random_state, int) else int(rng.randint(2**31 - 1))
        folds = _usable_folds(trainer, check_folds(params.cv, source.X, trainer.class_of_row, groups, rng))
        candidates = _candidates_for(trainer, folds, params.candidates)
        errors = {number: _held_out_error(trainer, folds, number, seed) for number in sorted(set(candidates))}
        best = min(errors, key=errors.__getitem__)
        prototypes = trainer.train(trainer.all_rows, best, check_random_state(seed))

        return self._commit(
            X,
            source.n_features,
            **trainer.fitted_attributes(prototypes),
            n_prototypes_=best,
            candidates_=np.array(candidates, np.intp),
            cv_errors_=np.array([errors[number] for number in candidates]),
        )


def _candidates_for(trainer: Trainer, folds: list[Fold], given: list[int] | None) -> list[int]:
    """The numbers of prototypes to try: the default ones, or those given if every fold has room for them."""
    if given is None:
        n_rows, n_classes = min(trainer.n_weighted(train) for train, _ in folds), len(trainer.classes)
        total = min(2 * default_count(n_rows, n_classes), n_rows // FEWEST_ROWS_PER_CELL)
        most = max(total if trainer.pooled else total // n_classes, 1)
        return sorted({round(step) for step in np.geomspace(1, most, _N_DEFAULT_CANDIDATES).tolist()})
    n_rows = min(trainer.source.n_rows, *(len(train) for train, _ in folds))
    if trainer.pooled and max(given) > n_rows:
        raise ValueError(
            f"The candidate {max(given)} is more than the {n_rows} rows of the smallest training "
            "fold. Offer smaller candidates, or use more folds."
        )
    return given


def _usable_folds(trainer: Trainer, folds: list[Fold]) -> list[Fold]:
    """Drop the folds that test no row of positive weight, and refuse any that trains on none."""
    tested = [(train, test) for train, test in folds if trainer.n_weighted(test)]
    if not tested or not all(trainer.n_weighted(train) for train, _ in tested):
        raise ValueError(
            "cv leaves no row of positive weight to train on, or none to test on. Use other folds or weights."
        )
    return tested


def _held_out_error(trainer: Trainer, folds: list[Fold], n_prototypes: int, seed: int) -> float:
    weights = row_weights(trainer.source)
    wrong = total = 0.0
    for train, test in folds:
        prototypes = trainer.train(train, n_prototypes, check_random_state(seed))
        predicted = prototypes.classes[trainer.source.nearest(prototypes.centers)[test]]
        wrong += float(weights[test][predicted != trainer.class_of_row[test]].sum())
        total += float(weights[test].sum())
    return wrong / total
