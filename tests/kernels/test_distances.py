from math import fsum

import numpy as np
import pytest
from hard_data import KINDS, problems
from numpy.testing import assert_allclose, assert_array_equal
from reference.distance import nearest, squared_distances

from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings


@pytest.mark.parametrize("kind", KINDS)
def test_labels_and_distances_have_the_reference_bits(kind, instruction_set):
    for number, (X, centers) in enumerate(problems(kind)):
        expected = squared_distances(X, centers)
        source = DenseSource(X, settings=Settings(n_threads=[1, 2, 5][number % 3]))
        labels = source.nearest(centers)
        assert_array_equal(labels, expected.argmin(axis=1))
        assert_array_equal(source.distances(centers, labels), expected.min(axis=1))
        assert_array_equal(source.transform(centers, np.dtype(float)), np.sqrt(expected))
        assert_allclose(source.inertia(centers, labels), fsum(expected.min(axis=1)), rtol=1e-14)


@pytest.mark.parametrize("n_features", [2, 15, 47, 48, 301])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rows_at_every_distance_from_a_bisector(n_features, dtype, instruction_set):
    rng = np.random.default_rng(n_features)
    centers = rng.normal(size=(9, n_features)) * 10.0 ** rng.integers(-1, 2, size=(9, 1))
    left, right = centers[rng.integers(9, size=(2, 2000))]
    nudge = rng.normal(size=(2000, 1)) * 10.0 ** rng.integers(-12, -1, size=(2000, 1))
    X = ((left + right) / 2 + nudge * (left - right)).astype(dtype)
    assert_array_equal(DenseSource(X).nearest(centers), nearest(X, centers))


@pytest.mark.parametrize("n_features", [3, 60])
@pytest.mark.parametrize("scale", [1e-300, 1e-160, 1e-140, 1e-44, 1e-38, 1, 1e37, 1e100, 1e140])
def test_the_whole_range_of_magnitudes(scale, n_features, instruction_set):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, n_features)) * scale
    centers = np.concatenate([X[:7], X[7:9] * 1e16, np.full((1, n_features), 1e300)])
    X[-3:] *= 1e12
    assert_array_equal(DenseSource(X).nearest(centers), nearest(X, centers))
    if 1e-45 < scale < 1e38:
        narrow = X[:-3].astype(np.float32)
        assert_array_equal(DenseSource(narrow).nearest(centers), nearest(narrow, centers))


@pytest.mark.parametrize("n_features", [30_000, 900_000])
def test_more_features_than_the_error_bounds_cover(n_features):
    X = np.random.default_rng(0).normal(size=(5, n_features)).astype(np.float32)
    assert_array_equal(DenseSource(X).nearest(X[[3, 1, 4, 0, 2]] * 0.9), [3, 1, 4, 0, 2])


@pytest.mark.parametrize("dtype", ["?", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f2", "f4", "f8"])
@pytest.mark.parametrize("byte_order", "<>")
def test_every_dtype_and_layout_is_read_as_numpy_reads_it(dtype, byte_order):
    dtype = np.dtype(dtype).newbyteorder(byte_order)
    rng = np.random.default_rng(0)
    X = np.frombuffer(rng.bytes(70 * 22 * dtype.itemsize), dtype).reshape(70, 22)
    if dtype.kind in "bf":
        X = (rng.normal(size=X.shape).round(1) * 10.0 ** rng.integers(-7, 4, size=X.shape)).astype(dtype)
    unaligned = np.frombuffer(b"." + X.tobytes(), dtype, offset=1).reshape(X.shape)
    for view in (X, np.asfortranarray(X), X[::-2, ::2], X[:, :1], unaligned, np.broadcast_to(X[0], X.shape)):
        centers = view[:5].astype(float)
        source = DenseSource(view, settings=Settings(n_threads=2))
        assert_array_equal(
            source.transform(centers, np.dtype(float)), np.sqrt(squared_distances(view, centers))
        )
        assert_array_equal(source.nearest(centers), nearest(view, centers))


@pytest.mark.parametrize("n_features", [2, 20, 70])
@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_every_pass_names_the_first_row_that_is_not_finite(value, dtype, n_features, instruction_set):
    X = np.random.default_rng(0).normal(size=(100, n_features)).astype(dtype)
    X[[62, 80], -1] = value
    source, centers, labels = DenseSource(X), X[:1].astype(float), np.zeros(100, np.int32)
    for call in (
        lambda: source.nearest(centers),
        lambda: source.distances(centers, labels),
        lambda: source.transform(centers, source.dtype),
        lambda: source.moments(labels, 1),
        lambda: source.partition(1).assign(centers),
        lambda: source.seeder(4).choose(np.array([0])),
    ):
        with pytest.raises(ValueError, match=f"row 62, column {n_features - 1}"):
            call()


@pytest.mark.parametrize("label", [-1, 3])
def test_labels_out_of_range_are_refused(label):
    source, labels = DenseSource(np.eye(3)), np.array([0, label, 1], np.int32)
    with pytest.raises(ValueError, match="between 0 and 2"):
        source.distances(np.eye(3), labels)
    with pytest.raises(ValueError, match="between 0 and 2"):
        source.moments(labels, 3)
