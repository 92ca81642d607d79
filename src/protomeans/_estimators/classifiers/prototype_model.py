"""What both prototype classifiers can do once they are fitted."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from protomeans._algorithms.prototypes import frequencies, gaussian_probabilities
from protomeans._arrays import Array, Doubles, Floats, Indices
from protomeans._estimators.base.estimator import Estimator
from protomeans._machine import require_memory
from protomeans._sklearn import ClassifierMixin
from protomeans._sources.source import Source
from protomeans._validation.arrays import check_amounts, check_centers, check_weights
from protomeans._validation.data import make_source
from protomeans._validation.methods.classes import check_labels


class PrototypeModel(ClassifierMixin, Estimator):
    """The methods of a fitted classifier. A subclass's `fit` commits `Trainer.fitted_attributes`."""

    n_threads: int | None
    classes_: Array
    prototypes_: Floats
    prototype_classes_: Array
    prototype_counts_: Doubles
    n_iter_: int
    _class_numbers_: Indices  # Each prototype's class, as a position in `classes_`.
    _variance_: float | None  # It is None after a pooled fit, whose probabilities are frequencies.

    def predict(self, X: Any) -> Array:
        """Give each row the class of its nearest prototype, the first on a tie.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)

        Returns
        -------
        labels : ndarray of shape (n_samples,)
        """
        source, prototypes = self._query(X)
        classes = np.asarray(self._fitted("prototype_classes_"))
        _check_one_each("prototype_classes_", classes, prototypes)
        return classes[source.nearest(prototypes)]

    def predict_proba(self, X: Any) -> Doubles:
        """Estimate each class's probability. The first largest in a row is the class of `predict`.

        After a "pooled" fit these are the class frequencies in the row's cell. After a "per_class" fit
        they are shares of exp(-D / 2v), where D is the squared distance to the class's nearest prototype
        and v is the training rows' variance per feature about their own prototypes.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)

        Returns
        -------
        probabilities : float64 ndarray of shape (n_samples, n_classes)
            The columns are in the order of `classes_`.
        """
        source, prototypes = self._query(X)
        n_classes = np.size(self._fitted("classes_"))
        shape = len(prototypes), n_classes
        counts = check_amounts(self._fitted("prototype_counts_"), "prototype_counts_", shape)
        require_memory(
            8 * source.n_rows * (n_classes + 6),
            f"The {source.n_rows:,} x {n_classes:,} table of probabilities",
            "Pass fewer rows at a time.",
        )
        if self._variance_ is None:
            if not counts.any(axis=1).all():
                raise ValueError(
                    "A row of prototype_counts_ is all zeros. Give each prototype's cell a class."
                )
            return frequencies(counts)[source.nearest(prototypes)]
        _check_one_each("the classes of the fitted prototypes", self._class_numbers_, prototypes)
        return gaussian_probabilities(source, prototypes, self._class_numbers_, n_classes, self._variance_)

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the weighted share of rows whose class is predicted rightly.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
        sample_weight : array-like of shape (n_samples,), optional

        Returns
        -------
        accuracy : float
        """
        predicted = self.predict(X)
        labels = check_labels(y, len(predicted))
        if len({isinstance(predicted[0], str), isinstance(labels[0], str)}) > 1 and predicted.dtype != object:
            raise ValueError("Only one of y and classes_ is text. Give y the same labels as in the fit.")
        if (labels.dtype.kind == "V") != (predicted.dtype.kind == "V"):
            raise ValueError(
                "Only one of y and classes_ holds records. Give y the same labels as in the fit."
            )
        return float(np.average(predicted == labels, weights=check_weights(sample_weight, len(labels))))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _query(self, X: Any) -> tuple[Source, Floats]:
        prototypes = check_centers(self._fitted("prototypes_"), "prototypes_")
        self._check_feature_names(X)
        source = make_source(X, n_threads=self.n_threads)
        self._check_n_features(source.n_features, prototypes.shape[1])
        return source, prototypes


def _check_one_each(name: str, classes: Array, prototypes: Floats) -> None:
    if classes.shape != (len(prototypes),):
        raise ValueError(
            f"prototypes_ has {len(prototypes)} rows, but the shape of {name} is {classes.shape}. "
            "Keep one class for each prototype, or fit again."
        )
