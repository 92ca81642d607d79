"""The cheapest assignment within the limits: a transportation problem with one sink for each cluster.

Each row lists a few clusters, and the problem is solved on those lists. Where the prices then show that a row
may be better off elsewhere, its list is made again. When no row may, the prices prove that the assignment is
the cheapest of all.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from protomeans._algorithms.balanced.limits import Limits, whole_weights
from protomeans._algorithms.balanced.rounding import round_split_rows
from protomeans._arrays import Array, Doubles, Floats, Indices, Labels
from protomeans._kernels.transport.paths import shortest_paths
from protomeans._kernels.transport.shares import Shares
from protomeans._machine import require_memory
from protomeans._sources.float_range import finite
from protomeans._sources.source import Source
from protomeans._sources.subsets import copied

_NARROWEST = 4  # slots in a list
_FEW_SLOTS = 1 << 16  # Lists are as wide as so many slots in all allow.
_ROUNDS_AT_A_WIDTH = 12
_THINNING = 8  # Far from balance, the prices come first from one row in so many.
_LISTED_BYTES = 1 << 24  # Rows are copied and listed about so much at a time.


class Transport:
    """Keeps its lists and `prices` from one set of centres to the next."""

    shares: Shares

    def __init__(self, source: Source, limits: Limits, prices: Doubles) -> None:
        self.source, self.prices, self.weights = source, prices.copy(), whole_weights(source)
        self.limits, self.n_clusters = limits.scaled_to(float(self.weights.sum())), len(prices)
        self.width = min(max(_FEW_SLOTS // source.n_rows, _NARROWEST), self.n_clusters)

    def assign(self, centers: Floats) -> Labels:
        """The labels, with any row that the cheapest flows split given to one of its clusters."""
        if hasattr(self, "shares"):
            self._measure_lists(centers)
        else:
            self._start_lists(centers)
        if self._is_far_from_balance():
            self._price_by_sample(centers)
            self._list_nearest(centers, np.arange(self.source.n_rows))

        n_rounds = 0
        while True:
            if (overfull := self._solve_on_lists()) is not None:
                has_room = self._list_ways_out(centers, overfull)
            elif len(unsure := self.shares.unsure_rows(self.prices)):
                has_room = self._list_nearest(centers, unsure)
            else:
                break
            n_rounds += 1
            # A short list may drop a cluster that it will want again, but a whole one cannot.
            if not has_room or n_rounds % _ROUNDS_AT_A_WIDTH == 0:
                self._widen(centers)

        labels, split = self.shares.labels()
        labels[split] = round_split_rows(self.shares.ids[split], self.shares.flows[split])
        return labels

    def _solve_on_lists(self) -> Array | None:
        """None, or the clusters whose rows list no way out.

        At first only the cheapest moves are considered.
        """
        reach, limits = 0.0, self.limits
        while True:
            loads, gaps = self.shares.seat(self.prices)
            if not (imbalance := self._imbalance(loads)):
                return None
            reach = max(4 * reach, 8 * imbalance / limits.total, 1 / 64)
            before, reaches = self.prices.copy(), gaps * reach if reach < 4 else np.full(len(gaps), np.inf)
            overfull = shortest_paths(self.shares, self.prices, loads, limits.lows, limits.highs, reaches)
            self._note_prices(before)
            if reach >= 4:
                return overfull

    def _imbalance(self, loads: Doubles) -> float:
        """How far the loads are from those that the prices call for."""
        lows, highs = self.limits.lows, self.limits.highs
        due = np.where(self.prices > 0, highs, np.where(self.prices < 0, lows, np.clip(loads, lows, highs)))
        return float(np.abs(loads - due).sum())

    def _is_far_from_balance(self) -> bool:
        """Whether the loads are off by more than the noise of a sample would leave."""
        size = self.source.n_rows / self.n_clusters
        if size < 4 * _THINNING:
            return False
        return self._imbalance(self.shares.seat(self.prices)[0]) > 1.5 * self.limits.total * math.sqrt(
            _THINNING / size
        )

    def _price_by_sample(self, centers: Floats) -> None:
        # Steps of the golden ratio follow no period that the rows may have.
        n_rows = self.source.n_rows
        rows = np.unique(np.arange(n_rows // _THINNING) * 0.6180339887498949 % 1 * n_rows // 1).astype(
            np.intp
        )
        sample = Transport(
            self.source.subset(rows, None if self.source.weights is None else self.weights[rows]),
            self.limits,
            self.prices,
        )
        sample.assign(centers)
        before, self.prices = self.prices, sample.prices
        self._note_prices(before)

    def _note_prices(self, before: Doubles) -> None:
        finite(4 * float(np.abs(self.prices).max()))
        self.shares.floors[:] += (self.prices - before).min()

    def _start_lists(self, centers: Floats) -> None:
        self._require_room(self.width)
        ids, costs = self.source.neighbors(centers, self.width, self.prices)
        finite(float(costs.max()) * 4 * max(self.n_clusters, len(costs)))
        flows = np.zeros(costs.shape)
        flows[:, 0] = self.weights
        floors = costs[:, -1] + (self.prices[ids[:, -1]] if self.width < self.n_clusters else np.inf)
        self.shares = Shares(ids, costs, flows, floors, self.n_clusters, self.source.n_threads)

    def _measure_lists(self, centers: Floats) -> None:
        """The old lists give nearly the right prices, so that the new ones seldom need another look."""
        shares = self.shares
        for slot in range(self.width):
            shares.costs[:, slot] = self.source.distances(centers, np.ascontiguousarray(shares.ids[:, slot]))
        shares.floors[:] = -np.inf if self.width < self.n_clusters else np.inf

    def _list_nearest(self, centers: Floats, rows: Indices) -> bool:
        found = self._neighbors(centers, rows, self.width, self.prices)
        return min(self.shares.offer(*each, self.prices, True) for each in found)

    def _list_ways_out(self, centers: Floats, overfull: Array) -> bool:
        """Give the rows of the overfull clusters their best few of the others."""
        rows, others = (
            np.flatnonzero((overfull[self.shares.ids] & (self.shares.flows > 0)).any(axis=1)),
            np.flatnonzero(~overfull),
        )
        found = self._neighbors(centers[others], rows, min(self.width // 2, len(others)), self.prices[others])
        names = others.astype(np.int32)
        return min(self.shares.offer(part, names[ids], costs, self.prices, False) for part, ids, costs in found)

    def _neighbors(
        self, centers: Floats, rows: Indices, count: int, prices: Doubles
    ) -> Iterator[tuple[Indices, Labels, Doubles]]:
        source = self.source
        if 4 * len(rows) > 3 * source.n_rows:
            ids, costs = source.neighbors(centers, count, prices)
            yield (rows, ids, costs) if len(rows) == len(ids) else (rows, ids[rows], costs[rows])
            return
        step = _LISTED_BYTES // (source.n_bytes // source.n_rows + 12 * count) + 1
        for start in range(0, len(rows), step):
            part = rows[start : start + step]
            yield part, *copied(source, part).neighbors(centers, count, prices)

    def _widen(self, centers: Floats) -> None:
        old, added = self.shares, min(self.width, self.n_clusters - self.width)
        self._require_room(self.width + added)
        self.width += added
        pad = (0, 0), (0, added)
        ids, costs, flows = np.pad(old.ids, pad), np.pad(old.costs, pad, constant_values=np.inf), np.pad(old.flows, pad)
        self.shares = Shares(ids, costs, flows, old.floors, self.n_clusters, self.source.n_threads)
        self._list_nearest(centers, np.arange(self.source.n_rows))

    def _require_room(self, width: int) -> None:
        n_rows = self.source.n_rows
        require_memory(
            n_rows * (64 * width + 40), f"Lists of {width} clusters for {n_rows:,} rows", "Use fewer rows."
        )
