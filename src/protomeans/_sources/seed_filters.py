"""Which filter serves k-means++ on dense rows. All give the same seeds, so this decides only the time.

- The packed panels suit small jobs, rows on disk, and clusters that are tiny beside their distance apart.
- A sketch of one byte a feature is the faster elsewhere.
- On wide rows, a coarser filter goes before the sketch: heads where a few axes hold most of the differences
  between the rows, and otherwise bytes.

Costs are in cycles for one row and one step.
"""

from __future__ import annotations

import numpy as np

from protomeans._arrays import Doubles, Floats
from protomeans._kernels.assign.packing import MAX_BYTE_FEATURES, Packing
from protomeans._kernels.seeding.filters import (
    MAX_FEATURES,
    CascadeFilter,
    PanelFilter,
    SeedFilter,
    SketchFilter,
)
from protomeans._kernels.seeding.greedy import SeedDistances
from protomeans._sources.packings import Packings
from protomeans._sources.principal_axes import all_pairs

MOST_CANDIDATES = 32  # No more are compared at once, since each has a bit for every row.

_FEW_ROWS = 2048
_FEW_SEEDS = 12
_PATIENCE = 8  # A sketch is dropped once it has wasted as much as this many passes would save.
_WIDE = 48  # features
_LARGE_JOB = 4_000_000  # rows times seeds: from here on, the choice of a cascade costs a few per cent
_PROBES = 64


class GreedyChoice:
    """Adds seeds to `distances`."""

    def __init__(self, packings: Packings, n_seeds: int, spare_bytes: int, in_memory: bool) -> None:
        self.packings, self.rows, self.n_seeds = packings, packings.rows, n_seeds
        self.spare_bytes, self.in_memory = spare_bytes, in_memory
        self.packing = Packing(self.rows)
        # The labels cost a little in every step, and spare Lloyd's iteration a scan where that is dear.
        self.distances = SeedDistances(self.packing, n_seeds * self.rows.n_features >= 4096)
        self.filter: SeedFilter | None = None
        self.started = False
        self.excess_waste = 0.0

    def choose(self, candidates: Floats) -> int:
        """`SeedDistances.choose`. The first seed needs no filter, and shows that the rows are finite."""
        chosen = self.distances.choose(candidates, self._filter_for(candidates))
        if self.started and not isinstance(self.filter, PanelFilter):
            self._review()
        self.started = True
        return chosen

    def best_of(self, candidates: Floats) -> int:
        """The position of the candidate that `choose` would add."""
        return self.distances.best_of(candidates, self._filter_for(candidates))

    def _filter_for(self, candidates: Floats) -> SeedFilter | None:
        if self.started and self.filter is None:
            self.filter = self._first_filter(len(candidates))
        return self.filter

    def _first_filter(self, n_candidates: int) -> SeedFilter:
        n, d = self.rows.n_rows, self.rows.n_features
        is_small = n < _FEW_ROWS or self.n_seeds <= _FEW_SEEDS
        if not self.in_memory or is_small or d > MAX_FEATURES or n * (d + 4) > self.spare_bytes:
            return PanelFilter(self.packing, self.spare_bytes)
        if _WIDE <= d <= MAX_BYTE_FEATURES and n * self.n_seeds >= _LARGE_JOB:
            with np.errstate(all="ignore"):  # Any choice gives right answers.
                coarse = self._coarse_packing(n_candidates)
            if coarse is not None:
                return CascadeFilter(self.packing, coarse)
        return SketchFilter(self.packing)

    def _review(self) -> None:
        """A pass over a sketch saves about what canonical distances for a quarter of the rows cost."""
        saving = self.rows.n_rows / 4
        self.excess_waste = max(self.excess_waste + self.distances.n_wasted - saving, 0)
        if self.excess_waste > _PATIENCE * saving:
            self.filter = None  # Its memory makes room for the next.
            self.filter = PanelFilter(self.packing, self.spare_bytes)

    def _coarse_packing(self, n_candidates: int) -> Packing | None:
        """The cheapest first stage that fits, if a sample says that it clearly beats a sketch alone."""
        packings, n, d = self.packings, self.rows.n_rows, self.rows.n_features
        room = self.spare_bytes // n - d - 96  # for each row, beside its padded line of the sketch
        sketch = n_candidates * 1.3 * packings.pair_cycles("shorts")
        per_mark, slots = 60 + d / 4, n_candidates + 1.5
        costs = {None: 0.85 * sketch, 0: np.inf}
        if d <= room:
            costs[0] = (
                max(slots * packings.pair_cycles("bytes"), d / 4.5)
                + n_candidates * per_mark * 20 / self.n_seeds
            )
        counts = [
            count for count in packings.axis_counts(n * self.n_seeds * min(costs.values())) if count <= room
        ]
        for count, share in zip(counts, self._marked_shares(counts), strict=True):
            scan = max(slots * packings.pair_cycles("heads", count), (count + 20) / 4.5)
            projecting = count * packings.pair_cycles("shorts") / self.n_seeds
            costs[count] = scan + projecting + n_candidates * share * per_mark
        best = min(costs, key=costs.__getitem__)
        return None if best is None else packings.heads(best, best) if best else Packing(self.rows, "bytes")

    def _marked_shares(self, counts: list[int]) -> Doubles:
        """For each number of axes, the share of the rows that a candidate marks in a typical step."""
        if not counts:
            return np.empty(0)
        n_threads, n_seeds = self.rows.n_threads, min(self.n_seeds // 3 + 1, 1024)
        sample = self.rows.sample(n_seeds + 3 * _PROBES + 1)
        sample -= sample.mean(axis=0)
        probes, seeds = sample[: 3 * _PROBES], sample[3 * _PROBES :]
        nearest = all_pairs(seeds, probes[:_PROBES], "squared", n_threads).min(axis=0)
        heads = all_pairs(probes, self.packings.axes(counts[-1]), "dot", n_threads)
        norms, shares = np.square(probes).sum(axis=1), []
        for count in counts:
            # These are the slacks of microkernels/bytes.h, where rounding takes about 2% of a squared norm.
            slacks = np.sqrt(1.02 * norms - np.square(heads[:, :count]).sum(axis=1))
            products = all_pairs(heads[_PROBES:, :count], heads[:_PROBES, :count], "dot", n_threads)
            products += slacks[_PROBES:, np.newaxis] * slacks[:_PROBES]
            shares.append((norms[_PROBES:, np.newaxis] + norms[:_PROBES] - 2 * products <= nearest).mean())
        return np.array(shares)
