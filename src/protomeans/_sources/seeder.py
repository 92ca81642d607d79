"""The two kinds of `Seeder`: one around a kernel, and one in NumPy for distances that no kernel measures.

Both keep D, each row's squared distance to the nearest seed. The potential is the sum of w·D.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Protocol

import numpy as np

from protomeans._arrays import Doubles, Indices, Labels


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
        return _farthest_row(self.distances.squared, self.weights)


class PlainSeeder:
    """Starts from D = `squared`, which it changes in place. `labels` has each row's nearest new seed.

    `distances_from` gives, for each of some rows, its squared distance to every row. An indefinite kernel
    can make those negative. `require_finite` is shown every potential, and raises if one is not finite.
    """

    def __init__(
        self,
        distances_from: Callable[[Indices], Iterable[Doubles]],
        weights: Doubles,
        squared: Doubles,
        require_finite: Callable[[float], object],
    ) -> None:
        self.distances_from, self.require_finite = distances_from, require_finite
        self.weights, self.squared = weights, squared
        self.labels: Labels = np.zeros(len(squared), np.int32)
        self.seeds: list[int] = []

    @property
    def potential(self) -> float:
        return self._potential_with(self.squared)

    def choose(self, candidates: Indices) -> int:
        trials = zip(candidates.tolist(), self.distances_from(candidates), strict=True)
        row, distances = min(trials, key=lambda trial: self._potential_with(trial[1]))
        self.labels[distances < self.squared] = len(self.seeds)
        np.minimum(self.squared, distances, out=self.squared)
        self.seeds.append(row)
        return self.seeds[-1]

    def draw(self, fractions: Doubles) -> Indices:
        running = np.cumsum(np.maximum(self.squared, 0) * self.weights)
        if running[-1] == 0:
            return np.full(len(fractions), self.seeds[-1], np.intp)
        return rows_at(running, fractions)

    def farthest(self) -> int:
        return _farthest_row(self.squared, self.weights)

    def _potential_with(self, distances: Doubles) -> float:
        """The potential after adding a seed that lies at these squared distances from the rows."""
        terms = np.maximum(distances, 0)
        np.minimum(terms, self.squared, out=terms)
        terms *= self.weights
        self.require_finite(potential := float(terms.sum()))
        return potential


def rows_at(running: Doubles, fractions: Doubles) -> Indices:
    """The rows at which a running sum passes these fractions of its total. It is rescaled in place."""
    running /= running[-1]
    return np.searchsorted(running, fractions, side="right")


def _farthest_row(squared: Doubles, weights: Doubles | None) -> int:
    return int(np.argmax(squared if weights is None else np.where(weights > 0, squared, -1)))
