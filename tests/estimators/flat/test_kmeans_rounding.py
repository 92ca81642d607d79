"""Data on which the shortcut |x|² - 2x·c + |c|², or a float32 sum, goes wrong."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from protomeans import KMeans, assign, centroids

NOISE = np.random.default_rng(0).normal(size=(600, 5))
SIDES = np.where(np.arange(600) % 2, 1.0, -1.0)[:, None]

HARD = {
    "float32 near 50,000": (50_000 + NOISE).astype(np.float32),
    "tight groups far apart, float32": (1e4 * SIDES + 0.01 * NOISE).astype(np.float32),
    "tight groups far apart, float64": 1e9 * SIDES + 1e-3 * NOISE,
    "tiny inertia at large coordinates": 1e8 + 1e-4 * NOISE,
    "float32 near 1e30": (1e30 * NOISE).astype(np.float32),
    "float32 near 1e-30": (1e-30 * NOISE).astype(np.float32),
    "float64 near 1e120": 1e120 * NOISE,
    "float64 near 1e-120": 1e-120 * NOISE,
}


def squared_distances(X, centers):
    return ((X.astype(np.float64)[:, None] - centers.astype(np.float64)) ** 2).sum(axis=2)


@pytest.mark.parametrize("algorithm", ["lloyd", "elkan"])
@pytest.mark.parametrize("name", HARD)
def test_fit_is_a_true_fixed_point(name, algorithm, instruction_set):
    X = HARD[name]
    model = KMeans(6, tol=0, random_state=0, algorithm=algorithm).fit(X)
    squared = squared_distances(X, model.cluster_centers_)
    assert_array_equal(model.labels_, squared.argmin(axis=1))
    assert_array_equal(model.predict(X), model.labels_)
    assert_allclose(model.inertia_, squared.min(axis=1).sum(), rtol=1e-12)
    assert_allclose(model.transform(X), np.sqrt(squared), rtol=4 * np.finfo(X.dtype).eps)
    for label, center in enumerate(model.cluster_centers_):
        offsets = X[model.labels_ == label].astype(np.float64) - center
        assert np.abs(offsets.mean(axis=0)).max() <= 8 * np.spacing(np.abs(X).max())
    assert np.diff(model.inertia_history_).max() <= 1e-4 * model.inertia_


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_transform_at_and_beside_a_centre(dtype):
    model = KMeans(3, random_state=0).fit((1000 + NOISE).astype(dtype))
    beside = model.cluster_centers_.copy()
    beside[:, 2] = np.nextafter(beside[:, 2], dtype(np.inf))
    assert model.transform(model.cluster_centers_).diagonal().tolist() == [0, 0, 0]
    assert model.transform(beside).diagonal().tolist() == [np.spacing(dtype(1000))] * 3


def test_twenty_million_float32_rows_in_one_sum():
    low, high = np.float32([0.1, 0.7])
    X = np.full((20_000_000, 1), low)
    X[::2] = high
    mean = np.float32((float(low) + float(high)) / 2)
    model = KMeans(1, init=[[0]], max_iter=1).fit(X)
    assert model.cluster_centers_[0, 0] == centroids(X, model.labels_)[0, 0] == mean
    inertia = 1e7 * ((float(low) - float(mean)) ** 2 + (float(high) - float(mean)) ** 2)
    assert model.inertia_ == pytest.approx(inertia, rel=1e-9)


@pytest.mark.parametrize("init", ["k-means++", "random", "farthest", "random-partition", "uniform"])
@pytest.mark.parametrize(("scale", "fault"), [(1e200, "overflow"), (1e-200, "underflow")])
def test_squares_outside_float64_are_refused(init, scale, fault):
    with pytest.raises(ValueError, match=fault):
        KMeans(3, init=init, random_state=0).fit(scale * NOISE)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_distance_does_not_depend_on_the_batch(dtype):
    X = (NOISE * np.logspace(-3, 6, 600)[:, None]).astype(dtype)
    model = KMeans(7, random_state=0).fit(X[:300])
    table, (_, nearest) = model.transform(X), assign(X, model.cluster_centers_, return_distance=True)
    for rows in slice(0, 1), slice(599, 600), slice(13, 62), slice(None, None, -7):
        assert_array_equal(model.transform(X[rows]), table[rows])
        assert_array_equal(assign(X[rows], model.cluster_centers_, return_distance=True)[1], nearest[rows])
