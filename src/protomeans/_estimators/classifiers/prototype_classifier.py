"""PrototypeClassifier: classification by the nearest of some k-means centres."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Self

from numpy.typing import ArrayLike

from protomeans._estimators.classifiers.prototype_model import PrototypeModel
from protomeans._estimators.classifiers.prototype_training import SCHEMES, Trainer
from protomeans._public import PublicModule
from protomeans._validation import constraints
from protomeans._validation.data import make_source
from protomeans._validation.randomness import RandomStateLike, check_random_state
from protomeans._validation.starts import InitLike
from protomeans._validation.tables.frames import check_same_columns


class PrototypeClassifier(PrototypeModel):
    """Find prototypes by k-means, and give a query the class of the nearest.

    Parameters
    ----------
    n_prototypes : int, sequence of int or mapping from class to int, optional
        The total under "pooled". Under "per_class", the number in every class, or a number for each
        in the order of `classes_`. A pandas Series counts as a mapping.
        Where there are fewer distinct rows, those rows are the prototypes.
        By default about min(n / 10, 4√n) in all for n rows, which "per_class" shares out by class size.
    scheme : {"pooled", "per_class"}, default="pooled"
        "pooled" clusters all the rows, and each prototype takes the majority class of its cell, the
        first on a tie. "per_class" clusters each class alone, which suits only classes that overlap little.
    init : str, array-like of shape (total prototypes, n_features) or callable, default="k-means++"
        As in `KMeans`. Under "per_class", given centres are stacked in the order of `classes_`,
        and a callable is called with the rows of each class.
    n_init : int or "auto", default="auto"
    max_iter : int, default=300
    tol : float, default=1e-4
    refine : bool, default=False
    random_state : int, RandomState or Generator, optional
    n_threads : int, optional
        These six are as in `KMeans`.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        Sorted, or in order of appearance if the labels have no order.
    prototypes_ : ndarray of shape (total prototypes, n_features)
    prototype_classes_ : ndarray of shape (total prototypes,)
        Each prototype's label.
    prototype_counts_ : float64 ndarray of shape (total prototypes, n_classes)
        The number, or total weight, of each class's training rows that are nearest to each prototype.
    n_iter_ : int
        The iterations of k-means, in the class that took most.
    n_features_in_ : int
    feature_names_in_ : object ndarray of shape (n_features,)
        Only after a fit on a frame whose column names are strings.

    See Also
    --------
    PrototypeClassifierCV : Chooses the number of prototypes by cross-validation.
    protomeans.plot.boundary : Draws a classifier's regions and prototypes.

    Examples
    --------
    >>> from protomeans import PrototypeClassifier
    >>> model = PrototypeClassifier(2, random_state=0).fit([[0], [1], [2], [8], [9]], list("aabbb"))
    >>> model.predict([[1.9], [7]]).tolist()
    ['a', 'b']
    """

    __module__ = PublicModule("protomeans", __name__)

    class _Constraints(constraints.Table):
        n_prototypes = constraints.checked_with_the_data()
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
        n_prototypes: int | Sequence[int] | Mapping[Any, int] | None = None,
        *,
        scheme: str = "pooled",
        init: InitLike = "k-means++",
        n_init: int | str = "auto",
        max_iter: int = 300,
        tol: float = 1e-4,
        refine: bool = False,
        random_state: RandomStateLike = None,
        n_threads: int | None = None,
    ) -> None:
        self.n_prototypes = n_prototypes
        self.scheme = scheme
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.refine = refine
        self.random_state = random_state
        self.n_threads = n_threads

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Find the prototypes. If the fit fails or is interrupted, the model stays as it was.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
            Labels of any hashable type.
        sample_weight : array-like of shape (n_samples,), optional
            They count in the means and in the votes. A class with no weight gets no prototype.

        Returns
        -------
        self
        """
        params = self._Constraints.check(self)
        source = make_source(X, sample_weight, n_threads=params.n_threads)
        check_same_columns(X, params.init, "init")
        trainer = Trainer(source, y, params)

        rng = check_random_state(params.random_state)
        prototypes = trainer.train(trainer.all_rows, params.n_prototypes, rng)

        return self._commit(X, source.n_features, **trainer.fitted_attributes(prototypes))
