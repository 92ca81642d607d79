"""Sources over some of the rows of another, with their own weights: a class, a fold, a cluster or a node."""

from __future__ import annotations

import numpy as np

from protomeans._arrays import Indices
from protomeans._sources import budget
from protomeans._sources.source import Source, row_weights, whole_moments


def copied(source: Source, rows: Indices) -> Source:
    """A copy of these rows, with their weights."""
    return source.subset(rows, None if source.weights is None else source.weights[rows])


def masked(source: Source, rows: Indices) -> Source:
    """All the rows, not copied, with no weight on the others."""
    return source.reweighted(np.bincount(rows, minlength=source.n_rows) * row_weights(source))


def restricted(source: Source, rows: Indices) -> Source:
    """The source itself for all its rows, a masked one for many, and a copy of a few."""
    if is_whole(source, rows):
        return source
    return masked(source, rows) if is_large(source, rows) else copied(source, rows)


def is_whole(source: Source, rows: Indices) -> bool:
    return len(rows) == source.n_rows and np.array_equal(rows, np.arange(len(rows)))


def is_large(source: Source, rows: Indices) -> bool:
    """Whether a copy of these rows would break the memory budget."""
    return not budget.may_copy_rows(source.n_bytes, source.n_rows, len(rows))


def variance_share(source: Source, rows: Indices) -> float:
    """The unweighted variance of these rows over that of all. It scales `tol` for a masked source."""
    unweighted = source.reweighted(None)
    total = whole_moments(unweighted).scatters[0] / source.n_rows
    labels = np.zeros(source.n_rows, np.int32)
    labels[rows] = 1
    moments = unweighted.moments(labels, 2)
    return float(moments.scatters[1] / moments.weights[1] / total) if total else 1.0
