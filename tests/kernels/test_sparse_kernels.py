"""The sparse source against the references, at every instruction set."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import distance, lloyd, seeding
from reference.sparse import squared_distances

from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings
from protomeans._sources.sparse import SparseSource
from protomeans._sources.subsets import copied

sparse = pytest.importorskip("scipy.sparse")

KINDS = ["signed", "counts", "unit", "offset", "mixed sizes", "tiny", "small", "large", "huge", "float32"]


def table(kind, n_rows=150, n_features=40):
    rng = np.random.default_rng(KINDS.index(kind))
    X = rng.normal(size=(n_rows, n_features)) * (rng.random((n_rows, n_features)) < 0.1)
    if kind == "counts":
        X = np.ceil(np.abs(X))
    elif kind == "unit":
        X /= np.maximum(np.linalg.norm(X, axis=1, keepdims=True), 1e-9)
    elif kind == "offset":
        X[:, 7] = 1e8
    elif kind == "mixed sizes":
        X *= 10.0 ** rng.integers(-50, 17, X.shape)
    X *= {"tiny": 1e-60, "small": 1e-21, "large": 1e17, "huge": 1e60}.get(kind, 1)
    return X.astype(np.float32) if kind == "float32" else X


def source_of(X, weights=None, n_threads=2):
    return SparseSource(sparse.csr_array(X), weights, Settings(n_threads))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n_centers", [1, 2, 19, 140])
def test_labels_and_distances_have_the_reference_bits(instruction_set, kind, n_centers):
    X = table(kind)
    centers = X[:n_centers].copy()
    centers[3::4] = np.nextafter(centers[2::4][: len(centers[3::4])], X[:1] * 9)  # near-ties
    centers[5::8] = (centers[5::8] + X.mean(axis=0)) / 2
    for some_centers in centers, X[:n_centers]:
        expected = squared_distances(X, some_centers)
        for rows in slice(None), slice(3):  # a few rows take the path without a table
            source = source_of(X[rows])
            labels = source.nearest(some_centers)
            assert_array_equal(labels, expected[rows].argmin(axis=1))
            assert_array_equal(source.distances(some_centers, labels), expected[rows].min(axis=1))
            roots = np.sqrt(expected[rows]).astype(X.dtype)
            assert_array_equal(source.transform(some_centers, X.dtype), roots)


@pytest.mark.parametrize("kind", ["signed", "offset", "huge", "float32"])
def test_the_formula_agrees_with_the_dense_one(kind):
    X = table(kind)
    assert_allclose(squared_distances(X, X[:30]), distance.squared_distances(X, X[:30]), rtol=1e-11)


@pytest.mark.parametrize("kind", ["signed", "counts", "offset", "float32"])
@pytest.mark.parametrize("weighted", [False, True])
def test_moments_follow_the_labels(kind, weighted):
    X = table(kind, 80, 16)
    weights = np.random.default_rng(0).integers(0, 4, len(X)) / 3 if weighted else None
    source = source_of(X, weights)
    partition = source.partition(6)
    previous = np.full(len(X), -1)
    for centers in X[:6], X[[0, 1, 2, 3, 4, 9]], X[[0, 0, 2, 3, 4, 9]]:
        assert partition.assign(centers) == np.count_nonzero(partition.labels != previous)
        previous = partition.labels.copy()
        found, afresh = partition.moments, source.moments(previous, 6)
        for name, expected in zip(vars(found), lloyd.moments(X, previous, 6, weights), strict=True):
            assert_allclose(getattr(found, name), expected, rtol=1e-12, atol=1e-15)
            assert_array_equal(getattr(found, name), getattr(afresh, name))
        assert partition.objective(centers) == pytest.approx(partition.inertia(centers), rel=1e-12)
    assert partition.variance() == pytest.approx(X.var(axis=0, dtype=float).mean())


def test_equal_rows_are_their_own_mean():
    X = np.tile([0.1, 0, 1 / 3], (7, 1))
    moments = source_of(X, np.linspace(0.1, 3, 7)).moments(np.zeros(7, np.int32), 1)
    assert_array_equal(moments.means, X[:1])
    assert moments.scatters == 0


@pytest.mark.parametrize("n_candidates", [1, 5, 20])
def test_seeding_steps(instruction_set, n_candidates):
    X, rng = table("signed", 700), np.random.default_rng(1)
    weights = rng.integers(0, 3, len(X)) * 0.7
    seeder = source_of(X, weights).seeder(4)
    seeds = [seeder.choose(np.array([4]))]
    for _ in range(3):
        fractions = rng.random(n_candidates)
        candidates = seeder.draw(fractions)
        assert candidates.tolist() == [seeding.draw(X, weights, seeds, share) for share in fractions]
        best = candidates[np.argmax(seeding.gains(X, weights, seeds, candidates))]
        seeds.append(seeder.choose(candidates))
        assert seeds[-1] == best
        squared = squared_distances(X, X[seeds]).min(axis=1)
        assert_array_equal(seeder.distances.squared, squared)
        assert seeder.farthest() == np.argmax(squared * (weights > 0))


def test_feature_summary_counts_the_zeros():
    X, weights = table("offset"), np.arange(150) % 3 * 0.5
    expected = DenseSource(X, weights).feature_summary()
    assert_allclose(source_of(X, weights).feature_summary(), expected, rtol=1e-12)


def test_a_subset_keeps_rows_and_weights():
    X, weights, rows = table("float32"), np.arange(150.0), np.array([9, 2, 9, 140])
    subset = copied(source_of(X, weights), rows)
    assert_array_equal(subset.take(np.arange(4)), X[rows], strict=True)
    assert_array_equal(subset.weights, weights[rows])
