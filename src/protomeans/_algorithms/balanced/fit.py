"""Balanced k-means: the one Lloyd loop, on a partition that keeps the sizes within their limits."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.balanced.limits import Limits
from protomeans._algorithms.balanced.transport import Transport
from protomeans._algorithms.kmeans import Runs, best_of
from protomeans._algorithms.lloyd import Clustering, lloyd
from protomeans._algorithms.seeding.starts import Seeding
from protomeans._arrays import Doubles, Floats, Labels
from protomeans._sources.float_range import check_underflow, finite
from protomeans._sources.refill import refilled_labels
from protomeans._sources.source import Moments, Partition, Source


@dataclass(frozen=True)
class PricedClustering(Clustering):
    prices: Doubles


def balanced_kmeans(
    source: Source,
    limits: Limits,
    seeding: Seeding,
    rng: RandomState,
    *,
    n_init: int,
    max_iter: int,
    tol: float,
    objective_tol: float,
    on_iteration: Callable[[int, float], None],
) -> Runs[PricedClustering]:
    def run() -> PricedClustering:
        partition, centers = BalancedPartition(source, limits), seeding(source, len(limits.lows), rng)
        found = lloyd(
            partition,
            centers,
            max_iter=max_iter,
            tol=tol,
            objective_tol=objective_tol,
            on_iteration=on_iteration,
        )
        return PricedClustering(**vars(found), prices=partition.prices)

    return best_of(run, n_init)


def matched_to(limits: Limits, seeding: Seeding) -> Seeding:
    """The same seeds, but where the limits differ and bind, those that draw the most rows get the largest."""

    def seed(source: Source, n_clusters: int, rng: RandomState) -> Floats:
        centers, wanted = seeding(source, n_clusters, rng), limits.lows + limits.highs
        if wanted.min() < wanted.max():
            loads = np.bincount(source.nearest(centers), source.weights, n_clusters).astype(np.float64)
            if not limits.admit(loads):
                centers[np.argsort(wanted, kind="stable")] = centers[np.argsort(loads, kind="stable")]
        return centers

    return seed


class BalancedPartition:
    """It is the source's own partition for as long as the nearest centres keep to the limits."""

    labels: Labels
    moments: Moments

    def __init__(self, source: Source, limits: Limits) -> None:
        self.source, self.limits, self.prices = source, limits, np.zeros(len(limits.lows))
        self._plain: Partition | None = source.partition(len(limits.lows))
        self._lowest = math.inf

    def assign(self, centers: Floats) -> int:
        if self._plain is not None:
            n_moved = self._plain.assign(centers)
            if not hasattr(self, "labels"):
                self._variance = self._plain.variance()
            self.labels, self.moments = self._plain.labels, self._plain.moments
            if self.limits.admit(self.moments.weights):
                return n_moved
            self._plain, self._transport = None, Transport(self.source, self.limits, self.prices)
        before, self.labels = self.labels, self._transport.assign(centers)
        self.prices, self.moments = self._transport.prices, self.source.moments(self.labels, len(centers))
        # Rounding the split rows of weighted data could otherwise swing between two labellings for ever.
        earlier, self._lowest = self._lowest, min(self._lowest, self.objective(centers))
        n_moved = int(np.count_nonzero(before != self.labels))
        return max(n_moved, 1) if earlier == math.inf else n_moved * (self._lowest < earlier)

    def refill(self, centers: Floats) -> None:
        if self._plain is None:
            self.moments = self.source.moments(
                refilled_labels(self.source, centers, self.labels, self.moments), len(centers)
            )
        else:
            self._plain.refill(centers)
            self.moments = self._plain.moments

    def objective(self, centers: Floats) -> float:
        if self._plain is not None:
            return self._plain.objective(centers)
        moments, filled = self.moments, self.moments.weights > 0
        with np.errstate(all="ignore"):
            offsets = np.square(moments.means[filled] - centers[filled]).sum(axis=1)
            return finite(float((moments.scatters[filled] + moments.weights[filled] * offsets).sum()))

    def inertia(self, centers: Floats) -> float:
        inertia = self.source.inertia(centers, self.labels)
        check_underflow(self.source, inertia, self.moments)
        return inertia

    def variance(self) -> float:
        return self._variance
