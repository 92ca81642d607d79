"""Checks of `y`, the class of each row."""

from __future__ import annotations

from typing import Any

import numpy as np

from protomeans._arrays import Array, Indices
from protomeans._sklearn import DataConversionWarning
from protomeans._validation.caller import warn
from protomeans._validation.conversions import to_ndarray


def check_labels(y: Any, n_rows: int, name: str = "y") -> Array:
    """One label a row, of any type, with none missing."""
    # scikit-learn's checks, and its users' filters, match the opening words of the first two messages.
    if y is None:
        raise ValueError(
            "A classifier requires y to be passed, but the target y is None. Give each row's class."
        )
    labels = _as_array(y, name)
    if labels.shape == (n_rows, 1):
        message = f"A column-vector {name} was passed when a 1d array was expected. Pass np.ravel({name})."
        warn(message, DataConversionWarning)
        labels = labels[:, 0]
    if labels.shape != (n_rows,):
        raise ValueError(f"{name} has shape {labels.shape}. Give one class a row of X: shape ({n_rows},).")
    missing = _missing(labels) | (np.ma.getmaskarray(y).ravel() if np.ma.isMaskedArray(y) else False)
    if missing.any():
        raise ValueError(
            f"{name} is missing, NaN or infinite at row {missing.argmax()}. "
            "Drop such rows, or give them a class."
        )
    return labels


def number_classes(labels: Array, name: str = "y") -> tuple[Array, Indices]:
    """The distinct labels, sorted if they can be, and each row's place among them."""
    classes, numbers = (
        _number_objects(labels, name) if labels.dtype.kind == "O" else np.unique(labels, return_inverse=True)
    )
    if 2 * len(classes) > len(labels) and any(
        isinstance(value, float) and value % 1 for value in classes.tolist()
    ):
        raise ValueError(
            f"Unknown label type: {name} looks continuous, with fractions that seldom repeat. "
            f"Bin it into classes, or pass {name}.astype(str) if each value is one."
        )
    return classes, numbers


def _as_array(y: Any, name: str) -> Array:
    if isinstance(y, (list, tuple)):
        # NumPy would turn tuples into columns, and a mixture of text and anything else into text.
        has_tuples = any(isinstance(label, tuple) and len(label) > 1 for label in y)
        if has_tuples or 0 < sum(isinstance(label, (str, bytes)) for label in y) < len(y):
            return np.fromiter(y, object, len(y))
    try:
        return to_ndarray(y, name)
    except ValueError:
        raise ValueError(f"{name} holds sequences of unequal length. Give one class a row of X.") from None


def _missing(labels: Array) -> Array:
    if labels.dtype.kind in "fcmM":
        return ~np.isfinite(labels)
    if labels.dtype.kind == "O":
        return np.fromiter(map(_is_missing, labels), bool, len(labels))
    return np.zeros(len(labels), bool)


def _is_missing(label: Any) -> bool:
    try:
        return label is None or bool(label != label)
    except TypeError:  # pandas.NA is neither true nor false.
        return True


def _number_objects(labels: Array, name: str) -> tuple[Array, Indices]:
    try:
        distinct = list(dict.fromkeys(labels))
    except TypeError as error:
        raise TypeError(
            f"A label in {name} cannot name a class ({error}). Use numbers, text or tuples."
        ) from None
    try:
        ordered = sorted(distinct)
    except TypeError:
        ordered = distinct
    places = {label: place for place, label in enumerate(ordered)}
    return np.fromiter(ordered, object, len(ordered)), np.fromiter(
        map(places.get, labels), np.intp, len(labels)
    )
