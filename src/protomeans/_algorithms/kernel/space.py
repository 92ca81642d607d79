"""The rows as weighted points of a feature space, and a partition of them that is cheap to change."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from protomeans._algorithms.kernel.functions import require_finite
from protomeans._algorithms.kernel.gram import Gram, cluster_sums, column_sums
from protomeans._arrays import Doubles, Indices, Labels
from protomeans._kernels.gram.sums import nearest_clusters

# A cluster's sums are rebuilt once what has left it outweighs what remains by this factor.
_CANCELLATION_LIMIT = 2.0**16


@dataclass(frozen=True)
class Space:
    """Rows i and j have the inner product scales[i]·gram[i, j]·scales[j], and row i weighs masses[i].

    masses·scales is `weights`, so sums over a cluster need only `weights` and the matrix as it is.
    """

    gram: Gram
    weights: Doubles
    masses: Doubles
    scales: Doubles
    squared_norms: Doubles
    n_threads: int

    def distances_from(self, rows: Indices) -> Doubles:
        """The squared distance from each of these rows to every row."""
        products = self.gram.take(rows) * self.scales * self.scales[rows, np.newaxis]
        distances: Doubles = (self.squared_norms[rows, np.newaxis] + self.squared_norms) - 2 * products
        return distances


def plain_space(gram: Gram, diagonal: Doubles, weights: Doubles, n_threads: int) -> Space:
    require_finite(diagonal)
    if weights.max() < 1e-250:
        raise ValueError("sample_weight is too near 0 for float64. Multiply it by a constant.")
    weights = np.where(reciprocal(weights) > 0, weights, 0)
    return Space(gram, weights, weights, np.ones(len(weights)), diagonal, n_threads)


def cut_space(gram: Gram, diagonal: Doubles, weights: Doubles, n_threads: int) -> Space:
    """The space whose inertia is the normalised cut plus a constant (Dhillon, Guan and Kulis 2004).

    A row that is linked to nothing has no mass, and sits at the origin.
    """
    degrees = column_sums(gram, weights)
    require_finite(degrees)
    scales = reciprocal(degrees)
    masses = np.where(scales > 0, weights * degrees, 0)
    if not masses.any():
        raise ValueError("Every affinity is 0 or nearly so, which leaves nothing to cut. Scale them up.")
    # A row without weight has its degree raised to the least of the others, as a new row would.
    norm_scales = np.minimum(scales, scales[masses > 0].max())
    return Space(gram, np.where(masses > 0, weights, 0), masses, scales, diagonal * norm_scales**2, n_threads)


def reciprocal(values: Doubles) -> Doubles:
    """1 / values, and 0 where that would overflow."""
    return np.divide(1, values, out=np.zeros(len(values)), where=values > 1e-300)


@dataclass(frozen=True)
class Centers:
    """Each cluster's mass, and the squared norm of its mean: infinite if it is empty, so it never wins."""

    masses: Doubles
    norms: Doubles

    def nearest(self, sums: Doubles, scales: Doubles, n_threads: int) -> tuple[Labels, Doubles]:
        """Each column's nearest cluster, and its squared distance less its own squared norm."""
        labels, scores = nearest_clusters(sums, scales, -2 * reciprocal(self.masses), self.norms, n_threads)
        require_finite(scores)
        return labels, scores

    def squared_distances(self, sums: Doubles, scales: Doubles, squared_norms: Doubles) -> Doubles:
        """From each column to each cluster. An empty cluster repeats the first that is not."""
        table: Doubles = sums.T * scales[:, np.newaxis]
        table *= -2 * reciprocal(self.masses)
        table += self.norms
        table += squared_norms[:, np.newaxis]
        table[:, self.masses == 0] = table[:, [np.argmax(self.masses > 0)]]
        require_finite(table)
        return table


class KernelPartition:
    """Labels, with sums[c, j]: the sum of w·K(x, row j) over cluster c. Only moved rows are read again."""

    def __init__(self, space: Space, labels: Labels, n_clusters: int) -> None:
        self.space, self.labels, self.n_clusters = space, labels, n_clusters
        self.sums = cluster_sums(space.gram, labels, space.weights, n_clusters)
        # What a row adds to the sums goes by its weight and, unless the kernel is indefinite, by its norm.
        self._sizes = space.masses, space.masses * np.sqrt(np.abs(space.squared_norms))
        self._departed = np.zeros((2, n_clusters))

    def move_to(self, labels: Labels) -> None:
        gram, weights = self.space.gram, self.space.weights
        rows = np.flatnonzero((labels != self.labels) & (weights > 0))
        left = self.labels[rows]
        gram.move(self.sums, rows, weights[rows], labels[rows], left)
        self.labels = labels

        self._departed += [self._totals(left, size[rows]) for size in self._sizes]
        remaining = np.array([self._totals(labels, size) for size in self._sizes])
        stale = np.logical_or(*(self._departed > _CANCELLATION_LIMIT * remaining))
        if stale.any():
            self.sums[stale] = self._departed[:, stale] = 0
            rows = np.flatnonzero(stale[labels] & (weights > 0))
            gram.move(self.sums, rows, weights[rows], labels[rows], np.full(len(rows), -1, np.int32))

    def summary(self) -> tuple[Centers, float]:
        """The clusters' means, and the weighted sum of squared distances from the rows to their own."""
        space, labels = self.space, self.labels
        masses = self._totals(labels, space.masses)
        shares = reciprocal(masses)[labels]
        own_products = self.sums[labels, np.arange(len(labels))] * shares
        norms = self._totals(labels, space.weights * shares * own_products)
        total = float((space.masses * space.squared_norms).sum())
        inertia = total - float((masses * norms).sum())
        require_finite(inertia)
        # An indefinite kernel can make it truly negative. Rounding must not.
        inertia = 0.0 if -1e-12 * total < inertia < 0 else inertia
        return Centers(masses, np.where(masses > 0, norms, np.inf)), inertia

    def _totals(self, labels: Labels, values: Doubles) -> Doubles:
        return np.bincount(labels, values, self.n_clusters).astype(np.float64, copy=False)
