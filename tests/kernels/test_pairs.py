"""The tree descent and the batched 2-means step, at every instruction set."""

from functools import cache

import numpy as np
import pytest
from hard_data import KINDS, blobs, problems
from numpy.testing import assert_allclose, assert_array_equal
from reference.distance import squared_distances
from reference.tsvq import descend as reference_descend

from protomeans._kernels.core.rows import Rows
from protomeans._kernels.trees.halves import Halves, divide, draw
from protomeans._kernels.trees.pairs import descend


def random_tree(rng, n_leaves):
    """`children`, and the kernel's form of it, in which a leaf's label is its node."""
    children, leaves = np.full((2 * n_leaves - 1, 2), -1), [0]
    for first in range(1, 2 * n_leaves - 1, 2):
        children[leaves.pop(rng.integers(len(leaves)))] = first, first + 1
        leaves += [first, first + 1]
    return children, np.where(children[:, 0] < 0, ~np.arange(len(children)), children[:, 0] // 2)[1:].astype(
        "i4"
    )


@cache
def descents(kind):
    rng = np.random.default_rng(0)
    cases = []
    for X, start in problems(kind):
        children, onward = random_tree(rng, len(start))
        centers = X[rng.integers(len(X), size=len(children))]
        # Midpoints of pairs lie within rounding of a hyperplane.
        X = np.vstack(
            [X, centers[1::2] / 2 + centers[2::2] / 2, centers[1] / 2 + centers[2] / 2 + X[:50] * 1e-7]
        )
        cases.append((X, centers[1:], onward, reference_descend(X, children, centers)[0]))
    return cases


@pytest.mark.parametrize("kind", KINDS)
def test_descent_matches_the_reference(instruction_set, kind):
    for X, centers, onward, expected in descents(kind):
        assert_array_equal(descend(Rows(X, None, 2), centers, onward), expected)


@pytest.mark.parametrize("d", [2, 16, 37, 300])
def test_filter_leaves_rows_on_the_hyperplane_to_the_canonical_distance(instruction_set, d):
    rng = np.random.default_rng(d)
    centers = rng.normal(size=(2, d)).astype(np.float32)
    normal, X = np.subtract(*centers, dtype=float), rng.normal(size=(3000, d))
    X = np.float32(X - np.outer(X @ normal, normal) / (normal @ normal) + centers.mean(axis=0))
    expected = squared_distances(X, centers).argmin(axis=1)
    assert (np.square(X[:, None] - centers).sum(axis=2).argmin(axis=1) != expected).any()
    assert_array_equal(descend(Rows(X, None, 1), centers, np.int32([~0, ~1])), expected)


@pytest.mark.parametrize("dtype", ["u1", ">f4", "f2", "i8", "f4"])
@pytest.mark.parametrize("center_dtype", ["f4", "f8"])
def test_descent_reads_any_dtype_and_layout(instruction_set, dtype, center_dtype):
    rng = np.random.default_rng(1)
    X = np.asfortranarray(rng.integers(9, size=(99, 5)).astype(dtype))
    children, onward = random_tree(rng, 12)
    centers = (rng.integers(9, size=(23, 5)) + 1e-9 * rng.random((23, 5))).astype(center_dtype)
    assert_array_equal(
        descend(Rows(X, None, 1), centers[1:], onward), reference_descend(X, children, centers)[0]
    )


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_descent_finds_values_that_are_not_finite(instruction_set, dtype, value):
    X = np.zeros((40, 19), dtype)
    X[33, 18] = value
    with pytest.raises(FloatingPointError):
        descend(Rows(X, None, 1), np.eye(2, 19, dtype=dtype), np.int32([~0, ~1]))


@pytest.mark.parametrize("onward", [[0, -1, -1, -1], [1, -1, 1, -1], [2, -1, -1, -1], [-1, -1]])
def test_descent_refuses_loops_and_loose_ends(onward):
    with pytest.raises(ValueError, match=r"tree|Expected 4"):
        descend(Rows(np.zeros((3, 1)), None, 1), np.zeros((4, 1)), np.int32(onward))


def three_nodes(rng, X, weights):
    members = rng.permutation(len(X))[:-9]
    starts = np.array([0, 3, len(members) // 8, len(members)])
    halves = Halves(Rows(X, weights, 2), members, starts, X.dtype == np.float64)
    return halves, members, np.repeat(np.arange(3), np.diff(starts))


@pytest.mark.parametrize("kind", KINDS)
def test_halves_follow_their_centres(instruction_set, kind):
    rng = np.random.default_rng(2)
    for X, _ in list(problems(kind))[1::2] + list(problems(kind))[4:5]:
        weights = rng.integers(3, size=len(X)) / 2
        halves, members, nodes = three_nodes(rng, X, weights)
        rows, weights, centers = X[members].astype(float), weights[members], X[rng.choice(len(X), 6)]
        own = np.arange(len(rows))
        for _ in range(6):
            halves.assign(centers)
            squared = squared_distances(rows, centers)
            labels = 2 * nodes + (squared[own, 2 * nodes + 1] < squared[own, 2 * nodes])
            assert_array_equal(halves.labels, labels)
            assert_array_equal(halves.weights, np.bincount(labels, weights, 6))
            assert_array_equal(halves.counts, np.bincount(labels, weights > 0, 6))
            assert_allclose(
                halves.distortions, np.bincount(labels, weights * squared[own, labels], 6), rtol=1e-9
            )
            centers = np.where(halves.weights[:, None] > 0, halves.means, centers).astype(X.dtype)


def test_mean_is_precise_after_a_huge_row_has_left(instruction_set):
    X = np.vstack([blobs(np.random.default_rng(3), 50, 2), [[1e18, 0]]])
    halves = Halves(Rows(X, None, 1), np.arange(51), np.array([0, 51]), True)
    halves.assign(np.array([[0, 0], [3e18, 0]]))
    assert halves.assign(np.array([[0, 0], [1e18, 0]])) == 1
    assert_allclose(halves.means, [X[:50].mean(axis=0), X[50]], rtol=1e-12)


def test_draw_passes_over_rows_without_a_share():
    shares, starts = np.array([0, 1, 0, 3, 0, 0, 0, 2, 0.0]), np.array([0, 5, 7, 9])
    assert draw(shares, starts, np.zeros(3)).tolist() == [1, -1, 7]
    assert draw(shares, starts, np.full(3, 0.25)).tolist() == [3, -1, 7]
    assert draw(shares, starts, np.full(3, np.nextafter(1, 0))).tolist() == [3, -1, 7]


@pytest.mark.parametrize("labels", [[4, 5, 5, 4, 5], [0] * 5, [1] * 5])
def test_divide_keeps_the_order(labels):
    rows, labels = np.array([2, 3, 5, 7, 11]), np.int32(labels)
    assert [part.tolist() for part in divide(rows, labels)] == [
        rows[labels % 2 == s].tolist() for s in (0, 1)
    ]
