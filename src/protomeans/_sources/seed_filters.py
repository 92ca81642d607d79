"""Which filter serves k-means++ on dense rows. All give the same seeds, so this decides only the time.

- The packed panels suit small jobs, rows on disk, and clusters that are tiny beside their distance apart.
- A sketch of one byte a feature is the faster elsewhere.
- A projection wins with many seeds, where a few axes hold most of the differences between the rows.

Costs are in vector instructions for one row.
"""

from __future__ import annotations

import math

import numpy as np

from protomeans._arrays import Array, Doubles, Floats
from protomeans._kernels.assign.packing import Packing
from protomeans._kernels.core.rows import Rows
from protomeans._kernels.seeding.filters import (
    MAX_FEATURES,
    PanelFilter,
    ProjectedFilter,
    SeedFilter,
    SketchFilter,
)
from protomeans._kernels.seeding.greedy import SeedDistances
from protomeans._sources.principal_axes import all_pairs, evened_out, principal_axes

MOST_CANDIDATES = 32  # compared at once, since each has a bit for every row

_FEW_ROWS = 2048
_FEW_SEEDS = 12
_PATIENCE = 8  # a sketch is dropped once it has wasted as much as this many passes would save

_PROJECTED_FEATURES = range(48, 4097)
_PROJECTED_JOB = 4_000_000  # rows times seeds: from here on, the search for axes costs a few per cent
_AXIS_COUNTS = (16, 24, 32, 48, 64, 96, 128)
_SAMPLE_ROWS = 1024
_PROBES = 64


class GreedyChoice:
    """Adds seeds to `distances`. `X` is None unless the rows are in memory."""

    def __init__(self, rows: Rows, X: Array | None, n_seeds: int, spare_bytes: int) -> None:
        self.rows, self.X, self.n_seeds, self.spare_bytes = rows, X, n_seeds, spare_bytes
        self.packing = Packing(rows)
        self.distances = SeedDistances(self.packing)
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
        if self.X is None or is_small or d > MAX_FEATURES or n * (d + 4) > self.spare_bytes:
            return PanelFilter(self.packing, self.spare_bytes)
        if d in _PROJECTED_FEATURES and n * self.n_seeds >= _PROJECTED_JOB:
            with np.errstate(all="ignore"):  # any axes give right answers
                axes = self._worthwhile_axes(self.X, n_candidates)
                if axes is not None:
                    return ProjectedFilter(self.packing, axes)
        return SketchFilter(self.packing)

    def _review(self) -> None:
        """A pass over a sketch saves about what canonical distances for a quarter of the rows cost."""
        saving = self.rows.n_rows / 4
        self.excess_waste = max(self.excess_waste + self.distances.n_wasted - saving, 0)
        if self.excess_waste > _PATIENCE * saving:
            self.filter = None  # its memory makes room for the next
            self.filter = PanelFilter(self.packing, self.spare_bytes)

    def _worthwhile_axes(self, X: Array, n_candidates: int) -> Doubles | None:
        """The cheapest set of axes, if a sample says that it clearly beats a sketch of all features."""
        n, d, n_threads = self.rows.n_rows, self.rows.n_features, self.rows.n_threads
        # Each row's line is padded to 64 bytes, and the sample needs room too.
        room = (self.spare_bytes - 32 * _SAMPLE_ROWS * d) // n - d - 64
        counts = [count for count in _AXIS_COUNTS if count <= min(d // 3, 4 * math.sqrt(d), room)]
        if not counts:
            return None
        # Steps of the golden ratio spread any part of the sample over all the rows.
        fractions = np.arange(_PROBES + _SAMPLE_ROWS) * (math.sqrt(5) - 1) / 2 % 1
        probes, sample = np.split(X[(fractions * n).astype(np.intp)].astype(np.float64), [_PROBES])
        axes = principal_axes(sample, counts[-1], n_threads)
        shares = _marked_shares(probes, sample, axes, self.n_seeds, n_threads)

        per_feature, per_mark = (n_candidates + 2) / 16, 80 + d / 3
        per_axis = per_feature + d / 8 / self.n_seeds  # projecting is paid for once
        costs = {count: count * per_axis + n_candidates * shares[count - 1] * per_mark for count in counts}
        count = min(costs, key=costs.__getitem__)
        return evened_out(axes[:count], n_threads) if costs[count] < 0.8 * d * per_feature else None


def _marked_shares(probes: Doubles, sample: Doubles, axes: Doubles, n_seeds: int, n_threads: int) -> Doubles:
    """For each number of leading axes, the share of rows that a candidate marks in a typical step."""
    seeds, candidates = sample[: n_seeds // 4 + 1], sample[-_PROBES:]
    nearest = all_pairs(probes, seeds, "squared", n_threads).min(axis=1)
    probes, candidates = (all_pairs(points, axes, "dot", n_threads) for points in (probes, candidates))
    gaps = probes - candidates[:, np.newaxis]
    shares: Doubles = (np.square(gaps).cumsum(axis=2) <= nearest[:, np.newaxis]).mean(axis=(0, 1))
    return shares
