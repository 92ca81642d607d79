"""The kernels of refinement and of mini-batches, against their references."""

import hard_data
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from reference import minima as reference

from protomeans._algorithms.minibatch.batches import Stepper, one_pass
from protomeans._algorithms.refine.ward import merged_centers, neighbors_of_centers
from protomeans._kernels.moves.row_moves import RowMoves
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings
from protomeans._validation.data import make_source


@pytest.mark.parametrize("kind", hard_data.KINDS)
def test_neighbours_match_the_reference(kind, instruction_set):
    for count, (_, centers) in zip([1, 16, 9, 16, 2, 5, 6], hard_data.problems(kind), strict=True):
        ids, squared = neighbors_of_centers(centers, count, 2)
        expected_ids, expected_squared = reference.neighbors_of_centers(centers, count)
        assert_array_equal(ids, expected_ids)
        assert_array_equal(squared, expected_squared)


@pytest.mark.parametrize(("d", "dtype"), [(3, np.float32), (70, np.float32), (70, np.float64)])
def test_neighbours_among_near_ties_twins_and_strays(d, dtype, instruction_set):
    centers = hard_data.near_ties(np.random.default_rng(0), 90, d).astype(dtype)
    centers[10:30], centers[-2:] = centers[0], [[1e30], [-1e18]]
    np.testing.assert_equal(neighbors_of_centers(centers, 8, 2), reference.neighbors_of_centers(centers, 8))


def check_step(source, X, centers, rng):
    rows, weights = rng.integers(len(X), size=150), rng.integers(3, size=150) / 2
    masses = rng.integers(4, size=len(centers)).astype(float)
    labels, moved, won, errors = reference.batch_step(X[rows], centers, masses, weights)
    ours = centers.copy()
    step = Stepper(source, len(centers)).step(rows, ours, masses, weights)
    assert_array_equal(step.labels, labels)
    assert_array_equal(step.weights, won)
    assert_allclose(step.errors, errors, rtol=1e-9)
    assert_allclose(ours, moved, rtol=0, atol=8 * np.finfo(X.dtype).eps * np.abs(X).max())
    assert_allclose(step.shifts.sum(), np.square(moved - centers).sum(), rtol=1e-6)


@pytest.mark.parametrize(
    "kind", [hard_data.blobs, hard_data.near_ties, hard_data.heavy_tails, hard_data.minute]
)
def test_step_matches_the_reference(kind, instruction_set):
    rng = np.random.default_rng(0)
    for X, centers in hard_data.problems(kind):
        check_step(DenseSource(X, settings=Settings(n_threads=2)), X, centers, rng)


def test_sparse_step_matches_the_reference():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(300, 20)) * (rng.random((300, 20)) < 0.4)
    check_step(make_source(scipy.sparse.csr_array(X)), X, X[:40] + 0.1, rng)


@pytest.mark.parametrize("container", [np.asarray, np.float32, scipy.sparse.csr_array])
def test_halves_match_the_reference(container, instruction_set):
    rng = np.random.default_rng(2)
    X, centers, weights = rng.normal(size=(200, 11)), rng.normal(size=(6, 11)), rng.integers(3, size=200) / 2
    if container is np.float32:
        X, centers = np.float32(X), np.float32(centers)
    masses, halves = np.arange(6.0), rng.normal(size=(6, 11)) * (np.arange(6) % 2)[:, np.newaxis]
    labels, moved, won, errors = reference.batch_step(X, centers, masses, weights)
    expected = reference.followed_halves(X, labels, centers, masses, weights, halves)
    step = Stepper(make_source(container(X)), 6).step(np.arange(200), centers, masses, weights, halves=halves)
    assert_allclose(halves, expected)
    assert_allclose(centers, moved, rtol=1e-6)
    assert_allclose([step.weights, step.errors], [won, errors])


def test_a_pass_holds_each_row_as_often_as_its_weight_says():
    weights = np.random.default_rng(0).exponential(size=500) * (np.arange(500) % 3 > 0)
    counts = np.bincount(
        one_pass(DenseSource(np.zeros((500, 1)), weights), np.random.RandomState(0)), None, 500
    )
    assert counts.sum() == 500
    assert np.abs(counts - 500 * weights / weights.sum()).max() < 1
    assert not counts[::3].any()


every_container = pytest.mark.parametrize("container", [np.asarray, scipy.sparse.csr_array])


def labelled(seed, d, k, weighted, container=np.asarray):
    rng = np.random.default_rng(seed)
    X, labels = rng.normal(size=(48, d)), np.int32(np.arange(48) % k)
    X[:, 1:] *= rng.random((48, d - 1)) < 0.6
    weights = rng.uniform(0.1, 3, 48) * (np.arange(48) != 40) if weighted else np.ones(48)
    source = make_source(container(X), weights if weighted else None)
    return X, labels, weights, RowMoves(source.moving_means(labels, k), labels, 16)


@every_container
@pytest.mark.parametrize(("d", "k", "weighted"), [(2, 4, False), (11, 3, True), (3, 9, True)])
def test_sweep_matches_the_reference(d, k, weighted, container, instruction_set):
    X, labels, weights, moves = labelled(0, d, k, weighted, container)
    expected, before = reference.hartigan_sweep(X, labels, weights, k), reference.scatter(X, labels, weights)
    gain = moves.sweep(k)
    assert_array_equal(labels, expected)
    assert_allclose(gain, before - reference.scatter(X, labels, weights))


@every_container
@pytest.mark.parametrize("weighted", [False, True])
def test_swaps_account_for_the_objective_and_can_be_undone(weighted, container, instruction_set):
    X, labels, weights, moves = labelled(1, 3, 6, weighted, container)
    for row in range(20):
        kept = labels.copy()
        if possible := moves.swap(row % 6, row):
            assert np.flatnonzero((labels == row % 6) & (weights > 0)).tolist() == [row]
            moves.sweep(3)
            change = reference.scatter(X, labels, weights) - reference.scatter(X, kept, weights)
            assert_allclose(moves.change, change, atol=1e-9)
        if possible and row % 3 == 0:
            moves.keep()
        else:
            moves.undo()
            assert_array_equal(labels, kept)
    assert moves.work > 20 * 8


def test_sparse_rows_find_the_same_neighbours_and_moves_as_dense_ones():
    _, labels, _, moves = labelled(2, 9, 20, True)
    _, sparse_labels, _, sparse_moves = labelled(2, 9, 20, True, scipy.sparse.csr_array)
    for row in range(30):
        possible = moves.swap(row % 20, row)
        assert sparse_moves.swap(row % 20, row) == possible
        assert_allclose(sparse_moves.sweep(2), moves.sweep(2), atol=1e-9)
        assert_array_equal(sparse_labels, labels)
        for each in moves, sparse_moves:
            (each.keep if possible and row % 2 else each.undo)()


@pytest.mark.parametrize("seed", range(4))
def test_merger_is_the_cheapest(seed):
    X, labels, weights, _ = labelled(seed, 2, 7, True)
    moments = DenseSource(X, weights).moments(labels, 7)
    merged = np.unique(reference.cheapest_merger(X, labels, weights), return_inverse=True)[1]
    expected = DenseSource(X, weights).moments(np.int32(merged), 6).means
    centers = merged_centers(moments.means, moments.weights, 6, 1)
    assert_allclose(sorted(centers.tolist()), sorted(expected.tolist()))
