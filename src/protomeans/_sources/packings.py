"""The choice of a number format for the filters. All give the same labels, so this decides only the time.

A narrower format scores a pair faster, and leaves more pairs to the next filter. How many depends on the
data, so each format that could win is tried on a few rows. Costs are in cycles for one row.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from protomeans._arrays import Doubles, Floats
from protomeans._kernels.assign.assigner import FullScan
from protomeans._kernels.assign.packing import MAX_BYTE_FEATURES, Codebook, Packing
from protomeans._kernels.core.rows import Rows
from protomeans._sources.principal_axes import effective_rank, evened_out, principal_axes

_TRIAL_ROWS, _RANK_ROWS = 128, 64
_CYCLES_OF_A_TRIAL = 3e5  # This is the least that one takes, in Python and in setting up.
_SHARE_FOR_CHOOSING = 0.04  # of a job's time
_AXIS_COUNTS = (16, 32, 48, 64, 96, 128, 192)
_CLEAR_GAIN = 0.92


@dataclass(frozen=True)
class Use:
    """How often a strategy packs each row, reads the packed row, and scores it against every centre."""

    n_packings: float
    n_reads: float
    n_scans: float


ONE_SCAN = Use(1, 1, 1)


@dataclass(frozen=True)
class Leftovers:
    """What a filter leaves for each row: pairs for int16, rechecks, and the canonical distances in them."""

    rescored: float = 0
    rechecks: float = 0
    measured: float = 0


# A format that would not win even with these gets no trial.
_FEWEST_LEFTOVERS = {"shorts": Leftovers(), "bytes": Leftovers(0, 0.1, 0.2), "heads": Leftovers(1.5)}


class Packings:
    """Packs one table of rows. It keeps the principal axes, once it has found them."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self._axes = np.empty((0, rows.n_features))
        self._later_cycles = 0.0

    def expect(self, cycles: float) -> None:
        """Say how much work will follow the next use, and so help to pay for the axes."""
        self._later_cycles = cycles

    def codebook(self, centers: Floats, use: Use, whole_rows: bool = False) -> Codebook:
        """These centres, loaded in the format that serves this use best."""
        rows, k = self.rows, len(centers)
        best = self._load(Packing(rows), centers)
        least = self._cycles(best.packing.format, 0, k, use, Leftovers())
        trial_cycles = _CYCLES_OF_A_TRIAL + _TRIAL_ROWS * self._cycles("shorts", 0, k, ONE_SCAN, Leftovers())
        if trial_cycles > _SHARE_FOR_CHOOSING * rows.n_rows * least or rows.n_features > MAX_BYTE_FEATURES:
            return best

        options = [(name, 0) for name in ("shorts", "bytes") if name != best.packing.format]
        hopes = {option: self._cycles(*option, k, use, _FEWEST_LEFTOVERS[option[0]]) for option in options}
        counts = [] if whole_rows else self.axis_counts(rows.n_rows * min(least, *hopes.values()))
        hopes |= {
            ("heads", count): self._cycles("heads", count, k, use, _FEWEST_LEFTOVERS["heads"])
            for count in counts
        }
        for (name, count), hope in sorted(hopes.items(), key=lambda item: item[1]):
            if hope >= _CLEAR_GAIN * least:
                break
            trial = self._load(self.heads(count, counts[-1]) if count else Packing(rows, name), centers)
            cycles = self._cycles(name, count, k, use, _leftovers(trial, rows.n_rows))
            if cycles < (1 if best.packing.n_axes else _CLEAR_GAIN) * least:
                best, least = trial, cycles
        return best

    def axis_counts(self, job_cycles: float) -> list[int]:
        """The numbers of axes that a job of this size can afford to find, and that the spectrum may repay."""
        d, known = self.rows.n_features, len(self._axes)
        most, self._later_cycles = _SHARE_FOR_CHOOSING * (job_cycles + self._later_cycles), 0.0
        counts = [m for m in _AXIS_COUNTS if 2 * m <= d and (m <= known or _search_cycles(m, d) <= most)]
        return [m for m in counts if 1.5 * self._rank <= m <= max(6 * self._rank, 48)]

    @cached_property
    def _rank(self) -> float:
        return effective_rank(self.rows.sample(_RANK_ROWS), self.rows.n_threads)

    def heads(self, count: int, most: int) -> Packing:
        """A packing on the first `count` axes. The search is for the `most` that may be wanted later."""
        return Packing(self.rows, axes=evened_out(self.axes(most)[:count], self.rows.n_threads))

    def axes(self, count: int) -> Doubles:
        if len(self._axes) < count:
            self._axes = principal_axes(self.rows.sample(_sample_size(count)), count, self.rows.n_threads)
        return self._axes[:count]

    def pair_cycles(self, name: str, n_axes: int = 0) -> float:
        """The cost of scoring a row against a centre: the products, and then the sweeps over the score."""
        d, speeds = self.rows.n_features, self.rows.product_cycles
        products, sweeps = {
            "floats": (d, 6),
            "shorts": (d * speeds["shorts"], 8),
            "bytes": (d * speeds["bytes"], 13),
            "heads": (n_axes * speeds["bytes"], 15),
        }[name]
        return (products + sweeps) / 16

    def _cycles(self, name: str, n_axes: int, k: int, use: Use, left: Leftovers) -> float:
        d = self.rows.n_features
        packing = {"floats": 5 + 0.7 * d, "shorts": 35 + 0.8 * d, "bytes": 18 + 1.3 * d, "heads": 50 + d}[
            name
        ]
        packing += n_axes * (1 + self.pair_cycles("shorts"))
        packed_bytes = {"floats": 4, "shorts": 2, "bytes": 1, "heads": 2}[name] * d + n_axes
        # A row that was not packed just now must come from memory for its recheck.
        fetching = 0 if use.n_packings >= use.n_reads else 100 + d / 2
        leftovers = left.rescored * (40 + d / 10) + left.rechecks * (90 + fetching)
        leftovers += left.measured * (25 + 0.6 * d)
        scoring = use.n_scans * k * self.pair_cycles(name, n_axes)
        return use.n_packings * packing + use.n_reads * (packed_bytes / 8 + leftovers) + scoring

    @staticmethod
    def _load(packing: Packing, centers: Floats) -> Codebook:
        codebook = Codebook(packing, len(centers))
        codebook.load(centers)
        return codebook


def _leftovers(codebook: Codebook, n_rows: int) -> Leftovers:
    scan = FullScan(codebook, np.empty(n_rows, np.int32), 0)
    count = scan.assign_sample(_TRIAL_ROWS)
    return Leftovers(scan.n_rescored / count, scan.n_rechecks / count, scan.n_measured / count)


def _sample_size(n_axes: int) -> int:
    return 256 + 12 * n_axes


def _search_cycles(n_axes: int, n_features: int) -> float:
    return _sample_size(n_axes) * n_features * (25 + n_axes / 3) + 1e5 * n_axes
