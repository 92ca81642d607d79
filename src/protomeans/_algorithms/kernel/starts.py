"""Starting partitions that need no eigenvectors."""

from __future__ import annotations

from typing import cast

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.kernel.functions import require_finite
from protomeans._algorithms.kernel.space import Space
from protomeans._algorithms.seeding.starts import plusplus_rows
from protomeans._arrays import Doubles, Indices, Labels
from protomeans._sources.source import Source


def random_partition(n_rows: int, n_clusters: int, rng: RandomState) -> Labels:
    """Uniform labels. A cluster that draws no row of positive weight is refilled by the iteration."""
    return rng.randint(n_clusters, size=n_rows).astype(np.int32)


def plusplus_partition(space: Space, n_clusters: int, rng: RandomState) -> Labels:
    """Each row's nearest among seeds that greedy k-means++ draws by distances in feature space."""
    seeder = _Seeder(space)
    plusplus_rows(cast(Source, seeder), n_clusters, rng)
    return seeder.labels


class _Seeder:
    """A `Seeder`, and as much of a `Source` as k-means++ asks for."""

    def __init__(self, space: Space) -> None:
        self.space, self.weights, self.n_rows = space, space.masses, len(space.masses)
        self.labels: Labels = np.zeros(self.n_rows, np.int32)
        self.nearest: Doubles = np.full(self.n_rows, np.inf)
        self.seeds: list[int] = []

    def seeder(self, n_seeds: int) -> _Seeder:
        return self

    def choose(self, candidates: Indices) -> int:
        distances = self.space.distances_from(candidates)
        potentials = (np.clip(distances, 0, self.nearest) * self.weights).sum(axis=1)
        require_finite(potentials)
        best = int(potentials.argmin())
        self.labels[distances[best] < self.nearest] = len(self.seeds)
        np.minimum(self.nearest, distances[best], out=self.nearest)
        self.seeds.append(int(candidates[best]))
        return self.seeds[-1]

    def draw(self, fractions: Doubles) -> Indices:
        running = np.cumsum(np.maximum(self.nearest, 0) * self.weights)
        if running[-1] == 0:
            return np.full(len(fractions), self.seeds[-1], np.intp)
        return np.searchsorted(running / running[-1], fractions, side="right")
