"""What select_k and XMeans must both find."""

import numpy as np
import planted
import pytest

from protomeans import XMeans, select_k

OVERLAP = pytest.mark.xfail(
    reason="BIC splits clusters that overlap this heavily", raises=AssertionError, strict=True
)
BENCHMARKS = [
    "s1",
    "s2",
    "s3",
    pytest.param("s4", marks=OVERLAP),
    "a1",
    "a2",
    "a3",
    "unbalance",
    "d31",
    "r15",
]


def by_select_k(X, k_max, weights=None, k_min=1):
    return select_k(X, range(k_min, k_max + 1), sample_weight=weights, random_state=0).k


def by_xmeans(X, k_max, weights=None):
    return XMeans(k_max=k_max, random_state=0).fit(X, sample_weight=weights).n_clusters_


@pytest.fixture(params=[by_select_k, by_xmeans])
def choose(request):
    return request.param


def blobs(k, d, size=40):
    """Centres at least 12 standard deviations apart."""
    rng = np.random.default_rng(k * d)
    centers = rng.normal(size=(k, d))
    centers *= 12 / min(np.linalg.norm(centers[i] - centers[j]) for i in range(k) for j in range(i))
    return centers.repeat(size, axis=0) + rng.normal(size=(k * size, d))


@pytest.mark.parametrize(("n", "d"), [(30, 2), (500, 1), (500, 2), (500, 20)])
def test_single_gaussian_is_one_cluster(choose, n, d):
    assert choose(np.random.default_rng(d).normal(size=(n, d)), 10) == 1


@pytest.mark.parametrize(("k", "d"), [(2, 2), (7, 2), (4, 3), (9, 5), (3, 10), (8, 20)])
def test_separated_blobs_are_counted(choose, k, d):
    assert choose(blobs(k, d), 14) == k


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_scale_of_rows_and_of_small_weights_does_not_matter(choose, scale):
    assert choose(blobs(4, 3) * scale, 8, np.full(160, 1 / 160)) == 4


def test_rows_without_weight_are_not_counted(choose):
    assert choose(blobs(4, 3), 8, np.arange(160) >= 40) == 3


@pytest.mark.parametrize("k", [1, 3])
def test_repeated_points_are_a_cluster_each(choose, k):
    assert choose(np.tile(np.eye(3)[:k] / 3, (20, 1)), 8) == k


def test_grid_that_separates_only_after_many_splits(choose):
    grid = 10 * np.indices((5, 5)).reshape(2, -1).T.repeat(30, axis=0)
    X = grid + np.random.default_rng(0).normal(size=grid.shape)
    scores = select_k(X, [1, 2, 3], random_state=0).scores
    assert scores[0] < scores[1:].min()
    assert choose(X, 32) == 25


def assert_classes_are_counted(choose, X, labels):
    true_k = labels.max() + 1
    if choose is by_xmeans:
        assert abs(by_xmeans(X, 2 * true_k) - true_k) <= 1
    else:
        assert by_select_k(X, true_k + 8, k_min=max(1, true_k - 8)) == true_k


@pytest.mark.parametrize("make", [planted.touching, planted.many, planted.unbalanced])
def test_generated_benchmarks(choose, make):
    assert_classes_are_counted(choose, *make(np.random.default_rng(0)))


@pytest.mark.parametrize("name", BENCHMARKS)
def test_public_benchmarks(choose, shared_table, name):
    assert_classes_are_counted(choose, *shared_table(name))
