"""The approximate fit: map the rows into the span of a few landmarks (Nyström), and run k-means there."""

from __future__ import annotations

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.kernel.fit import Fit, Search
from protomeans._algorithms.kernel.functions import Kernel, require_finite
from protomeans._algorithms.kernel.gram import blocks
from protomeans._algorithms.kernel.models import LandmarkModel, landmark_features, residuals
from protomeans._algorithms.kernel.neighbors import distinct_rows
from protomeans._algorithms.kmeans import kmeans
from protomeans._algorithms.seeding.starts import SEEDINGS, Seeding, random_rows
from protomeans._algorithms.spherical import unit_rows
from protomeans._arrays import Doubles, Floats, Labels
from protomeans._machine import require_memory
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings, Source

# A direction whose eigenvalue is below this share of the largest is rounding error.
_RANK_TOLERANCE = 1e-12


def fit_landmarks(
    kernel: Kernel,
    points: Doubles,
    weights: Doubles,
    search: Search,
    n_landmarks: int,
    memory_limit: int | None,
) -> Fit:
    landmarks = _draw_landmarks(points, weights, n_landmarks, search.rng)
    projection = _projection(kernel, landmarks, search.n_threads)
    features = landmark_features(kernel, landmarks, projection, points, search.n_threads)
    # The centres lie in the span, so what is outside it adds the same to every objective.
    outside = float((weights * residuals(features, kernel.diagonal(points))).sum())
    source = DenseSource(
        features,
        None if (weights == 1).all() else weights,
        Settings(search.n_threads, memory_limit=memory_limit),
    )
    runs = kmeans(
        source,
        search.n_clusters,
        _seeding(search.init, features, weights),
        search.rng,
        n_init=search.n_init,
        max_iter=search.max_iter,
        on_iteration=lambda iteration, inertia: search.on_iteration(iteration, inertia + outside),
    )
    best = runs.best
    return Fit(
        LandmarkModel(landmarks, projection, best.centers),
        best.labels,
        best.inertia + outside,
        best.history + outside,
        runs.inertias + outside,
        best.cluster_weights,
    )


def _draw_landmarks(points: Doubles, weights: Doubles, count: int, rng: RandomState) -> Doubles:
    """Distinct rows, drawn by weight. All the rows are sorted only if a first draw meets copies."""
    rows = random_rows(DenseSource(points, weights), min(count, int(np.count_nonzero(weights))), rng)
    landmarks = distinct_rows(points[rows], weights[rows]).points
    if len(landmarks) < len(rows):
        nodes = distinct_rows(points, weights)
        rows = random_rows(DenseSource(nodes.points, nodes.weights), min(count, len(nodes.points)), rng)
        landmarks = nodes.points[rows]
    return landmarks


def _projection(kernel: Kernel, landmarks: Doubles, n_threads: int) -> Doubles:
    """The inverse square root of the landmarks' kernel matrix, on its directions of positive length."""
    require_memory(40 * len(landmarks) ** 2, "The landmarks' kernel matrix", "Lower n_landmarks.")
    matrix = kernel.gram(landmarks, landmarks, n_threads).take(slice(None))
    require_finite(matrix)
    values, vectors = np.linalg.eigh(matrix)
    kept = values > _RANK_TOLERANCE * max(values[-1], 0)
    return vectors[:, kept] / np.sqrt(values[kept]) if kept.any() else np.zeros((len(landmarks), 1))


def _seeding(init: str | Labels, features: Floats, weights: Doubles) -> Seeding:
    if not isinstance(init, str):
        return lambda source, n_clusters, rng: _means(source, init, n_clusters)
    if init != "spectral":
        return SEEDINGS["random-partition" if init == "random" else init]

    def spectral(source: Source, n_clusters: int, rng: RandomState) -> Floats:
        vectors = _leading_vectors(features, weights / weights.max(), n_clusters)
        embedded = DenseSource(unit_rows(vectors)[0], source.weights, Settings(source.n_threads))
        return _means(
            source, kmeans(embedded, n_clusters, SEEDINGS["k-means++"], rng).best.labels, n_clusters
        )

    return spectral


def _means(source: Source, labels: Labels, n_clusters: int) -> Floats:
    """An empty cluster repeats another's mean, and is refilled after the first assignment."""
    moments = source.moments(labels, n_clusters)
    means = moments.means.astype(source.dtype)
    means[moments.weights == 0] = means[moments.weights.argmax()]
    return means


def _leading_vectors(features: Floats, weights: Doubles, count: int) -> Doubles:
    """The leading eigenvectors of the approximate kernel matrix, from a small one of the same spectrum."""
    parts = list(blocks(*features.shape))
    values, axes = np.linalg.eigh(sum((features[part].T * weights[part]) @ features[part] for part in parts))
    values, axes = values[-count:], axes[:, -count:]
    axes /= np.sqrt(np.maximum(values, _RANK_TOLERANCE * values[-1] or 1))
    return np.concatenate([features[part] @ axes for part in parts])
