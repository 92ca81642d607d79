"""Each `init` gives the start that it describes."""

import tracemalloc

import numpy as np
import pytest
import sklearn.cluster
from numpy.testing import assert_allclose, assert_array_equal

from protomeans import KMeans, kmeans_plusplus
from protomeans._algorithms.seeding.starts import SEEDINGS
from protomeans._validation.data import make_source

X = np.random.default_rng(0).normal(size=(300, 3))
WEIGHTS = np.arange(300) % 3 * 0.5


def start(init, rows, k, weights=None, seed=0):
    return SEEDINGS[init](make_source(rows, weights), k, np.random.RandomState(seed))


def test_more_trials_than_fit_in_memory_are_refused(monkeypatch):
    monkeypatch.setattr("protomeans._machine.available_memory", lambda: 10**8)
    with pytest.raises(MemoryError, match="Lower n_local_trials"):
        kmeans_plusplus([[0], [1]], 2, n_local_trials=2**50)


def test_memory_does_not_grow_with_the_trials_of_plusplus():
    X = np.random.default_rng(0).random((100_000, 2))
    tracemalloc.start()
    kmeans_plusplus(X, 2, n_local_trials=2000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 128 * len(X)


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
@pytest.mark.parametrize("n_local_trials", [None, 1, 19, 32, 33, 100])
def test_plusplus_picks_scikit_learns_rows_and_leaves_its_stream(weights, n_local_trials):
    ours, theirs = np.random.RandomState(1), np.random.RandomState(1)
    options = {"sample_weight": weights, "n_local_trials": n_local_trials}
    centers, rows = kmeans_plusplus(X, 25, random_state=ours, **options)
    assert_array_equal(rows, sklearn.cluster.kmeans_plusplus(X, 25, random_state=theirs, **options)[1])
    assert_array_equal(centers, X[rows])
    assert ours.random_sample() == theirs.random_sample()


def test_farthest_takes_the_farthest_row_each_time():
    centers = start("farthest", X, 10)
    for count in range(1, 10):
        gaps = ((X[:, None] - centers[:count]) ** 2).sum(axis=2).min(axis=1)
        assert_array_equal(centers[count], X[gaps.argmax()])


def test_random_partition_starts_near_the_mean_and_leaves_no_cluster_empty():
    assert np.abs(start("random-partition", X + 100, 3) - 100).max() < 0.4
    assert_allclose(np.sort(start("random-partition", X[:9], 9), axis=0), np.sort(X[:9], axis=0))


def test_uniform_fills_one_deviation_but_not_past_the_range():
    skewed = np.c_[X[:, 0], np.arange(300) < 3]
    centers = start("uniform", skewed, 300)
    mean, deviation = skewed.mean(axis=0), skewed.std(axis=0)
    assert_allclose(centers.max(axis=0), mean + deviation, rtol=0.05)
    assert_allclose(centers.min(axis=0), [mean[0] - deviation[0], 0], rtol=0.05)


@pytest.mark.parametrize("init", SEEDINGS)
@pytest.mark.parametrize("n_weighted", [2, 5, 40])
def test_rows_without_weight_have_no_part_in_a_start(init, n_weighted):
    weights = np.zeros(300)
    weights[100 : 100 + n_weighted] = 1
    rows = np.where(weights[:, None] > 0, X + 50, 1e6).astype(np.float32)
    for seed in range(5):
        centers = start(init, rows, 5, weights, seed)
        assert (centers.shape, centers.dtype) == ((5, 3), np.float32)
        assert np.abs(centers - 50).max() < 5


@pytest.mark.parametrize(
    ("init", "n_runs"),
    [
        ("k-means++", 1),
        ("farthest", 1),
        ("random", 10),
        ("random-partition", 10),
        ("uniform", 10),
        (X[:2], 1),
    ],
)
def test_automatic_number_of_runs(init, n_runs):
    assert len(KMeans(2, init=init).fit(X).run_inertias_) == n_runs


def test_given_centres_are_run_once_with_a_warning():
    with pytest.warns(RuntimeWarning, match="n_init=3"):
        assert len(KMeans(2, init=X[:2], n_init=3).fit(X).run_inertias_) == 1


def test_callable_gets_the_rows_and_the_stream():
    def pick(rows, k, random_state):
        return rows[random_state.permutation(len(rows))[:k]]

    expected = KMeans(4, init=pick(X, 4, np.random.RandomState(3))).fit(X)
    assert_array_equal(
        KMeans(4, init=pick, n_init=1, random_state=3).fit(X.tolist()).labels_, expected.labels_
    )


def test_callable_cannot_write_to_the_callers_rows():
    with pytest.raises(ValueError, match="read-only"):
        KMeans(2, init=lambda rows, k, random_state: rows.fill(0)).fit(X)
    assert X.flags.writeable
