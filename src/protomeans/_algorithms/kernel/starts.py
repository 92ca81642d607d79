"""Starting partitions that need no eigenvectors."""

from __future__ import annotations

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.kernel.functions import require_finite
from protomeans._algorithms.kernel.space import Space
from protomeans._algorithms.seeding.plusplus import greedy_draws, plusplus, random_row
from protomeans._arrays import Labels
from protomeans._sources.seeder import PlainSeeder


def random_partition(n_rows: int, n_clusters: int, rng: RandomState) -> Labels:
    """Uniform labels. A cluster that draws no row of positive weight is refilled by the iteration."""
    return rng.randint(n_clusters, size=n_rows).astype(np.int32)


def plusplus_partition(space: Space, n_clusters: int, rng: RandomState) -> Labels:
    """Each row's nearest among seeds that greedy k-means++ draws by distances in feature space."""
    n_rows = len(space.masses)
    seeder = PlainSeeder(space.distances_from, space.masses, np.full(n_rows, np.inf), require_finite)
    plusplus(seeder, random_row(n_rows, space.masses, rng), greedy_draws(n_clusters, rng))
    return seeder.labels
