"""The `Seeder` of any source whose kernel keeps each row's distance to the nearest seed."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from protomeans._arrays import Doubles, Indices


class _Distances(Protocol):
    squared: Doubles

    def draw(self, fraction: float) -> int:
        """The row at this fraction of the running sum of w·D, or -1 if the whole sum is 0."""


class DistanceSeeder:
    """`add_best` makes a seed of the best of some rows, updates `distances`, and returns that row."""

    def __init__(
        self, distances: _Distances, add_best: Callable[[Indices], int], weights: Doubles | None
    ) -> None:
        self.distances, self.add_best, self.weights = distances, add_best, weights
        self.last_chosen = 0

    def choose(self, candidates: Indices) -> int:
        self.last_chosen = self.add_best(candidates)
        return self.last_chosen

    def draw(self, fractions: Doubles) -> Indices:
        rows = [self.distances.draw(fraction) for fraction in fractions.tolist()]
        return np.array([self.last_chosen if row < 0 else row for row in rows], np.intp)

    def farthest(self) -> int:
        squared = self.distances.squared
        return int(np.argmax(squared if self.weights is None else np.where(self.weights > 0, squared, -1)))
