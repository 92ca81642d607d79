"""Each row's short list of clusters, kept true as the prices and the centres change."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from protomeans._arrays import Array, Doubles, Floats, Indices, Labels
from protomeans._kernels.transport.shares import Shares
from protomeans._machine import require_memory
from protomeans._sources.float_range import finite
from protomeans._sources.source import Source
from protomeans._sources.subsets import copied

_LISTED_BYTES = 1 << 24  # Rows are copied and listed about so much at a time.
_HEADROOM = 2.0**64  # Costs are multiplied by whole weights, and added up.


class Lists:
    """At first every row flows to its cluster of least key. Change `prices` only through `reprice`."""

    def __init__(
        self, source: Source, weights: Doubles, centers: Floats, prices: Doubles, width: int
    ) -> None:
        self.source, self.centers, self.prices, self.width = source, centers, prices, width
        self._require_room(width)
        ids, costs = source.neighbors(centers, width, prices)
        finite(float(costs.max()) * _HEADROOM)
        flows = np.zeros(costs.shape)
        flows[:, 0] = weights
        floors = costs[:, -1] + (np.inf if self.is_whole else prices[ids[:, -1]])
        self.shares = Shares(ids, costs, flows, floors, len(centers), source.n_threads)

    @property
    def is_whole(self) -> bool:
        return self.width == len(self.centers)

    def reprice(self, prices: Doubles) -> None:
        finite(float(np.abs(prices).max()) * _HEADROOM)
        self.shares.floors[:] += (prices - self.prices).min()
        self.prices = prices

    def move_to(self, centers: Floats) -> None:
        """Keep the lists and the flows, with the costs of these centres."""
        shares, self.centers = self.shares, centers
        for slot in range(self.width):
            is_empty = shares.costs[:, slot] == np.inf
            shares.costs[:, slot] = self.source.distances(centers, np.ascontiguousarray(shares.ids[:, slot]))
            shares.costs[is_empty, slot] = np.inf
        shares.floors[:] = np.inf if self.is_whole else -np.inf

    def complete(self) -> bool:
        """See that every row lists a cluster of least key. Says whether any row had to be looked at."""
        n_looks = 0
        while len(rows := self.shares.unsure_rows(self.prices)):
            found = self._neighbors(self.centers, rows, self.width, self.prices)
            if not min(self.shares.offer(*each, self.prices, True) for each in found):
                self.widen()
            n_looks += 1
        return n_looks > 0

    def add_ways_out(self, overfull: Array) -> None:
        """Give the rows of the overfull clusters their best few of the others."""
        shares, others = self.shares, np.flatnonzero(~overfull).astype(np.int32)
        rows = np.flatnonzero((overfull[shares.ids] & (shares.flows > 0)).any(axis=1))
        found = self._neighbors(
            self.centers[others], rows, min(self.width // 2, len(others)), self.prices[others]
        )
        if not min(shares.offer(part, others[ids], costs, self.prices, False) for part, ids, costs in found):
            self.widen()

    def widen(self) -> None:
        """Add empty slots, and fill them."""
        old, added = self.shares, min(self.width // 2 + 1, len(self.centers) - self.width)
        self._require_room(self.width + added)
        self.width, pad = self.width + added, ((0, 0), (0, added))
        tables = np.pad(old.ids, pad), np.pad(old.costs, pad, constant_values=np.inf), np.pad(old.flows, pad)
        self.shares = Shares(*tables, old.floors, len(self.centers), self.source.n_threads)
        for each in self._neighbors(self.centers, np.arange(self.source.n_rows), self.width, self.prices):
            self.shares.offer(*each, self.prices, True)

    def _neighbors(
        self, centers: Floats, rows: Indices, count: int, prices: Doubles
    ) -> Iterator[tuple[Indices, Labels, Doubles]]:
        source = self.source
        if len(rows) == source.n_rows and 12 * count * len(rows) <= _LISTED_BYTES:
            yield rows, *source.neighbors(centers, count, prices)
            return
        step = _LISTED_BYTES // (source.n_bytes // source.n_rows + 12 * count) + 1
        for start in range(0, len(rows), step):
            part = rows[start : start + step]
            yield part, *copied(source, part).neighbors(centers, count, prices)

    def _require_room(self, width: int) -> None:
        n_rows = self.source.n_rows
        require_memory(
            n_rows * (64 * width + 40), f"Lists of {width} clusters for {n_rows:,} rows", "Use fewer rows."
        )
