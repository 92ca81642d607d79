"""The cheapest assignment within the limits: a transportation problem with one sink for each cluster.

It is solved on each row's short list of clusters. Where the prices then show that a row may be better off
elsewhere, its list is made again. When no row may, the prices prove that the assignment is the cheapest of
all.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import count

import numpy as np

from protomeans._algorithms.balanced.limits import Limits, whole_weights
from protomeans._algorithms.balanced.lists import Lists
from protomeans._algorithms.balanced.rounding import round_split_rows
from protomeans._arrays import Array, Doubles, Floats, Labels
from protomeans._kernels.transport.paths import shortest_paths
from protomeans._sources.seeder import rows_at
from protomeans._sources.source import Source

_NARROWEST = 4  # slots in a list, and one more for each so many clusters, up to twice that
_CLUSTERS_FOR_A_SLOT = 64
_FEW_SLOTS, _SAMPLE_SLOTS = 1 << 16, 1 << 20  # Lists are as wide as so many slots in all allow.
_THINNING = 6  # Far from balance, the prices come first from one row in so many.
_NEAR = 0.05  # Up to this share of the rows out of balance, the old lists give nearly the right prices.
_RETREATS, _RETREAT = 4, 1 / 8
_POLISHING_ROUNDS, _ROUNDS_AT_A_WIDTH = 8, 12


@dataclass(frozen=True)
class Seating:
    """The flows under some prices.

    `bound` is their dual value, which is the least cost once it is highest.
    """

    loads: Doubles
    gaps: Doubles
    imbalance: float
    bound: float


class Transport:
    """Keeps its lists and its prices from one set of centres to the next."""

    lists: Lists

    def __init__(self, source: Source, limits: Limits, prices: Doubles, is_sample: bool = False) -> None:
        self.source, self.weights, self._first_prices = source, whole_weights(source), prices
        self.limits, k = limits.scaled_to(float(self.weights.sum())), len(prices)
        least = min(_NARROWEST + k // _CLUSTERS_FOR_A_SLOT, 2 * _NARROWEST)
        self._first_width = min(max((_SAMPLE_SLOTS if is_sample else _FEW_SLOTS) // source.n_rows, least), k)

    @property
    def prices(self) -> Doubles:
        return self.lists.prices

    def assign(self, centers: Floats) -> Labels:
        """The labels, with any row that the cheapest flows split given to one of its clusters."""
        if hasattr(self, "lists"):
            self.lists.move_to(centers)
            seating = self._seat()
            if seating.imbalance < _NEAR * self.limits.total:
                self._solve_on_lists(seating)
        else:
            self.lists = Lists(self.source, self.weights, centers, self._first_prices, self._first_width)
        size = self.source.n_rows / len(centers)
        if size >= 4 * _THINNING and self._seat().imbalance > 1.5 * self.limits.total * math.sqrt(
            _THINNING / size
        ):
            self.lists.reprice(self._prices_of_sample(centers))
        self._solve()
        shares = self.lists.shares
        labels, split = shares.labels()
        labels[split] = round_split_rows(shares.ids[split], shares.flows[split])
        return labels

    def _solve(self) -> None:
        """Lists that lack a cluster let the prices overshoot.

        The bound then falls, and the prices retreat.
        """
        lists, n_setbacks = self.lists, 0
        lists.complete()
        seating = self._seat()
        for n_rounds in count(1):
            if not seating.imbalance:
                return
            start, bound = lists.prices, seating.bound
            if (overfull := self._solve_on_lists(seating)) is not None:
                lists.add_ways_out(overfull)
            elif n_rounds > _POLISHING_ROUNDS and not len(lists.shares.unsure_rows(lists.prices)):
                return  # Costs too far apart for float64 leave keys that no more rounds could make agree.
            for n_retreats in count():
                was_unsure, seating = lists.complete(), self._seat()
                if (
                    not was_unsure
                    or seating.bound >= bound
                    or not seating.imbalance
                    or n_retreats == _RETREATS
                ):
                    break
                lists.reprice(start + _RETREAT * (lists.prices - start))
            n_setbacks += n_retreats > 0 or overfull is not None
            # A short list may drop a cluster that it will want again, but a whole one cannot.
            if seating.imbalance and (n_setbacks == 2 or n_rounds % _ROUNDS_AT_A_WIDTH == 0):
                lists.widen()
                n_setbacks, seating = 0, self._seat()

    def _solve_on_lists(self, seating: Seating) -> Array | None:
        """None, or the clusters whose rows list no way out.

        Near balance, the cheapest moves are tried first.
        """
        lists, lows, highs = self.lists, self.limits.lows, self.limits.highs
        reach = max(16 * seating.imbalance / self.limits.total, 1 / 16)
        while seating.imbalance:
            start, prices = lists.prices, lists.prices.copy()
            reaches = seating.gaps * reach if reach < 1 else np.full(len(prices), np.inf)
            overfull = shortest_paths(lists.shares, prices, seating.loads, lows, highs, reaches)
            lists.reprice(prices)
            if reach >= 1:
                return overfull
            bound, seating, reach = seating.bound, self._seat(), 6 * reach
            if seating.imbalance and seating.bound < bound:
                lists.reprice(start)
                seating = self._seat()
        return None

    def _seat(self) -> Seating:
        prices, lows, highs = self.prices, self.limits.lows, self.limits.highs
        loads, costs, gaps = self.lists.shares.seat(prices)
        excess = loads - np.where(prices > 0, highs, np.where(prices < 0, lows, np.clip(loads, lows, highs)))
        return Seating(loads, gaps, float(np.abs(excess).sum()), float((costs + prices * excess).sum()))

    def _prices_of_sample(self, centers: Floats) -> Doubles:
        # Steps of the golden ratio follow no period that the rows may have. They are taken along the
        # weights, so the sample needs none, and its paths move whole rows instead of slivers.
        fractions = np.sort(np.arange(self.source.n_rows // _THINNING) * 0.6180339887498949 % 1)
        sample = self.source.subset(rows_at(self.weights.cumsum(), fractions), None)
        transport = Transport(sample, self.limits, self.prices, is_sample=True)
        transport.assign(centers)
        return transport.prices
