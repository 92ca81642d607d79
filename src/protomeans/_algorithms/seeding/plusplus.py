"""k-means++ (Arthur and Vassilvitskii 2007), for any rows that have a `Seeder`.

Each new seed is drawn in proportion to w·D, where D is a row's squared distance to the nearest seed so far.
The greedy form draws a few candidates, and keeps the one that lowers the sum of w·D most.
A draw is an array of random fractions in [0, 1), one for each candidate.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.random import RandomState

from protomeans._arrays import Doubles, Indices
from protomeans._machine import require_memory
from protomeans._sources.seeder import rows_at
from protomeans._sources.source import Seeder


def plusplus(seeder: Seeder, first_row: int, draws: Iterable[Doubles]) -> Indices:
    """The rows chosen as seeds: `first_row`, and then one for each draw."""
    seeder.choose(np.array([first_row], np.intp))
    return np.concatenate([[first_row], add_seeds(seeder, draws)], dtype=np.intp)


def add_seeds(seeder: Seeder, draws: Iterable[Doubles]) -> Indices:
    """One more seed for each draw."""
    return np.array([seeder.choose(seeder.draw(fractions)) for fractions in draws], np.intp)


def greedy_draws(n_clusters: int, rng: RandomState, n_trials: int | None = None) -> Iterator[Doubles]:
    """The draws for every seed but the first. Each is taken from the stream only when it is needed."""
    size = default_trials(n_clusters) if n_trials is None else n_trials
    require_memory(128 * size, "The candidates of k-means++", "Lower n_local_trials.")
    return (rng.random_sample(size) for _ in range(n_clusters - 1))


def default_trials(n_clusters: int) -> int:
    """The number of candidates for each seed, which is scikit-learn's."""
    return 2 + int(math.log(n_clusters))


def random_row(n_rows: int, weights: Doubles | None, rng: RandomState) -> int:
    """One row, drawn by weight."""
    fraction = rng.random_sample()
    if weights is None:
        return int(fraction * n_rows)
    return int(rows_at(np.cumsum(weights), np.array([fraction]))[0])
