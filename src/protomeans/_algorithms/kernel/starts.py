"""Starting partitions that need no eigenvectors."""

from __future__ import annotations

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.kernel.functions import require_finite
from protomeans._algorithms.kernel.space import Space
from protomeans._algorithms.seeding.plusplus import greedy_draws, plusplus, random_row
from protomeans._arrays import Doubles, Labels
from protomeans._sources.seeder import PlainSeeder


def random_partition(n_rows: int, n_clusters: int, rng: RandomState) -> Labels:
    """Uniform labels. A cluster that draws no row of positive weight is refilled by the iteration."""
    return rng.randint(n_clusters, size=n_rows).astype(np.int32)


def plusplus_partition(space: Space, n_clusters: int, rng: RandomState) -> Labels:
    """Each row's nearest among seeds that greedy k-means++ draws by distances in feature space."""
    seeder = _KernelSeeder(space)
    plusplus(seeder, random_row(len(space.masses), space.masses, rng), greedy_draws(n_clusters, rng))
    return seeder.labels


class _KernelSeeder(PlainSeeder):
    """Also keeps each row's nearest seed, and allows for distances that are negative or overflow."""

    def __init__(self, space: Space) -> None:
        super().__init__(space.distances_from, space.masses, np.full(len(space.masses), np.inf))
        self.labels: Labels = np.zeros(len(space.masses), np.int32)
        self.n_seeds = 0

    def potential_with(self, distances: Doubles) -> float:
        require_finite(potential := super().potential_with(np.maximum(distances, 0)))
        return potential

    def add_seed(self, distances: Doubles) -> None:
        self.labels[distances < self.squared] = self.n_seeds
        self.n_seeds += 1
        super().add_seed(distances)
