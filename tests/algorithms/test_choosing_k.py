"""What select_k and XMeans must both find."""

import numpy as np
import pytest

from protomeans import XMeans, select_k

TRUE_K = {"s1": 15, "s2": 15, "s3": 15, "a1": 20, "a2": 35, "a3": 50, "unbalance": 8, "d31": 31, "r15": 15}


def by_select_k(X, k_max, weights=None):
    return select_k(X, range(1, k_max + 1), sample_weight=weights, random_state=0).k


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


@pytest.mark.parametrize("name", TRUE_K)
def test_public_benchmarks(choose, shared_table, name):
    found = choose(shared_table(name)[0], TRUE_K[name] + 8)
    assert abs(found - TRUE_K[name]) <= (choose is by_xmeans)
