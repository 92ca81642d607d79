"""What a pass over chunks sends back. Each merges with its like, and none grows with the number of rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from protomeans._arrays import Doubles, Floats, Indices
from protomeans._sources.source import Moments


@dataclass(frozen=True)
class Sums:
    """Each cluster's weight, one of its rows, the sum of w·(x - that anchor), and its scatter.

    Sums about an anchor merge exactly for integers and for equal rows, where means would be rounded.
    """

    weights: Doubles
    anchors: Doubles
    totals: Doubles
    scatters: Doubles

    @np.errstate(all="ignore")
    def merge(self, other: Sums) -> Sums:
        # The heavier side's anchor is kept, so that a far row of little weight costs no precision.
        anchors = np.where((self.weights >= other.weights)[:, np.newaxis], self.anchors, other.anchors)
        weights = self.weights + other.weights
        gaps = np.square(self._offsets(anchors) - other._offsets(anchors)).sum(axis=1)
        between = self.weights * (other.weights / weights) * gaps
        between[(self.weights == 0) | (other.weights == 0)] = 0
        totals = self._totals_about(anchors) + other._totals_about(anchors)
        return Sums(weights, anchors, totals, self.scatters + other.scatters + between)

    @np.errstate(all="ignore")
    def moments(self) -> Moments:
        weights = self.weights[:, np.newaxis]
        # As `anchored_mean` does in the kernels.
        products = self.anchors * weights
        wholes = products + self.totals
        means = np.where(wholes == products, self.anchors, wholes / weights)
        is_normal = np.isfinite(wholes) & (np.abs(wholes) >= np.finfo(np.float64).tiny)
        means = np.where(is_normal, means, self.anchors + self.totals / weights)
        return Moments(self.weights, np.where(weights > 0, means, 0), self.scatters)

    @np.errstate(all="ignore")
    def objective(self, centers: Floats) -> float:
        """The sum of w·|x - centre|²."""
        excess = self.weights * np.square(self._offsets(centers)).sum(axis=1)
        return float((self.scatters + excess)[self.weights > 0].sum())

    def _offsets(self, points: Floats) -> Doubles:
        """From each point to its cluster's unrounded mean."""
        return self.anchors - points + self.totals / self.weights[:, np.newaxis]

    def _totals_about(self, anchors: Doubles) -> Doubles:
        return self.totals + self.weights[:, np.newaxis] * (self.anchors - anchors)


@dataclass(frozen=True)
class TopRows:
    """At most `count` rows with the largest keys, in falling order, and the earlier row first on a tie."""

    count: int
    keys: Doubles
    rows: Floats
    distinct: bool = False

    def merge(self, later: TopRows) -> TopRows:
        keys, rows = np.concatenate([self.keys, later.keys]), np.concatenate([self.rows, later.rows])
        kept = first_copies(rows) if self.distinct else np.arange(len(rows))
        kept = kept[np.argsort(-keys[kept], kind="stable")[: self.count]]
        return TopRows(self.count, keys[kept], rows[kept], self.distinct)


@dataclass(frozen=True)
class Sample:
    """Rows each drawn with chance `expected`·cost / `total_cost`, by comparing that with its own fraction.

    The total only grows as samples merge, so a row once dropped would never be drawn. That lets one
    pass both find the total and draw by it.
    """

    expected: float
    total_cost: float
    costs: Doubles
    fractions: Doubles
    rows: Floats

    def merge(self, later: Sample) -> Sample:
        total_cost = self.total_cost + later.total_cost
        costs = np.concatenate([self.costs, later.costs])
        fractions = np.concatenate([self.fractions, later.fractions])
        kept = drawn_rows(costs, fractions, total_cost, self.expected)
        rows = np.concatenate([self.rows, later.rows])
        return Sample(self.expected, total_cost, costs[kept], fractions[kept], rows[kept])


@dataclass(frozen=True)
class Features:
    """The weighted sums of all rows as one cluster, and each feature's scatter and range."""

    whole: Sums
    scatters: Doubles
    low: Doubles
    high: Doubles

    @np.errstate(all="ignore")
    def merge(self, other: Features) -> Features:
        (weight,), (other_weight,) = self.whole.weights, other.whole.weights
        if not (weight and other_weight):
            return self if weight else other
        gaps = np.square(self.whole.moments().means[0] - other.whole.moments().means[0])
        between = weight * (other_weight / (weight + other_weight)) * gaps
        return Features(
            self.whole.merge(other.whole),
            self.scatters + other.scatters + between,
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
        )


@np.errstate(all="ignore")
def drawn_rows(costs: Doubles, fractions: Doubles, total_cost: float, expected: float) -> Indices:
    return np.flatnonzero(fractions < expected * (costs / total_cost))


def first_copies(rows: Floats) -> Indices:
    """Where each distinct row first appears, in order."""
    return np.sort(np.unique(rows, axis=0, return_index=True)[1])
