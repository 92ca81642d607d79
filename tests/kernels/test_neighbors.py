"""The search for each row's several nearest centres."""

import hard_data
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from reference.distance import several_nearest, squared_distances

from protomeans import assign, nearest_centers
from protomeans._kernels.assign.neighbors import search_centers
from protomeans._kernels.assign.packing import FORMATS, Codebook, Packing
from protomeans._kernels.core.rows import Rows
from protomeans._validation.data import make_source


def search(X, centers, count, prices, format, n_threads=2):
    codebook = Codebook(Packing(Rows(X, None, n_threads), format), len(centers))
    codebook.load(centers)
    return search_centers(codebook, count, prices)


@pytest.mark.parametrize("kind", hard_data.KINDS)
def test_every_format_finds_the_reference_order(kind, instruction_set):
    rng = np.random.default_rng(0)
    for X, centers in hard_data.problems(kind):
        X, k = X[:100], len(centers)
        typical = np.median(squared_distances(X, centers))
        for count, prices in [(1, None), (k, None), (3, None), (2, typical * rng.normal(size=k))]:
            expected = several_nearest(X, centers, count, 0.0 if prices is None else prices)
            for format in FORMATS:
                assert_equal(search(X, centers, count, prices, format), expected)


@pytest.mark.parametrize("kind", [hard_data.blobs, hard_data.integer_grid, hard_data.near_ties])
@pytest.mark.parametrize("count", [1, 7, 45, 700])
def test_more_centres_than_a_block_holds(kind, count, instruction_set):
    """Many threads leave each a small block. Centres that come ever nearer overfill the shortlists."""
    X = kind(np.random.default_rng(count), 5037, 5).astype(np.float32)
    X, centers = X[:37], X[37:]
    centers = centers[np.argsort(-squared_distances(X[:1], centers)[0])]
    expected = several_nearest(X, centers, count)
    for format in FORMATS:
        assert_equal(search(X, centers, count, None, format, 64), expected)


@pytest.mark.parametrize("size", [1e-300, 1e7, 1e17, 1e40, 1e300])
def test_prices_that_swamp_the_distances(size, instruction_set):
    rng = np.random.default_rng(1)
    X, centers = rng.normal(size=(50, 6)), rng.normal(size=(90, 6))
    for prices in (size * rng.integers(-1, 2, 90), np.full(90, size)):
        assert_equal(search(X, centers, 4, prices, "floats"), several_nearest(X, centers, 4, prices))


def test_the_public_function_agrees_with_assign_and_the_reference():
    rng = np.random.default_rng(2)
    X, centers = rng.normal(size=(20_000, 96)).astype(np.float16), rng.normal(size=(300, 96))
    labels, distances = nearest_centers(X, centers, 3)
    assert_equal((labels[:, 0], distances[:, 0]), assign(X, centers, return_distance=True))
    expected_labels, squared = several_nearest(X[:200], centers, 3)
    assert_equal((labels[:200], distances[:200]), (expected_labels, np.sqrt(squared)))


def test_sparse_rows_in_several_blocks():
    rng = np.random.default_rng(3)
    X, centers = sp.random_array((1500, 12), density=0.3, rng=rng), rng.random((800, 12))
    prices = rng.random(800)
    labels, squared = make_source(X).neighbors(centers, 5, prices)
    expected_labels, expected_squared = several_nearest(X.toarray(), centers, 5, prices)
    assert_array_equal(labels, expected_labels)
    assert_allclose(squared, expected_squared, rtol=1e-12)


@pytest.mark.parametrize(
    ("X", "m", "message"),
    [
        (np.ones((4, 2)), 4, "at most 3"),
        (np.ones((4, 2)), 0, "m"),
        (np.ones((4, 5)), 1, "5 features"),
        ([[0, 1], [np.nan, 0]], 2, "NaN"),
        ([[0, 1], [1e200, 0]], 2, "overflow"),
    ],
)
def test_bad_input_is_named(X, m, message):
    with pytest.raises(ValueError, match=message):
        nearest_centers(X, np.eye(3, 2), m)
