"""Merging two clusters at Ward's cost, and splitting one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from protomeans._arrays import Doubles, Floats, Labels
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings

_SPLIT_STEP = 0.25  # A new centre starts this share of the way from the old one to a row.
_PARTNERS = 16  # A cluster's partner is sought among this many of the nearest.


@dataclass(frozen=True)
class Mergers:
    """For some clusters, the partner whose merger with it raises the objective least, and by how much."""

    clusters: Labels
    partners: Labels
    costs: Doubles

    def cheapest_first(self) -> Iterator[tuple[float, int, int]]:
        """Each cost, cluster and partner."""
        order = np.argsort(self.costs, kind="stable")
        return zip(
            self.costs[order].tolist(),
            self.clusters[order].tolist(),
            self.partners[order].tolist(),
            strict=True,
        )


def neighbors_of_centers(centers: Floats, count: int, n_threads: int) -> tuple[Labels, Doubles]:
    """Each centre followed by its nearest others, at most `count` in all, and the squared distances."""
    source = DenseSource(centers, settings=Settings(n_threads))
    ids, squared = source.neighbors(centers, max(1, min(count, len(centers))))
    # Only equal centres can come before a centre itself, so the distances stay in place.
    own = np.arange(len(centers))
    is_before = ~np.logical_or.accumulate(ids == own[:, np.newaxis], axis=1)[:, :-1]
    ids[:, 1:], ids[:, 0] = np.where(is_before, ids[:, :-1], ids[:, 1:]), own
    return ids, squared


def cheapest_mergers(neighbors: Labels, squared: Doubles, masses: Doubles) -> Mergers:
    """Each line of `neighbors` is a cluster and then its possible partners, at these squared distances."""
    own, others = masses[neighbors[:, :1]], masses[neighbors[:, 1:]]
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        costs = squared[:, 1:] * (own * (others / (own + others)))
    # Removing an empty cluster costs nothing. Merging into one is barred, as it would only move a centre.
    costs = np.where(own == 0, 0, np.where(others == 0, np.inf, costs))
    lines, best = np.arange(len(costs)), costs.argmin(axis=1)
    return Mergers(neighbors[:, 0], neighbors[lines, best + 1], costs[lines, best])


def merge(centers: Floats, masses: Doubles, gone: int, kept: int) -> None:
    """Make cluster `kept` the union of the two, in place."""
    if masses[gone]:
        masses[kept] += masses[gone]
        centers[kept] += float(masses[gone] / masses[kept]) * (centers[gone] - centers[kept])


def merged_centers(centers: Floats, masses: Doubles, n_clusters: int, n_threads: int) -> Floats:
    """Merge the cheapest pairs until `n_clusters` are left. A round uses each cluster once at most."""
    centers, masses = centers.copy(), masses.copy()
    while len(centers) > n_clusters:
        mergers = cheapest_mergers(*neighbors_of_centers(centers, 1 + _PARTNERS, n_threads), masses)
        alive, used = np.ones(len(centers), bool), np.zeros(len(centers), bool)
        n_spare = len(centers) - n_clusters
        for _, gone, kept in mergers.cheapest_first():
            if n_spare and not (used[gone] or used[kept]):
                merge(centers, masses, gone, kept)
                used[gone], used[kept], alive[gone] = True, masses[gone] > 0, False
                n_spare -= 1
        centers, masses = centers[alive], masses[alive]
    return centers


def towards(centers: Floats, rows: Floats) -> Floats:
    """A second centre for each cluster, part of the way to one of its rows."""
    twins: Floats = centers + _SPLIT_STEP * (rows - centers)
    return twins.astype(centers.dtype, copy=False)
