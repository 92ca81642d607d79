"""The tree of balls, on enough rows to fill every level, and the curve that orders them."""

import tracemalloc

import numpy as np
import pytest
from hard_data import KINDS
from numpy.testing import assert_array_equal
from reference.curve import gray_curve_order
from reference.distance import nearest

from protomeans import KMeans
from protomeans._algorithms.lloyd import lloyd
from protomeans._kernels.assign.packing import Codebook, Packing
from protomeans._kernels.core.ordering import curve_order
from protomeans._kernels.core.rows import Rows
from protomeans._kernels.pruning.balls import Balls
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings


@pytest.mark.parametrize(("n_rows", "n_features", "n_clusters"), [(4097, 1, 7), (9001, 2, 33), (8192, 3, 70)])
@pytest.mark.parametrize("kind", KINDS)
def test_balls_give_the_nearest_centres(kind, n_rows, n_features, n_clusters, instruction_set):
    number = n_features + KINDS.index(kind)
    rng = np.random.default_rng([n_features, KINDS.index(kind)])
    X = kind(rng, n_rows, n_features).astype([np.float32, np.float64][number % 2])
    source = DenseSource(
        X, settings=Settings(algorithm="balls", n_threads=3, memory_limit=[None, 0, 650_000][number % 3])
    )
    partition, centers = source.partition(n_clusters), X[:n_clusters]
    for step in range(6):
        partition.assign(centers)
        assert_array_equal(partition.labels, nearest(X, centers) if step == 5 else source.nearest(centers))
        centers = partition.moments.means.astype(X.dtype)[:: -1 if step == 2 else 1]


@pytest.mark.parametrize("algorithm", ["auto", "elkan"])
@pytest.mark.parametrize("n_features", [1, 2, 3])
def test_balls_spare_most_distances_in_few_dimensions(n_features, algorithm):
    X = np.random.default_rng(0).uniform(size=(40_000, n_features))
    partition = DenseSource(X, settings=Settings(algorithm=algorithm)).partition(100)
    lloyd(partition, X[:100], max_iter=3)
    assert isinstance(partition.assignment.strategy.kernel, Balls)
    assert partition.assignment.strategy.kernel.n_pairs < 0.12 * 100 * len(X)


def test_no_level_keeps_a_score_for_every_centre():
    n_clusters, X = 100_000, np.zeros((16, 2))
    codebook = Codebook(Packing(Rows(X, None, 1)), n_clusters)
    tracemalloc.start()
    try:
        Balls(codebook, np.empty(len(X), np.int32), 0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 4 * n_clusters < peak < 4 * 8 * n_clusters


def test_balls_are_given_up_when_most_rows_share_a_cell():
    X = np.random.default_rng(0).normal(size=(20_000, 2))
    X[::37] *= 1e6
    auto, plain = (
        DenseSource(X, settings=Settings(algorithm=name)).partition(50) for name in ("auto", "lloyd")
    )
    result = lloyd(auto, X[:50], max_iter=5)
    assert not isinstance(auto.assignment.strategy.kernel, Balls)
    assert_array_equal(result.centers, lloyd(plain, X[:50], max_iter=5).centers)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("row", [19, 20, 19_999])  # the first is in the curve's sample
def test_a_bad_value_is_found_inside_a_ball(row, value):
    X = np.random.default_rng(0).uniform(size=(20_000, 2))
    X[row, 1] = value
    with pytest.raises(ValueError, match=f"row {row}"):
        KMeans(16, init=X[:16]).fit(X)


def test_balls_read_any_dtype_and_layout():
    X = np.asfortranarray(np.random.default_rng(0).integers(256, size=(20_000, 3), dtype=np.uint8))
    auto, plain = (KMeans(16, init=X[:16], max_iter=5, algorithm=name).fit(X) for name in ("auto", "lloyd"))
    assert_array_equal(auto.labels_, plain.labels_)


@pytest.mark.parametrize("n_threads", [1, 5])
@pytest.mark.parametrize(("n_features", "bits"), [(1, 13), (2, 6), (3, 4)])
def test_the_curve_sorts_the_cells_by_their_gray_code(n_features, bits, n_threads):
    cells = np.random.default_rng(bits).integers(1 << bits, size=(500, n_features))
    X = cells + 0.5
    X[:2], cells[:2] = [[0], [1 << bits]], [[0], [(1 << bits) - 1]]  # the corners place the grid
    assert_array_equal(curve_order(Rows(X, None, n_threads)), gray_curve_order(cells, bits))
