import numpy as np
import pytest
from hard_data import KINDS, blobs, integer_grid, problems
from numpy.testing import assert_allclose, assert_array_equal
from reference import lloyd as reference

from protomeans._algorithms.lloyd import lloyd
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings


def fit(X, centers, weights=None, n_threads=1, **options):
    source = DenseSource(X, weights, Settings(n_threads))
    return lloyd(source.partition(len(centers)), centers, **{"max_iter": 100} | options)


@pytest.mark.parametrize("kind", [blobs, integer_grid])
@pytest.mark.parametrize("start", ["rows", "far away"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_loop_matches_the_reference(kind, start, dtype, instruction_set):
    rng = np.random.default_rng(3)
    X, weights = kind(rng, 83, 2).astype(dtype), rng.integers(4, size=83).astype(float)
    centers = X[:7] + (start == "far away") * dtype(1000)
    expected = reference.lloyd(X, centers, 100, weights)
    for n_threads in (1, 2, 5):
        result = fit(X, centers, weights, n_threads)
        assert_allclose(result.centers, expected[0], rtol=1e-13)
        assert_array_equal(result.labels, expected[1])
        assert_allclose(result.inertia, expected[2], rtol=1e-13)
        assert result.n_iter == expected[3]


@pytest.mark.parametrize("kind", KINDS)
def test_the_history_is_the_objective_and_never_rises(kind):
    for X, centers in problems(kind):
        history = fit(X, centers).history
        assert (history[1:] <= history[:-1] * (1 + 1e-10)).all()
        early = fit(X, centers, max_iter=1, on_empty="keep")
        assert_allclose(fit(X, centers, max_iter=3, on_empty="keep").history[0], early.inertia, rtol=1e-10)


@pytest.mark.parametrize("max_iter", [1, 2, 3])
def test_no_cluster_ends_empty_however_early_the_loop_stops(max_iter):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(14, 1)) ** 3
        result = fit(X, rng.normal(size=(8, 1)) * 3, max_iter=max_iter)
        assert len(set(result.labels)) == 8
        assert_array_equal(result.labels, DenseSource(X).nearest(result.centers))


def test_an_empty_cluster_can_keep_its_centre():
    result = fit(np.array([[0.0], [2.0]]), np.array([[0.0], [50.0]]), on_empty="keep")
    assert_array_equal(result.centers, [[1], [50]])


def test_differences_that_would_underflow_are_refused():
    X = np.random.default_rng(0).normal(size=(50, 2)) * 1e-170
    with pytest.raises(ValueError, match="underflow"):
        fit(X, X[:3])


def test_weights_so_light_that_their_products_would_underflow_are_refused():
    X = np.random.default_rng(0).normal(size=(50, 2)) * 1e-30
    with pytest.raises(ValueError, match="Multiply sample_weight"):
        fit(X, X[:3], np.full(50, 1e-300))


def test_a_cluster_of_subnormal_weight_has_its_mean():
    X = np.array([[0.0], [1], [37], [39]])
    result = fit(X, X[[0, 3]], np.array([1, 1, 2.0**-1040, 2.0**-1040]))
    assert_array_equal(result.centers, [[0.5], [38]])
    assert result.inertia == 0.5
