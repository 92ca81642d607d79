"""Starting centres. A row of weight 0 is never chosen.

"k-means++" and "random" take from the random stream exactly what scikit-learn takes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.quantize.scalar import optimal_centers
from protomeans._algorithms.search.search import search_centers
from protomeans._algorithms.seeding.plusplus import greedy_draws, plusplus, random_row
from protomeans._arrays import Floats, Indices
from protomeans._sources.source import BasicSource, Source, row_weights

# A seeding takes a source, a number of clusters and a random stream. It gives centres in the source's dtype.
Seeding: TypeAlias = Callable[[Source, int, RandomState], Floats]


def plusplus_rows(source: Source, n_clusters: int, rng: RandomState, n_trials: int | None = None) -> Indices:
    """The seeds of greedy k-means++, with `n_trials` candidates for each."""
    draws = greedy_draws(n_clusters, rng, n_trials)
    return plusplus(source.seeder(n_clusters), random_row(source.n_rows, source.weights, rng), draws)


def farthest_rows(source: Source, n_clusters: int, rng: RandomState) -> Indices:
    """A random row, then always the row farthest from those chosen."""
    seeder = source.seeder(n_clusters)
    rows = [seeder.choose(np.array([random_row(source.n_rows, source.weights, rng)], np.intp))]
    while len(rows) < n_clusters:
        rows.append(seeder.choose(np.array([seeder.farthest()], np.intp)))
    return np.array(rows, np.intp)


def random_rows(source: Source, n_clusters: int, rng: RandomState) -> Indices:
    """Rows drawn by weight without replacement. They repeat only where too few have weight."""
    weights = row_weights(source)
    chances = weights / weights.sum()
    n_drawn = min(n_clusters, int(np.count_nonzero(chances)))
    rows = rng.choice(source.n_rows, size=n_drawn, replace=False, p=chances)
    return np.resize(rows, n_clusters).astype(np.intp, copy=False)


def random_partition_means(source: Source, n_clusters: int, rng: RandomState) -> Floats:
    """The means of a random labelling in which every cluster has a row."""
    labels = rng.randint(n_clusters, size=source.n_rows, dtype=np.int32)
    founders = random_rows(source, n_clusters, rng)
    labels[founders] = np.arange(n_clusters)
    # Where founders repeat, their clusters share one mean.
    return source.moments(labels, n_clusters).means[labels[founders]].astype(source.dtype, copy=False)


def uniform_points(source: BasicSource, n_clusters: int, rng: RandomState) -> Floats:
    """mean + sd·U[-1, 1] for each feature, kept inside the feature's range."""
    mean, deviation, lowest, highest = source.feature_summary()
    points = mean + deviation * rng.uniform(-1, 1, (n_clusters, source.n_features))
    centers: Floats = np.clip(points, lowest, highest).astype(source.dtype, copy=False)
    return centers


def _centers_at(choose_rows: Callable[[Source, int, RandomState], Indices]) -> Seeding:
    return lambda source, n_clusters, rng: source.take(choose_rows(source, n_clusters, rng))


SEEDINGS: dict[str, Seeding] = {
    "k-means++": _centers_at(plusplus_rows),
    "random": _centers_at(random_rows),
    "farthest": _centers_at(farthest_rows),
    "random-partition": random_partition_means,
    "uniform": uniform_points,
    "mini-batch": search_centers,
}

# The optimum is that of the plain sum of squares, and only Lloyd's iteration is sure to stay there.
KMEANS_SEEDINGS: dict[str, Seeding] = SEEDINGS | {"optimal": optimal_centers}

# These spread their centres out, so one run is the default. The others are restarted.
SPREAD_OUT = frozenset({"k-means++", "farthest", "mini-batch"})
