"""`cluster_sizes_` counts the rows with each label."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from public import ESTIMATORS
from scipy.sparse import csr_array
from sklearn.base import is_clusterer

from protomeans import TSVQ, KMeans, MiniBatchKMeans, SphericalKMeans, select_k
from protomeans._estimators.base.cluster_sizes import count_labels

X = np.random.default_rng(0).normal(size=(150, 3)) + 8 * np.eye(3)[np.arange(150) % 3]
X[:4] = 0
WEIGHTS = np.arange(150) % 4 / 3
CLUSTERERS = [name for name, kind in ESTIMATORS.items() if is_clusterer(kind())]


def assert_counted(model, n_clusters):
    labels = np.asarray(model.labels_)
    expected = np.array([np.sum(labels == label) for label in range(n_clusters)], np.intp)
    assert_array_equal(model.cluster_sizes_, expected, strict=True)


def fitted(name, rows, weights=None):
    model = ESTIMATORS[name](random_state=0)
    model.fit(da.from_array(rows, (50, -1)) if name.startswith("dask.") else rows, sample_weight=weights)
    return model, model.transform(rows).shape[1]


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
@pytest.mark.parametrize("name", CLUSTERERS)
def test_rows_count_once_whatever_their_weight(name, weights):
    assert_counted(*fitted(name, X, weights))


@pytest.mark.filterwarnings("ignore:Number of distinct clusters")
@pytest.mark.parametrize("name", [name for name in CLUSTERERS if name != "BalancedKMeans"])
def test_a_spare_centre_has_a_size_of_zero(name):
    model, n_clusters = fitted(name, np.tile(X[4:7], (30, 1)))
    assert_counted(model, n_clusters)
    assert sorted(model.cluster_sizes_) == [0] * (n_clusters - 3) + [30] * 3


def test_models_made_in_other_ways():
    assert_counted(KMeans(9, refine=True, random_state=0).fit(X), 9)
    assert_counted(KMeans(9, max_iter=1, random_state=0).fit(csr_array(X)), 9)
    assert_counted(TSVQ(9, random_state=0).fit(X).cut(4), 4)
    assert_counted(select_k(X[4:], [2, 3, 4], sample_weight=WEIGHTS[4:], random_state=0).model, 3)
    for kind in MiniBatchKMeans, SphericalKMeans:
        stream = kind(9, random_state=0).partial_fit(X).partial_fit(X[:6])
        assert_counted(stream, 9)
        assert stream.cluster_sizes_.sum() == 6


def test_sizes_go_with_the_labels():
    model = MiniBatchKMeans(3, random_state=0).fit(X).set_params(compute_labels=False).fit(X)
    assert not hasattr(model, "cluster_sizes_")


def test_labels_are_counted_across_blocks():
    assert count_labels(np.arange(600_001, dtype=np.int32) % 3, 4).tolist() == [200_001, 200_000, 200_000, 0]
