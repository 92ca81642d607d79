"""Seeded generators of awkward data. They need only NumPy."""

import numpy as np


def noise(n: int, d: int, seed: int = 0) -> np.ndarray:
    """One Gaussian: no clusters to find, so bounds rule out little."""
    return np.random.default_rng(seed).normal(size=(n, d))


def blobs(n: int, d: int, n_blobs: int, dtype: type = np.float32, seed: int = 0) -> np.ndarray:
    """Overlapping Gaussians of unequal size and spread, with the later features ever narrower."""
    rng = np.random.default_rng(seed + 1)
    blob = rng.choice(n_blobs, n, p=rng.dirichlet(np.full(n_blobs, 2.0)))
    X = rng.standard_normal((n, d), dtype=dtype)
    X *= rng.uniform(0.5, 1.5, n_blobs).astype(dtype)[blob, None]
    X += rng.normal(scale=1.5, size=(n_blobs, d)).astype(dtype)[blob]
    X /= np.sqrt(np.arange(1, d + 1, dtype=dtype))
    return X


def heavy_tails(n: int, d: int, seed: int = 0) -> np.ndarray:
    """A multivariate Student's t with three degrees of freedom: a dense core and far outliers."""
    rng = np.random.default_rng(seed + 2)
    return np.float32(blobs(n, d, 20, seed=seed) / np.sqrt(rng.chisquare(3, (n, 1)) / 3))


def sorted_rows(n: int, d: int, seed: int = 0) -> np.ndarray:
    """Blobs in the order of their first feature, so that no stretch of rows resembles the whole."""
    X = blobs(n, d, 60, seed=seed)
    return X[np.argsort(X[:, 0], kind="stable")]


def duplicates(n: int, d: int, n_different: int, seed: int = 0) -> np.ndarray:
    """Rows of small integers, each repeated a Zipf-like number of times: ties everywhere."""
    rng = np.random.default_rng(seed + 3)
    frequency = 1 / np.arange(10, n_different + 10)
    return rng.choice(np.round(4 * blobs(n_different, d, 30, seed=seed)), n, p=frequency / frequency.sum())


def unit_vectors(n: int, d: int, seed: int = 0) -> np.ndarray:
    """Like embeddings: many overlapping blobs on the sphere, rotated so that no feature stands out."""
    rotation = np.linalg.qr(np.random.default_rng(seed + 4).normal(size=(d, d))).Q
    X = blobs(n, d, 1000, seed=seed) @ np.float32(rotation)
    return X / np.linalg.norm(X, axis=1)[:, None]
