"""The splitting algorithm of Linde, Buzo and Gray (1980): double the codebook, iterate, and repeat."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.lloyd import Clustering, lloyd
from protomeans._arrays import Doubles, Floats
from protomeans._sources.source import Source, whole_moments

# A copy's distance from its centre, as a share of the root mean square radius of the cell.
OFFSET = 0.01


@dataclass(frozen=True)
class Levels:
    """Every level's centres and objective, and the last level in full."""

    codebooks: list[Floats]
    distortions: Doubles
    last: Clustering


def count_levels(n_clusters: int) -> int:
    return (n_clusters - 1).bit_length() + 1


def lbg(
    source: Source,
    n_clusters: int,
    rng: RandomState,
    *,
    max_iter: int = 300,
    tol: float = 1e-4,
    objective_tol: float = 0.0,
    on_iteration: Callable[[int, float], None] | None = None,
) -> Levels:
    """Make codebooks of 1, 2, 4, ... and at last `n_clusters` centres, each from the one before."""
    centers: Floats = whole_moments(source).means.astype(source.dtype)
    codebooks, distortions = [], []
    while True:
        level = lloyd(
            source.partition(len(centers)),
            centers,
            max_iter=max_iter,
            tol=tol,
            objective_tol=objective_tol,
            on_iteration=on_iteration,
        )
        codebooks.append(level.centers)
        distortions.append(level.inertia)
        if len(centers) == n_clusters:
            return Levels(codebooks, np.array(distortions), level)
        centers = _split(source, level, min(len(centers), n_clusters - len(centers)), rng)


def _split(source: Source, level: Clustering, count: int, rng: RandomState) -> Floats:
    """The centres, followed by moved copies of the `count` whose cells have the greatest distortion."""
    squared = source.distances(level.centers, level.labels)
    with np.errstate(under="ignore"):
        errors = squared if source.weights is None else squared * source.weights
        distortions = np.bincount(level.labels, errors, len(level.centers))
        chosen = np.sort(np.argsort(-distortions, kind="stable")[:count])
        weights = level.cluster_weights[chosen]
        radii = np.sqrt(distortions[chosen] / np.where(weights > 0, weights, 1))
        offsets = rng.standard_normal((count, source.n_features))
        offsets *= (OFFSET * radii / np.sqrt(np.square(offsets).sum(axis=1)))[:, np.newaxis]
        # A copy that rounds back onto its centre wins no row, and the loop then gives it a far one.
        largest = np.finfo(source.dtype).max
        copies = np.clip(level.centers[chosen] + offsets, -largest, largest).astype(source.dtype)
    return np.concatenate([level.centers, copies])
