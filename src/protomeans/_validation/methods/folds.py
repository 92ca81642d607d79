"""The `cv` parameter."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.random import RandomState

from protomeans._arrays import Indices
from protomeans._validation.arrays import as_real_array, check_indices
from protomeans._validation.parameters import check_integer, invalid, is_integer
from protomeans._validation.read_only import read_only
from protomeans._validation.sparse import is_sparse

# The rows to train on, ascending, and the rows to test on.
Fold: TypeAlias = tuple[Indices, Indices]


def check_folds(cv: Any, X: Any, classes: Indices, groups: Any, rng: RandomState) -> list[Fold]:
    """`cv` is a number of stratified folds, a splitter, or the (train, test) pairs themselves."""
    splits = hasattr(cv, "split") and not isinstance(cv, (str, bytes))
    if groups is not None and not splits:
        raise ValueError("groups needs a splitter that reads them. Pass, for example, cv=GroupKFold().")
    if is_integer(cv):
        return stratified_folds(classes, check_integer("cv", cv, 2), rng)
    pairs = cv.split(read_only(X), read_only(classes), groups) if splits else cv
    if isinstance(pairs, (str, bytes)) or is_sparse(pairs) or not np.iterable(pairs):
        raise invalid("cv", cv, "a number of folds, a splitter or a list of (train, test) rows")
    folds = [_check_fold(pair, len(classes)) for pair in pairs]
    if not folds:
        raise ValueError("cv gave no folds. If it is a generator, it is used up: pass a list of its pairs.")
    return folds


def stratified_folds(classes: Indices, n_folds: int, rng: RandomState) -> list[Fold]:
    """Shuffle each class and deal the rows out in turn, so that a class's shares differ by at most 1."""
    n_rows = len(classes)
    if n_folds > n_rows:
        raise ValueError(f"cv={n_folds} is more folds than X has rows (n_samples={n_rows}). Use fewer folds.")
    fold_of_row = np.empty(n_rows, np.intp)
    fold_of_row[np.lexsort((rng.permutation(n_rows), classes))] = np.arange(n_rows) % n_folds
    return [
        (np.flatnonzero(fold_of_row != fold), np.flatnonzero(fold_of_row == fold)) for fold in range(n_folds)
    ]


def _check_fold(pair: Any, n_rows: int) -> Fold:
    try:
        train, test = pair
    except (TypeError, ValueError):
        raise invalid(
            "Each fold of cv", pair, "a pair: the rows to train on and the rows to test on"
        ) from None
    return np.sort(_check_rows(train, n_rows)), _check_rows(test, n_rows)


def _check_rows(rows: Any, n_rows: int) -> Indices:
    given = as_real_array(rows, "The rows in cv")
    if given.dtype == bool and given.shape == (n_rows,):
        return np.flatnonzero(given)
    return check_indices(given, "The rows in cv", n_rows).astype(np.intp, copy=False).ravel()
