"""Sources over some of the rows of another, with their own weights: a class, a fold, a cluster or a node."""

from __future__ import annotations

import numpy as np

from protomeans._arrays import Doubles, Indices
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


def drawn_by_weight(source: Source, size: int, draw: np.random.Generator) -> tuple[Indices, Doubles | None]:
    """At most `size` different rows, ascending, and their weights in units of the source's heaviest."""
    n_rows = source.n_rows
    if source.weights is None or source.weights.min() == source.weights.max():
        return np.sort(draw.choice(n_rows, size, replace=False)) if size < n_rows else np.arange(n_rows), None
    # Priority sampling: a light row that is drawn stands for several.
    priorities = source.weights / source.weights.max() / (1 - draw.random(n_rows))
    threshold = np.partition(priorities, -size - 1)[-size - 1] if size < n_rows else 0
    rows = np.flatnonzero(priorities > threshold)
    return rows, np.maximum(source.weights[rows] / source.weights.max(), threshold)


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
