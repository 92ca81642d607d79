import numpy as np
import pytest
from hard_data import KINDS, blobs
from numpy.testing import assert_allclose, assert_array_equal
from reference.lloyd import moments

from protomeans._kernels.core import runtime
from protomeans._kernels.core.rows import Rows
from protomeans._kernels.core.sums import ClusterSums


def wandering_labels(rng, n_rows, n_clusters):
    labels = rng.integers(n_clusters, size=n_rows, dtype=np.int32)
    for share in (0, 0.3, 0.01, 0.9):
        moving = rng.uniform(size=n_rows) < share
        labels[moving] = rng.integers(n_clusters, size=moving.sum())
        yield labels
    yield np.minimum(labels, 1)
    yield labels


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("weighted", [False, True])
def test_updated_sums_match_the_reference(kind, weighted):
    rng = np.random.default_rng(KINDS.index(kind))
    X = kind(rng, 90, 3)
    weights = rng.integers(3, size=90) * 10.0 ** rng.integers(-8, 9, size=90) if weighted else None
    sums = ClusterSums(Rows(X, weights, 2), 5)
    for labels in wandering_labels(rng, 90, 5):
        sums.update(labels)
        totals, means, scatters = moments(X, labels, 5, weights)
        spread = np.sqrt(scatters / np.maximum(totals, 1e-300))[:, np.newaxis]
        assert_allclose(sums.weights, totals, rtol=1e-10)
        assert_allclose(sums.scatters, scatters, rtol=1e-9)
        assert (abs(sums.means - means) <= 1e-10 * spread + 1e-15 * abs(means)).all()


@pytest.mark.parametrize(("n_rows", "n_features", "n_clusters"), [(9001, 3, 4), (2500, 43, 2), (700, 9, 33)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_bits_depend_on_neither_threads_nor_instructions(
    n_rows, n_features, n_clusters, dtype, instruction_set
):
    def history(n_threads):
        rng = np.random.default_rng(0)
        X = blobs(rng, n_rows, n_features).astype(dtype)
        sums = ClusterSums(Rows(X, rng.uniform(size=n_rows), n_threads), n_clusters)
        return [
            (
                sums.update(labels),
                sums.objective(X[:n_clusters]),
                sums.means.tobytes(),
                sums.weights.tobytes(),
            )
            for labels in wandering_labels(rng, n_rows, n_clusters)
        ]

    histories = [history(n_threads) for n_threads in (1, 2, 5)]
    runtime.use_instruction_set("portable")
    assert histories == [history(1)] * 3


def test_a_huge_row_leaves_no_trace():
    X = np.array([[0.1], [1e30], [0.2], [0.6], [5.0]])
    sums = ClusterSums(Rows(X, None, 1), 2)
    sums.update(np.array([0, 0, 0, 0, 1], np.int32))
    assert sums.update(np.array([0, 1, 0, 0, 1], np.int32)) == 1
    assert_allclose([sums.means[0, 0], sums.scatters[0]], [0.3, 0.14], rtol=1e-15)


def test_means_of_equal_rows_and_of_integers_are_exact():
    X = np.array([[0.1], [0.1], [0.1], [7], [0], [-6]])
    sums = ClusterSums(Rows(X, None, 1), 2)
    sums.update(np.array([0, 0, 0, 1, 1, 1], np.int32))
    assert_array_equal(sums.means[:, 0], [0.1, 1 / 3])
