"""Prototypes as a classifier: how many to take, what their cells hold, and class probabilities."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from protomeans._arrays import Doubles, Floats, Indices, Labels
from protomeans._machine import require_memory
from protomeans._sources.source import Source

FEWEST_ROWS_PER_CELL = 5
_USUAL_ROWS_PER_CELL = 10


@dataclass(frozen=True)
class Prototypes:
    """Centres, the number of each one's class, and the weight of each class in each one's cell."""

    centers: Floats
    classes: Indices
    counts: Doubles
    inertia: float
    n_iter: int


def default_count(n_rows: int, n_classes: int) -> int:
    """Ten rows a cell, more as the data grows, or down to five if that gives each class a prototype."""
    usual = min(n_rows // _USUAL_ROWS_PER_CELL, math.isqrt(16 * n_rows))
    return max(usual, min(n_classes, n_rows // FEWEST_ROWS_PER_CELL), 1)


def cell_counts(cells: Labels, classes: Indices, weights: Doubles | None, shape: tuple[int, int]) -> Doubles:
    """The total weight of each class in each cell, with `shape` (n_cells, n_classes)."""
    n_cells, n_classes = shape
    require_memory(
        24 * n_cells * n_classes,
        f"The counts of {n_classes:,} classes in {n_cells:,} cells",
        "Use fewer prototypes or fewer classes.",
    )
    counts = np.bincount(cells.astype(np.intp) * n_classes + classes, weights, n_cells * n_classes)
    return counts.astype(np.float64, copy=False).reshape(shape)


def frequencies(counts: Doubles) -> Doubles:
    shares: Doubles = counts / counts.sum(axis=1, keepdims=True)
    return shares


def cell_variance(prototypes: Prototypes) -> float:
    """The rows' variance per feature about their prototypes, or, if that is 0, the prototypes' own."""
    variance = prototypes.inertia / prototypes.counts.sum() / prototypes.centers.shape[1]
    return float(variance or prototypes.centers.var(axis=0, dtype=np.float64).mean() or 1.0)


def gaussian_probabilities(
    source: Source, centers: Floats, classes: Indices, n_classes: int, variance: float
) -> Doubles:
    """Shares of exp(-D / 2·variance), where D is the squared distance to a class's nearest centre.

    `classes` ascends, so that the first of equally near classes is that of the first such centre.
    """
    table = np.full((source.n_rows, n_classes), np.inf)
    for number in np.unique(classes):
        own = centers[classes == number]
        table[:, number] = source.distances(own, source.nearest(own))
    rows, winners = np.arange(source.n_rows), table.argmin(axis=1)
    with np.errstate(over="ignore", under="ignore"):
        table -= table[rows, winners, np.newaxis]
        table /= -2 * variance
        np.exp(table, out=table)
        table /= table.sum(axis=1, keepdims=True)
    # Rounding may have tied the winner with an earlier class, which argmax would then prefer.
    tied = table.argmax(axis=1) != winners
    table[tied, winners[tied]] = np.nextafter(table[tied].max(axis=1), 1)
    return table
