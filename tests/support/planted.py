"""Generated tables with known classes, like the public benchmarks. Each gives (X, labels)."""

import numpy as np


def _gaussians(rng, centers, sizes, spreads=1.0):
    labels = np.repeat(np.arange(len(centers)), sizes)
    spreads = np.broadcast_to(spreads, len(centers))[labels, np.newaxis]
    return centers[labels] + spreads * rng.normal(size=(len(labels), centers.shape[1])), labels


def _scattered_centers(rng, count, gap):
    centers = []
    while len(centers) < count:
        point = rng.uniform(0, 1.4 * gap * np.sqrt(count), 2)
        if all(np.linalg.norm(point - center) >= gap for center in centers):
            centers.append(point)
    return np.array(centers)


def touching(rng):
    """Fifteen clusters whose tails overlap."""
    return _gaussians(rng, _scattered_centers(rng, 15, 4.5), 120)


def many(rng):
    return _gaussians(rng, _scattered_centers(rng, 30, 6), 50)


def unbalanced(rng):
    """Three dense clusters, and five that are twenty times lighter and twice as wide."""
    return _gaussians(rng, _scattered_centers(rng, 8, 14), [600] * 3 + [30] * 5, [1] * 3 + [2] * 5)


def grid(rng):
    return _gaussians(rng, 5 * np.indices((10, 10)).reshape(2, -1).T, 40)


def sine(rng):
    """A hundred clusters along a curve, where a spare centre cannot slide to where one is missing."""
    along = 8.0 * np.arange(100)
    return _gaussians(rng, np.c_[along, 30 * np.sin(along / 60)], 40)


def spirals(rng):
    labels, along = np.repeat(np.arange(3), 150), np.tile(np.linspace(1, 7, 150), 3)
    points = along * np.exp(1j * (along + 2 * np.pi / 3 * labels))
    return np.c_[points.real, points.imag] + rng.normal(scale=0.04, size=(450, 2)), labels


def linked_rings(rng):
    labels, angles = np.repeat([0, 1], 400), rng.uniform(0, 2 * np.pi, 800)
    X = np.c_[np.cos(angles) + labels, np.sin(angles) * (1 - labels), np.sin(angles) * labels]
    return X + rng.normal(scale=0.05, size=X.shape), labels


def core_in_shell(rng):
    """A dense ball inside a sparse sphere."""
    labels, X = np.repeat([0, 1], 300), rng.normal(size=(600, 3))
    X[300:] *= rng.normal(15, 0.5, (300, 1)) / np.linalg.norm(X[300:], axis=1, keepdims=True)
    return X, labels


def uneven_crescents(rng):
    """One crescent has a third of the other's density."""
    labels, angles = np.repeat([0, 1], [120, 360]), rng.uniform(0, np.pi, 480)
    X = np.c_[np.cos(angles) + labels, np.where(labels, 0.4 - np.sin(angles), np.sin(angles))]
    return X + rng.normal(scale=0.05, size=X.shape), labels
