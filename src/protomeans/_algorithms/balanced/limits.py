"""The limits on the clusters' sizes, and the same in the whole numbers that the flows need."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from protomeans._arrays import Doubles
from protomeans._sources.source import Source

_BITS = 50  # in the total weight, which leaves float64 room to add up the limits exactly


@dataclass(frozen=True)
class Limits:
    """The least and the most weight of each cluster, for rows that weigh `total`. They can be met."""

    lows: Doubles
    highs: Doubles
    total: float

    def admit(self, loads: Doubles) -> bool:
        return bool(((self.lows <= loads) & (loads <= self.highs)).all())

    def scaled_to(self, total: float) -> Limits:
        """The same shares of another whole number, rounded outward."""
        lows, highs = (np.round(limit * (total / self.total), 6) for limit in (self.lows, self.highs))
        lows, highs = np.floor(lows), np.minimum(np.ceil(highs), total)
        # Limits that are tight may have rounded the wrong way.
        lows[lows.argmax()] -= max(lows.sum() - total, 0)
        highs[highs.argmax()] += max(total - highs.sum(), 0)
        return Limits(lows, highs, total)


def whole_weights(source: Source) -> Doubles:
    """The weights in units so small that rounding them loses nothing that matters."""
    if source.weights is None:
        return np.ones(source.n_rows)
    with np.errstate(under="ignore"):
        weights: Doubles = np.ldexp(source.weights, _BITS - math.frexp(source.weights.sum())[1])
    return np.maximum(np.rint(weights), 1)  # Even a row without weight must flow somewhere, to get its label.
