"""k-means for one k after another, each starting from the centres of the last."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.lloyd import Clustering, lloyd
from protomeans._algorithms.refine.refine import refine
from protomeans._algorithms.seeding.starts import plusplus_rows
from protomeans._arrays import Floats
from protomeans._sources.source import Source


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
    """Go on as greedy k-means++ would: draw a few rows in proportion to w·D, and add the best."""
    weights = 1.0 if source.weights is None else source.weights
    errors = weights * source.distances(clustering.centers, clustering.labels)
    only_center = np.zeros(source.n_rows, np.int32)
    centers = [clustering.centers]
    for fractions in rng.random_sample((k - len(clustering.centers), 2 + int(math.log(k)))):
        running = np.cumsum(errors)
        if running[-1] == 0:
            break
        rows = source.take(np.searchsorted(running / running[-1], fractions, side="right"))[:, np.newaxis]
        outcomes = ((np.minimum(errors, weights * source.distances(row, only_center)), row) for row in rows)
        errors, row = min(outcomes, key=lambda outcome: outcome[0].sum())
        centers.append(row)
    # Once every row has a centre on it, the rest are repeats.
    return np.resize(np.concatenate(centers), (k, source.n_features))
