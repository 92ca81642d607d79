"""The kernels of kernel k-means, against the reference at every instruction set."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import kernel_kmeans as reference
from scipy.sparse import csr_array

from protomeans._algorithms.kernel.functions import Kernel
from protomeans._algorithms.kernel.gram import FetchedGram, SparseGram
from protomeans._algorithms.kernel.space import KernelPartition, plain_space
from protomeans._kernels.core import runtime
from protomeans._kernels.gram import sums as gram_sums
from protomeans._kernels.gram.values import Columns

KERNELS = {
    "rbf": {"gamma": 0.3},
    "laplacian": {"gamma": 0.3},
    "polynomial": {"gamma": 0.5, "degree": 5, "coef0": -0.5},
    "linear": {},
    "cosine": {},
}


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize(("n_rows", "n_columns", "n_features"), [(1, 1, 1), (66, 17, 9), (3, 530, 2)])
def test_values_match_the_reference(instruction_set, name, n_rows, n_columns, n_features):
    A, B = np.split(np.random.default_rng(0).normal(size=(n_rows + n_columns, n_features)), [n_rows])
    kernel = Kernel(name, **KERNELS[name])
    values = kernel.gram(kernel.prepare(A), kernel.prepare(B), 2).take(slice(None))
    assert_allclose(values, reference.kernel_matrix(name, A, B, **KERNELS[name]), rtol=1e-12, atol=1e-14)


def test_exp_is_within_three_units_of_the_last_place_and_ends_in_zero(instruction_set):
    x = np.r_[0, np.geomspace(1e-20, 599.9, 5000), np.linspace(0, 599.9, 5000), 600.1, 1e5, 1e308]
    values = Columns(x[:, None], "manhattan", 1, 1.0).padded_values(np.zeros((1, 1)))[0, : len(x)]
    assert_allclose(values[:-3], np.exp(-x[:-3]), rtol=3 * 2.0**-52)
    assert values[[0, -3, -2, -1]].tolist() == [1, 0, 0, 0]
    assert Columns(np.array([[1e200]]), "squared", 1, 1.0).padded_values(np.zeros((1, 1)))[0, 0] == 0


@pytest.mark.parametrize("name", KERNELS)
def test_values_are_symmetric_and_the_same_bits_everywhere(instruction_set, name):
    X = np.random.default_rng(1).normal(size=(70, 11))
    kernel = Kernel(name, **KERNELS[name])
    values = kernel.gram(X, X, 2).take(slice(None))
    runtime.use_instruction_set("portable")
    assert_array_equal(values, kernel.gram(X, X, 1).take(slice(None)).T)


@pytest.mark.parametrize("n_threads", [1, 3])
def test_every_kind_of_matrix_moves_rows_to_the_same_bits(instruction_set, n_threads):
    rng = np.random.default_rng(2)
    A, B = rng.normal(size=(41, 3)), rng.normal(size=(1101, 3))
    kernel = Kernel("rbf", 40.0)
    stored = kernel.gram(A, B, n_threads, 1 << 30)
    K = stored.take(slice(None))
    rows, weights = rng.integers(41, size=30), rng.random(30)
    joined, left = rng.integers(4, size=30, dtype=np.int32), rng.integers(-1, 4, size=30, dtype=np.int32)
    expected = np.zeros((5, len(B)))
    for row, weight, into, out_of in zip(rows, weights, joined, left, strict=True):
        expected[into] += weight * K[row]
        expected[out_of] -= weight * K[row]

    fetched = FetchedGram(K.__getitem__, len(B), n_threads)
    for gram in stored, kernel.gram(A, B, n_threads), fetched, SparseGram(csr_array(K)):
        sums = np.zeros((4, len(B)))
        gram.move(sums, rows, weights, joined, left)
        assert_array_equal(sums, expected[:4])


def test_cluster_distances_follow_the_moves(instruction_set):
    rng = np.random.default_rng(3)
    X, weights = rng.normal(size=(43, 2)), rng.random(43)
    K = reference.kernel_matrix("rbf", X, X, gamma=0.7)
    space = plain_space(Kernel("rbf", 0.7).gram(X, X, 2), np.ones(43), weights, 2)
    partition = KernelPartition(space, rng.integers(5, size=43, dtype=np.int32), 5)
    for n_used in 5, 3, 5:
        partition.move_to(rng.integers(n_used, size=43, dtype=np.int32))
        expected = reference.cluster_distances(K, weights, partition.labels, 5)
        labels, scores = partition.summary()[0].nearest(partition.sums, space.scales, 2)
        assert_array_equal(labels, expected.argmin(axis=1))
        assert_allclose(scores + 1, expected.min(axis=1))


def test_only_moved_rows_are_read_again():
    read = []
    gram = FetchedGram(lambda rows: read.append(rows.tolist()) or np.eye(9)[rows], 9, 1)
    partition = KernelPartition(plain_space(gram, np.ones(9), np.ones(9), 1), np.int32([0, 1, 2] * 3), 3)
    partition.move_to(np.int32([0, 1, 2, 1, 1, 2, 0, 1, 0]))
    assert read == [list(range(9)), [3, 8]]


def test_sums_recover_when_a_huge_row_leaves():
    X, weights = np.arange(6.0)[:, None], np.array([1e18, 1, 1, 1, 1, 1])
    gram = Kernel("rbf", 0.1).gram(X, X, 1)
    partition = KernelPartition(plain_space(gram, np.ones(6), weights, 1), np.int32([0, 0, 0, 0, 1, 1]), 2)
    partition.move_to(np.int32([1, 0, 0, 0, 1, 1]))
    assert_allclose(partition.sums[0], gram.take(slice(1, 4)).sum(axis=0))


def test_the_lowest_cluster_wins_a_tie(instruction_set):
    norms = np.array([np.inf, 1, 1])
    labels, _ = gram_sums.nearest_clusters(np.ones((3, 600)), np.ones(600), np.array([0.0, -1, -1]), norms, 2)
    assert set(labels) == {1}


@pytest.mark.parametrize("measure", ["squared", "manhattan"])
def test_least_finds_the_nearest_columns(instruction_set, measure):
    A, B = np.split(np.random.default_rng(4).integers(6, size=(670, 3)).astype(float), [70])
    distances = (np.abs(A[:, None] - B) ** (2 if measure == "squared" else 1)).sum(axis=2)
    found, values = Columns(B, measure, 2).least(A, 7)
    assert_array_equal(found, np.argsort(distances, kind="stable")[:, :7])
    assert_array_equal(values, np.sort(distances)[:, :7])


@pytest.mark.parametrize(("row", "joined", "left"), [(3, 0, 0), (-1, 0, 0), (0, 2, 0), (0, 0, 2), (0, 0, -2)])
def test_moves_out_of_range_are_refused(row, joined, left):
    gram = Kernel("linear").gram(np.eye(3), np.eye(3), 1)
    with pytest.raises(ValueError, match=r"between|no row"):
        gram.move(np.zeros((2, 3)), np.array([row]), np.ones(1), np.int32([joined]), np.int32([left]))
