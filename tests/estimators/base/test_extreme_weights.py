"""Weights near the ends of float64 give the answer of ordinary ones."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

from protomeans import KMeans, MiniBatchKMeans, XMeans, centroids, select_k
from protomeans.dask import KMeans as DaskKMeans

y = np.arange(90) % 3
X = np.random.default_rng(0).normal(size=(90, 3)) + 12 * np.eye(3)[y]
WEIGHTS = 1.0 + np.arange(90) % 2
SUBNORMAL = 2.0**-1060
every_form = pytest.mark.parametrize("form", [np.asarray, sp.csr_array])


@every_form
def test_a_stream_with_subnormal_weights(form):
    model = MiniBatchKMeans(2, init=[[0], [9e30]])
    for batch in [[1e30], [8e30]], [[3e30], [10e30]]:
        model.partial_fit(form(batch), sample_weight=SUBNORMAL)
    assert_allclose(model.cluster_centers_, [[2e30], [9e30]])


@every_form
def test_centroids_with_subnormal_weights(form):
    centers = centroids(form([[0.3], [0.4], [0.7]]), [0, 0, 1], sample_weight=[5e-324, 1.5e-323, 5e-324])
    assert_allclose(centers, [[0.375], [0.7]])


@every_form
def test_xmeans_with_subnormal_weights(form):
    usual, light = (
        XMeans(random_state=0).fit(form(X * 2.0**100), sample_weight=WEIGHTS * scale)
        for scale in (0.25, SUBNORMAL)
    )
    assert light.n_clusters_ == 3
    assert_array_equal(light.labels_, usual.labels_)
    assert_allclose(light.bic_, usual.bic_)


def test_a_bic_that_overflows_is_refused():
    with pytest.raises(ValueError, match="BIC overflows"):
        XMeans(random_state=0).fit(X / 1e9, sample_weight=1e306)
    heavy, usual = (
        select_k(X / 1e9, [3], sample_weight=weight, criterion="simplified_bic", random_state=0)
        for weight in (1e306, 1e100)
    )
    assert_allclose(heavy.scores, usual.scores)


FAR_ROWS = 1e9 + np.array([[0.0], [1], [10], [11]])
MEANS_OF_TWO = {
    "dense": lambda X, weights: centroids(X, [0, 0, 1, 1], sample_weight=weights),
    "k-means": lambda X, weights: KMeans(2, init=X[::2]).fit(X, sample_weight=weights).cluster_centers_,
    "sparse": lambda X, weights: centroids(sp.csr_array(X), [0, 0, 1, 1], sample_weight=weights),
    "dask": lambda X, weights: DaskKMeans(2, init=X[::2]).fit(X, sample_weight=weights).cluster_centers_,
}


@pytest.mark.parametrize("means", MEANS_OF_TWO.values(), ids=list(MEANS_OF_TWO))
def test_a_mean_does_not_overflow_with_its_weighted_sum(means):
    assert_array_equal(means(FAR_ROWS, np.full(4, 2.0**1000)), 1e9 + np.array([[0.5], [10.5]]))


@pytest.mark.parametrize("means", MEANS_OF_TWO.values(), ids=list(MEANS_OF_TWO))
def test_a_row_that_holds_nearly_all_the_weight_is_the_mean(means):
    rows = np.random.default_rng(0).normal(size=(4, 200)) + np.c_[[0, 0, 9, 9]]
    assert_array_equal(means(rows, np.array([1e60, 1, 1e60, 1])), rows[::2])
