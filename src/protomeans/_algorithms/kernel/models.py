"""What a fit leaves behind to place new rows. Every field is an array or a plain value, for pickles."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from protomeans._algorithms.kernel.functions import Kernel, require_finite
from protomeans._algorithms.kernel.gram import blocks, cluster_sums
from protomeans._algorithms.kernel.neighbors import nearest_points
from protomeans._algorithms.kernel.space import Centers, reciprocal
from protomeans._arrays import Doubles, Floats, Indices, Labels
from protomeans._machine import require_memory
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings


@dataclass(frozen=True)
class MatrixModel:
    """The clusters as sets of fitted points. `least_degree` is None unless the objective is the cut."""

    points: Doubles | None
    labels: Labels
    weights: Doubles
    masses: Doubles
    norms: Doubles
    least_degree: float | None

    def nearest(self, kernel: Kernel, points: Any, n_threads: int) -> Labels:
        sums, scales = self._sums(kernel, points, n_threads)
        return Centers(self.masses, self.norms).nearest(sums, scales, n_threads)[0]

    def measure(
        self, kernel: Kernel, points: Any, diagonal: Doubles, n_threads: int
    ) -> tuple[Doubles, Doubles]:
        """The squared distance from each point to each cluster, and the mass of a unit of its weight."""
        sums, scales = self._sums(kernel, points, n_threads)
        masses = np.ones(len(scales))
        if self.least_degree is not None:
            # As its degree falls to 0, a row would recede without limit from every cluster alike.
            masses = np.maximum(sums.sum(axis=0), self.least_degree)
        squared_norms = diagonal / masses / masses
        return Centers(self.masses, self.norms).squared_distances(sums, scales, squared_norms), masses

    def _sums(self, kernel: Kernel, points: Any, n_threads: int) -> tuple[Doubles, Doubles]:
        n_clusters, n_points = len(self.masses), points.shape[0]
        require_memory(16 * n_clusters * n_points, "The clusters' sums", "Pass fewer rows at a time.")
        sums = cluster_sums(
            kernel.gram(self.points, points, n_threads), self.labels, self.weights, n_clusters
        )
        require_finite(sums)
        if self.least_degree is None:
            return sums, np.ones(n_points)
        scales = reciprocal(sums.sum(axis=0))
        if kernel.decays and self.points is not None and not scales.all():
            # Too far for any affinity. In the limit all of it would go to the nearest fitted point.
            far, members = np.flatnonzero(scales == 0), np.flatnonzero(self.weights)
            found = _nearest_point(kernel, self.points[members], points[far], n_threads)
            sums[self.labels[members[found]], far] = self.least_degree
            scales[far] = 1 / self.least_degree
        return sums, scales


@dataclass(frozen=True)
class GraphModel:
    """The nodes of a neighbour graph. A new row takes the place of the nearest node."""

    points: Doubles
    labels: Labels
    squared_distances: Doubles
    degrees: Doubles

    def nearest(self, kernel: Kernel, points: Any, n_threads: int) -> Labels:
        return self.labels[_nearest_point(kernel, self.points, points, n_threads)]

    def measure(
        self, kernel: Kernel, points: Any, diagonal: Doubles, n_threads: int
    ) -> tuple[Doubles, Doubles]:
        nodes = _nearest_point(kernel, self.points, points, n_threads)
        return self.squared_distances[nodes], self.degrees[nodes]


@dataclass(frozen=True)
class LandmarkModel:
    """Centres in the span of some landmarks, and the map from kernel values to coordinates in that span."""

    points: Doubles
    projection: Doubles
    centers: Floats

    def nearest(self, kernel: Kernel, points: Any, n_threads: int) -> Labels:
        features = landmark_features(kernel, self.points, self.projection, points, n_threads)
        return DenseSource(features, settings=Settings(n_threads)).nearest(self.centers)

    def measure(
        self, kernel: Kernel, points: Any, diagonal: Doubles, n_threads: int
    ) -> tuple[Doubles, Doubles]:
        features = landmark_features(kernel, self.points, self.projection, points, n_threads)
        table = DenseSource(features, settings=Settings(n_threads)).transform(
            self.centers, np.dtype(np.float64)
        )
        squared: Doubles = np.square(table, dtype=np.float64)
        squared += residuals(features, diagonal)[:, np.newaxis]
        return squared, np.ones(len(features))


Model: TypeAlias = MatrixModel | GraphModel | LandmarkModel
MODELS: dict[str, type[Model]] = {"matrix": MatrixModel, "graph": GraphModel, "landmarks": LandmarkModel}


def landmark_features(
    kernel: Kernel, landmarks: Doubles, projection: Doubles, points: Doubles, n_threads: int
) -> Floats:
    """The Nyström map. For a kernel of at most 1, float32 errs far less than the approximation does."""
    dtype = np.dtype(np.float32 if kernel.decays else np.float64)
    shape = len(points), projection.shape[1]
    require_memory(
        dtype.itemsize * shape[0] * shape[1],
        f"The {shape[0]:,} x {shape[1]:,} table of landmark features",
        "Lower n_landmarks, or pass fewer rows.",
    )
    features = np.empty(shape, dtype)
    gram = kernel.gram(points, landmarks, n_threads)
    for part in blocks(len(points), len(landmarks)):
        features[part] = gram.take(part) @ projection
        require_finite(features[part])
    return features


def residuals(features: Floats, diagonal: Doubles) -> Doubles:
    """Each point's squared distance from the span of the landmarks."""
    require_finite(diagonal)
    result: Doubles = np.maximum(diagonal - np.einsum("ij,ij->i", features, features, dtype=np.float64), 0)
    return result


def _nearest_point(kernel: Kernel, points: Doubles, queries: Doubles, n_threads: int) -> Indices:
    found, distances = nearest_points(points, queries, 1, kernel.measure, n_threads)
    require_finite(distances)
    return found[:, 0]
