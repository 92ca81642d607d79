"""The rows that the search sees: a shuffled sample, rounded to integers about an origin."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState

from protomeans._arrays import Doubles, Floats, Indices
from protomeans._kernels.core.rows import Rows
from protomeans._kernels.search.clusters import Clusters
from protomeans._kernels.search.lines import Lines, line_bytes
from protomeans._machine import require_memory
from protomeans._sources.source import Source

_PLACING_ROWS = 128
_LIGHTEST = 2.0**-20  # of the mean weight. Float32 sums would lose a lighter row.
_TOLERATED_ROUNDING = 0.02  # as a share of the objective


@dataclass(frozen=True)
class Sample:
    """Line i stands for (X[rows[i]] - origin) * scale. The weights of the lines have a mean of about 1."""

    source: Source
    rows: Indices
    lines: Lines
    origin: Doubles
    scale: float

    @classmethod
    def of(
        cls,
        source: Source,
        dense: Rows,
        rows: Indices,
        weights: Doubles | None,
        is_bytes: bool,
        rng: RandomState,
    ) -> Sample:
        """`rows` ascend, so that a file is read in order."""
        n_bytes = len(rows) * (line_bytes(source.n_features, is_bytes) + 80)
        require_memory(n_bytes, f"A rounded copy of {len(rows):,} rows", "Search on fewer rows.")
        places = (
            np.random.default_rng(rng.randint(1 << 31)).permutation(len(rows)).astype(np.intp, copy=False)
        )
        shuffled, shares = np.empty_like(rows), np.ones(len(rows), np.float32)
        shuffled[places] = rows
        if weights is not None:
            shares[places] = np.maximum(weights / weights.mean(), _LIGHTEST)
        origin, scale = _origin_and_scale(source.take(shuffled[:_PLACING_ROWS]))
        try:
            lines = Lines(dense, rows, places, shares, origin, scale, is_bytes)
        except FloatingPointError:
            raise source.nonfinite_error() from None
        return cls(source, shuffled, lines, origin, scale)

    def clusters(self, count: int, spherical: bool) -> Clusters:
        if not spherical:
            return Clusters(self.lines, count)
        pole = np.pad(-self.origin * self.scale, (0, self.lines.width - len(self.origin)))
        return Clusters(self.lines, count, pole, self.scale)

    def rounding_errors(self) -> Floats:
        """About what each row's weighted error owes to its integers, and to the float32 in its distances."""
        steps, norms = self.lines.scales.T
        errors: Floats = (np.square(steps) * (len(self.origin) / 12) + norms * 2.0**-20) * self.lines.weights
        return errors

    def is_too_coarse(self, clusters: Clusters, objective: float, rounding: Floats) -> bool:
        """Whether rounding hides much of what tells the clusters apart. A lone row loses nothing by it."""
        limit = _TOLERATED_ROUNDING * objective
        return total(rounding) > limit and total(rounding[clusters.sizes[clusters.labels] > 1]) > limit

    def centers(self, clusters: Clusters, objective: float, rounding: Floats) -> Floats | None:
        """The clusters' means.

        None if those with far rows, which are taken from X itself, prove to be bad ones.
        """
        means = clusters.means()[:, : len(self.origin)].astype(np.float64) / self.scale + self.origin
        is_rough = np.zeros(len(means), bool)
        is_rough[clusters.labels[rounding > 0.25 * objective / len(rounding)]] = True
        if is_rough.any():
            members = np.flatnonzero(is_rough[clusters.labels])
            members = members[np.argsort(self.rows[members])]
            rough = self.source.subset(self.rows[members], self.lines.weights[members].astype(np.float64))
            moments = rough.moments(
                (np.cumsum(is_rough, dtype=np.int32) - 1)[clusters.labels[members]], is_rough.sum()
            )
            if float(moments.scatters.sum()) * self.scale * self.scale > 1.25 * objective:
                return None
            means[is_rough] = moments.means
        return means.astype(self.source.dtype)


def total(values: Floats) -> float:
    return float(values.sum(dtype=np.float64))


def _origin_and_scale(rows: Floats) -> tuple[Doubles, float]:
    """The mean of the rows that are not outliers, and a power of two that gives them a length near 1."""
    values = rows.astype(np.float64)
    median = np.sort(values, axis=0)[len(values) // 2]
    radii = np.abs(values - median).max(axis=1)
    ordered = np.sort(radii)
    origin = median + (values - median)[radii <= ordered[len(radii) * 9 // 10]].mean(axis=0)
    typical = float(ordered[len(radii) * 3 // 4] or ordered[-1]) * math.sqrt(rows.shape[1]) / 2
    return origin, math.ldexp(1, max(-450, min(-math.frexp(typical)[1], 450)))
