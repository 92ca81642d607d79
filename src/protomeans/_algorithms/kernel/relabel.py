"""The iteration of kernel k-means.

It is Lloyd's iteration, but cannot use `lloyd`: the means have no coordinates, and with an indefinite kernel
the labels can cycle. So each step computes new labels from the last ones.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from protomeans._algorithms.kernel.space import Centers, KernelPartition, Space
from protomeans._arrays import Doubles, Indices, Labels
from protomeans._sources.refill import refills

# Rows are copies if their squared distance is below this share of their squared norms.
_COPY_TOLERANCE = 1e-14


@dataclass(frozen=True)
class Run:
    """A partition with its own means and objective, and the objective after each iteration."""

    labels: Labels
    centers: Centers
    inertia: float
    history: list[float]
    cycled: bool = False

    @property
    def cluster_weights(self) -> Doubles:
        return self.centers.masses


def relabel(
    space: Space, start: Labels, n_clusters: int, max_iter: int, on_iteration: Callable[[int, float], None]
) -> Run:
    """Move every row to its nearest cluster until none moves. A run that cycles keeps its best state."""
    partition = KernelPartition(space, start, n_clusters)
    history: list[float] = []
    best = run = Run(start, *partition.summary(), history)
    has_mass = space.masses > 0
    visited = {_digest(start[has_mass])}

    for iteration in range(1, max_iter + 1):
        labels, scores = run.centers.nearest(partition.sums, space.scales, space.n_threads)
        _refill(space, labels, scores + space.squared_norms, n_clusters)
        converged = np.array_equal(labels[has_mass], run.labels[has_mass])
        partition.move_to(labels)
        run = Run(labels, *partition.summary(), history)
        history.append(run.inertia)
        on_iteration(iteration, run.inertia)
        if converged:
            break
        best = run if run.inertia < best.inertia else best
        if (digest := _digest(labels[has_mass])) in visited:
            return replace(best, cycled=True)
        visited.add(digest)
    return run


def _refill(space: Space, labels: Labels, distances: Doubles, n_clusters: int) -> None:
    """Give each empty cluster the farthest row and its copies, unless they are all that their cluster has."""
    sizes = np.bincount(labels[space.masses > 0], minlength=n_clusters)
    candidates = _farthest_first(space, labels, distances)
    for copies, cluster in refills(np.flatnonzero(sizes == 0), sizes, candidates):
        labels[copies] = cluster


def _farthest_first(space: Space, labels: Labels, distances: Doubles) -> Iterator[tuple[int, Indices]]:
    """Each distinct row's cluster and copies. Rows have no coordinates here, so distances identify copies."""
    movable = space.masses > 0
    while movable.any():
        row = int(np.argmax(np.where(movable, distances, -np.inf)))
        tolerance = _COPY_TOLERANCE * np.abs(space.squared_norms[row] + space.squared_norms)
        copies = np.abs(space.distances_from(np.array([row]))[0]) <= tolerance
        # In a graph without loops, any two rows that share no edge are at distance 0.
        copies &= np.isclose(distances, distances[row], rtol=1e-9, atol=tolerance[row])
        copies &= movable & (labels == labels[row])
        copies[row] = True
        movable &= ~copies
        yield labels[row], np.flatnonzero(copies)


def _digest(labels: Labels) -> bytes:
    return hashlib.blake2b(labels.data, digest_size=16).digest()
