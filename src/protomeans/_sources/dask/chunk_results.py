"""What a pass over chunks sends back. Each merges with its like, and none grows with the number of rows."""

from __future__ import annotations

import sys
from dataclasses import dataclass

import numpy as np

from protomeans._arrays import Array, Doubles, Floats, Indices
from protomeans._sources.source import Moments

_MERGED_VALUES = 1 << 18  # Sums are merged so many values at a time, which keeps the temporaries small.


class _Weighed:
    def __sizeof__(self) -> int:
        """Dask reads this to decide where to merge, and what to spill."""
        return sum(getattr(value, "nbytes", 0) or sys.getsizeof(value) for value in vars(self).values())


@dataclass(frozen=True)
class Sums(_Weighed):
    """The `clusters` that have weight: that weight, one row of each, Σ w·(x - that anchor), and the scatter.

    The clusters ascend, and the anchors keep the dtype of the centres. Sums about an anchor merge exactly for
    integers and for equal rows, where means would be rounded.
    """

    n_clusters: int
    clusters: Indices
    weights: Doubles
    anchors: Floats
    totals: Doubles
    scatters: Doubles

    def merge(self, other: Sums) -> Sums:
        clusters = np.union1d(self.clusters, other.clusters)
        ours, theirs = np.searchsorted(clusters, self.clusters), np.searchsorted(clusters, other.clusters)
        merged = []
        for own, others in zip(self._columns(), other._columns(), strict=True):
            merged.append(np.empty((len(clusters), *own.shape[1:]), np.result_type(own, others)))
            merged[-1][ours], merged[-1][theirs] = own, others
        _, in_self, in_other = np.intersect1d(self.clusters, other.clusters, True, True)
        for part in self._parts(len(in_self)):
            both = self._at(in_self[part])._joined(other._at(in_other[part]))
            for column, values in zip(merged, both, strict=True):
                column[ours[in_self[part]]] = values
        return Sums(self.n_clusters, clusters, *merged)

    @np.errstate(all="ignore")
    def moments(self) -> Moments:
        k = self.n_clusters
        moments = Moments(np.zeros(k), np.zeros((k, self.totals.shape[1])), np.zeros(k))
        moments.weights[self.clusters], moments.scatters[self.clusters] = self.weights, self.scatters
        for part in self._parts(len(self.clusters)):
            # This follows `anchored_mean` in the kernels.
            weights, anchors, totals = self.weights[part, np.newaxis], self.anchors[part], self.totals[part]
            products = anchors * weights
            wholes = products + totals
            means = np.where(wholes == products, anchors, wholes / weights)
            is_normal = np.isfinite(wholes) & (np.abs(wholes) >= np.finfo(np.float64).tiny)
            moments.means[self.clusters[part]] = np.where(is_normal, means, anchors + totals / weights)
        return moments

    @np.errstate(all="ignore")
    def objective(self, centers: Floats) -> float:
        """The sum of w·|x - centre|²."""
        squared = np.empty(len(self.clusters))
        for part in self._parts(len(self.clusters)):
            squared[part] = np.square(self._at(part)._offsets(centers[self.clusters[part]])).sum(axis=1)
        return float((self.scatters + self.weights * squared).sum())

    @np.errstate(all="ignore")
    def _joined(self, other: Sums) -> tuple[Array, ...]:
        """The columns of the merger of two sums for the same clusters."""
        # The heavier side's anchor is kept, so that a far row of little weight costs no precision.
        anchors = np.where((self.weights >= other.weights)[:, np.newaxis], self.anchors, other.anchors)
        weights = self.weights + other.weights
        gaps = np.square(self._offsets(anchors) - other._offsets(anchors)).sum(axis=1)
        between = self.weights * (other.weights / weights) * gaps
        totals = self._totals_about(anchors) + other._totals_about(anchors)
        return weights, anchors, totals, self.scatters + other.scatters + between

    def _columns(self) -> tuple[Array, ...]:
        return self.weights, self.anchors, self.totals, self.scatters

    def _at(self, positions: Indices | slice) -> Sums:
        return Sums(self.n_clusters, self.clusters[positions], *(each[positions] for each in self._columns()))

    def _parts(self, count: int) -> list[slice]:
        step = _MERGED_VALUES // self.totals.shape[1] + 1
        return [slice(start, start + step) for start in range(0, count, step)]

    def _offsets(self, points: Floats) -> Doubles:
        """From each point to its cluster's unrounded mean."""
        return self._anchors_from(points) + self.totals / self.weights[:, np.newaxis]

    def _totals_about(self, anchors: Floats) -> Doubles:
        return self.totals + self.weights[:, np.newaxis] * self._anchors_from(anchors)

    def _anchors_from(self, points: Floats) -> Doubles:
        differences: Doubles = np.subtract(self.anchors, points, dtype=np.float64)
        return differences


@dataclass(frozen=True)
class TopRows(_Weighed):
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
class Sample(_Weighed):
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
        weight, other_weight = self.whole.weights.sum(), other.whole.weights.sum()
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
