"""The base of every estimator, on scikit-learn's own bases where that is installed.

A public subclass has, in this order:

1. ``__module__ = PublicModule("protomeans", __name__)``, so that its pickles name the public path.
2. An annotation for each fitted attribute. These end in "_", private ones too. The annotations are how
   `_commit` tells them from the attributes of a user's subclass.
3. `_Constraints`, the table of what each parameter may be, and `__init__`, which only stores them.
4. `fit`, which checks the table, makes the source, runs the algorithm and ends with one `_commit`. Until then
   it works on local variables, so a fit that fails changes nothing.

flat/lbg.py is a short example.
"""

from __future__ import annotations

import inspect
from abc import ABCMeta
from functools import lru_cache
from typing import Any, Self

import numpy as np

from protomeans._arrays import Array
from protomeans._sklearn import BaseEstimator, NotFittedError
from protomeans._validation.caller import warn
from protomeans._validation.parameters import check_integer
from protomeans._validation.randomness import pack_random_state, unpack_random_state
from protomeans._validation.tables.frames import check_same_columns, column_names

# Raise this when a release changes what a pickle holds, and convert the older ones in `_upgrade_from`.
PICKLE_FORMAT = 2


@lru_cache
def _own_fitted_names(classes: tuple[type, ...]) -> frozenset[str]:
    """The fitted attributes that this package declares in any of these classes."""
    own = [kind for kind in classes if kind.__module__.partition(".")[0] == "protomeans"]
    return frozenset(name for kind in own for name in inspect.get_annotations(kind) if name.endswith("_"))


class Estimator(BaseEstimator, metaclass=ABCMeta):  # PublicModule needs the metaclass.
    """Fitted state that changes all at once, the features that it was fitted on, and pickling."""

    n_features_in_: int
    feature_names_in_: Array

    def _commit(self, X: object, n_features: int, /, **fitted: object) -> Self:
        """Replace the whole fitted state in one step. `X` is the caller's own, for its column names."""
        stale = _own_fitted_names(self.__class__.__mro__)
        state = {name: value for name, value in vars(self).items() if name not in stale}
        state.update(fitted, n_features_in_=n_features)
        if (names := column_names(X)) is not None:
            state["feature_names_in_"] = names
        self.__dict__ = state
        return self

    def _fitted(self, attribute: str) -> Any:
        """A fitted attribute, or NotFittedError."""
        try:
            return getattr(self, attribute)
        except AttributeError:
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.") from None

    def _feature_names(self) -> Array | None:
        if (names := vars(self).get("feature_names_in_")) is None:
            return None
        array = np.asarray(names, object)
        if array.ndim != 1:
            raise ValueError("feature_names_in_ must be a list of names. Delete it, or fit again.")
        return array

    def _check_feature_names(self, X: object) -> None:
        """Refuse a frame whose columns are not those of the fit, and warn if only one side has names."""
        for attribute in "cluster_centers_", "prototypes_":  # If set by hand, these may have column names.
            check_same_columns(X, vars(self).get(attribute), attribute)
        given, fitted = column_names(X), self._feature_names()
        if given is None and fitted is None:
            return
        model = type(self).__name__
        # Users filter these two warnings by their opening words, which are therefore scikit-learn's.
        if given is None:
            message = f"X does not have valid feature names, so {model} cannot check the column order."
            warn(message)
        elif fitted is None:
            message = f"X has feature names, but {model} was fitted on none and takes columns by position."
            warn(message)
        elif not np.array_equal(given, fitted):
            raise ValueError(
                f"The feature names of X are not those that {model} was fitted on: "
                f"{_difference(given, fitted)}. Select the columns in model.feature_names_in_, in that order."
            )

    def _check_n_features(self, given: int, expected: int) -> None:
        if given != expected:
            raise ValueError(
                f"X has {given} features, but {type(self).__name__} is expecting {expected} features as "
                "input. Pass the same columns as in the fit."
            )

    def _output_names(self, n_outputs: int, input_features: Any) -> Array:
        """What a transformer's `get_feature_names_out` returns."""
        if input_features is not None:
            if (given := np.asarray(input_features, object)).ndim != 1:
                raise ValueError("input_features must be a list of the features' names, or None.")
            names = self._feature_names()
            if names is not None and not np.array_equal(given, names):
                raise ValueError("input_features is not equal to feature_names_in_. Pass those, or None.")
            n_features = check_integer("n_features_in_", getattr(self, "n_features_in_", len(given)), 0)
            if len(given) != n_features:
                raise ValueError(f"input_features should have length equal to {n_features}, or be None.")
        prefix = type(self).__name__.lower()
        return np.array([f"{prefix}{index}" for index in range(n_outputs)], object)

    def __getstate__(self) -> dict[str, Any]:
        attributes = dict(vars(self))
        streams = {name: packed for name, value in attributes.items() if (packed := pack_random_state(value))}
        for name in streams:
            del attributes[name]
        return {"format": PICKLE_FORMAT, "attributes": attributes, "random_states": streams}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] > PICKLE_FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was saved in format {state['format']}, and this release of "
                f"protomeans reads formats up to {PICKLE_FORMAT}. Upgrade protomeans to load it."
            )
        vars(self).update(state["attributes"])
        for name, packed in state["random_states"].items():
            setattr(self, name, unpack_random_state(packed))
        if state["format"] < PICKLE_FORMAT:
            self._upgrade_from(state["format"])

    def _upgrade_from(self, old_format: int) -> None:
        """Add what a pickle in an older format lacks. The model may be unfitted, or changed by hand."""


def _difference(given: Array, fitted: Array) -> str:
    def some(names: set[str]) -> str:
        return ", ".join(map(repr, sorted(names)[:5])) + (", ..." if len(names) > 5 else "")

    faults = {"new": set(given) - set(fitted), "missing": set(fitted) - set(given)}
    found = "; ".join(f"{kind} columns {some(names)}" for kind, names in faults.items() if names)
    return found or "the columns are in another order, or repeated"
