"""k-means for one k after another, each starting from the centres of the last."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import takewhile

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.lloyd import Clustering, lloyd
from protomeans._algorithms.refine.refine import refine
from protomeans._algorithms.seeding.plusplus import add_seeds, default_trials
from protomeans._algorithms.seeding.starts import plusplus_rows
from protomeans._arrays import Doubles, Floats, Indices
from protomeans._sources.seeder import PlainSeeder
from protomeans._sources.source import Source, row_weights


def sweep(source: Source, ks: Iterable[int], rng: RandomState, *, refined: bool) -> Iterator[Clustering]:
    """A fit for each of `ks`, which ascend. Centres are only added, so the objective never rises."""
    latest = None
    for k in ks:
        if latest is None:
            centers = source.take(plusplus_rows(source, k, rng))
        else:
            centers = _with_more_centers(source, latest, k, rng)
        latest = lloyd(source.partition(k), centers, max_iter=300, tol=1e-4)
        if refined:
            latest = refine(source, latest, rng)
        yield latest


def _with_more_centers(source: Source, clustering: Clustering, k: int, rng: RandomState) -> Floats:
    """Go on from the fitted centres as greedy k-means++ would from its seeds."""
    only_center = np.zeros(source.n_rows, np.int32)

    def distances_from(rows: Indices) -> Iterator[Doubles]:
        return (source.distances(row[np.newaxis], only_center) for row in source.take(rows))

    squared = source.distances(clustering.centers, clustering.labels)
    seeder = PlainSeeder(distances_from, row_weights(source), squared)
    draws = rng.random_sample((k - len(clustering.centers), default_trials(k)))
    # Once every row has a centre on it, nothing is left to draw, and the remaining centres are repeats.
    rows = add_seeds(seeder, takewhile(lambda _: seeder.running[-1] > 0, draws))
    return np.resize(np.concatenate([clustering.centers, source.take(rows)]), (k, source.n_features))
