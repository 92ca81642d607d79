"""Rows with their labels, and the facts about each cluster that the metrics share."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from protomeans._arrays import Doubles, Floats, Indices, Labels
from protomeans._machine import require_memory
from protomeans._sources.float_range import check_underflow
from protomeans._sources.source import Source, row_weights

_BLOCK_VALUES = 1 << 17


class Labelling:
    """`labels` run from 0 without gaps, and every cluster has weight: see `weighty_clusters`."""

    def __init__(self, source: Source, labels: Labels) -> None:
        self.source, self.labels = source, labels
        self.sizes = np.bincount(labels)
        self.n_clusters = len(self.sizes)
        require_memory(
            32 * self.n_clusters * (source.n_features + 2),
            f"The means of {self.n_clusters:,} clusters",
            "Use fewer clusters or features.",
        )
        self.weights: Doubles = np.bincount(labels, row_weights(source)).astype(np.float64, copy=False)
        with np.errstate(under="ignore"):
            # Each row's share of its cluster. Unlike the weights, these cannot make a sum overflow.
            self.shares: Doubles = row_weights(source) / self.weights[labels]
        moments = source.reweighted(None if source.weights is None else self.shares).moments(
            labels, self.n_clusters
        )
        self.means = moments.means
        self.squared_radii = source.distances(self.means, labels)
        self.variances = self.averages(self.squared_radii)
        check_underflow(source, float(self.variances.max()), moments)

    def averages(self, values: Doubles) -> Doubles:
        """Each cluster's weighted mean of a value for each row."""
        with np.errstate(under="ignore"):
            return np.bincount(self.labels, self.shares * values).astype(np.float64, copy=False)

    @cached_property
    def members(self) -> list[Indices]:
        return np.split(np.argsort(self.labels, kind="stable"), np.cumsum(self.sizes)[:-1])

    def distances_to_means(self) -> Iterator[tuple[Indices, Floats]]:
        return distances_in_blocks(self.source, self.means)


def weighty_clusters(source: Source, labels: Indices | Labels) -> tuple[Indices, Labelling]:
    """The rows whose cluster has any weight, and their labelling, with those clusters numbered afresh."""
    has_weight = np.bincount(labels, source.weights) > 0
    rows = np.flatnonzero(has_weight[labels])
    if len(rows) < source.n_rows:
        source = source.subset(rows, row_weights(source)[rows])
    return rows, Labelling(source, (np.cumsum(has_weight, dtype=np.int32) - 1)[labels[rows]])


def distances_in_blocks(source: Source, points: Doubles) -> Iterator[tuple[Indices, Floats]]:
    """Some rows at a time, and their float64 distances to all the points."""
    # Each block packs the points again, which a few hundred rows repay.
    step = max(_BLOCK_VALUES // len(points), 256)
    if source.dense_rows is not None:
        step = min(step, max(8 * _BLOCK_VALUES // source.n_features, 256))
    for start in range(0, source.n_rows, step):
        rows = np.arange(start, min(start + step, source.n_rows))
        yield rows, source.subset(rows, None).transform(points, np.dtype(np.float64))
