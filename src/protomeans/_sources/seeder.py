"""The two kinds of `Seeder`: one around a kernel, and one in NumPy for distances that no kernel measures.

Both keep D, each row's squared distance to the nearest seed. The potential is the sum of w·D.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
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
        return _farthest_row(self.distances.squared, self.weights)


class PlainSeeder:
    """Starts from D = `squared`, which it changes in place.

    `distances_from` gives, for each of some rows, its squared distance to every row.
    """

    def __init__(
        self, distances_from: Callable[[Indices], Iterable[Doubles]], weights: Doubles, squared: Doubles
    ) -> None:
        self.distances_from, self.weights, self.squared = distances_from, weights, squared
        self.last_chosen = 0

    @cached_property
    def running(self) -> Doubles:
        """The running sum of w·D. An indefinite kernel can make D negative, and that counts as 0."""
        terms: Doubles = self.squared * self.weights
        terms[terms < 0] = 0
        return np.cumsum(terms, out=terms)

    def choose(self, candidates: Indices) -> int:
        trials = zip(candidates.tolist(), self.distances_from(candidates), strict=True)
        row, distances = min(trials, key=lambda trial: self.potential_with(trial[1]))
        self.last_chosen = int(row)
        self.add_seed(distances)
        return self.last_chosen

    def draw(self, fractions: Doubles) -> Indices:
        if self.running[-1] == 0:
            return np.full(len(fractions), self.last_chosen, np.intp)
        return rows_at(self.running, fractions)

    def farthest(self) -> int:
        return _farthest_row(self.squared, self.weights)

    def potential_with(self, distances: Doubles) -> float:
        """What the potential would be with a seed that lies at these squared distances from the rows."""
        terms = np.minimum(distances, self.squared)
        terms *= self.weights
        return float(terms.sum())

    def add_seed(self, distances: Doubles) -> None:
        np.minimum(self.squared, distances, out=self.squared)
        vars(self).pop("running", None)


def rows_at(running: Doubles, fractions: Doubles) -> Indices:
    """The rows at which a running sum passes these fractions of its total."""
    return np.searchsorted(running / running[-1], fractions, side="right")


def _farthest_row(squared: Doubles, weights: Doubles | None) -> int:
    return int(np.argmax(squared if weights is None else np.where(weights > 0, squared, -1)))
