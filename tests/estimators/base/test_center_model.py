"""What a fitted table of centres does with new rows, and the two steps as functions."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from protomeans import KMeans, assign, centroids

X = np.random.default_rng(0).normal(size=(90, 2))


def by_hand(centers):
    model = KMeans()
    model.cluster_centers_ = centers
    return model


@pytest.mark.parametrize("fit_dtype", [np.float32, np.float64])
@pytest.mark.parametrize("query_dtype", [np.float32, np.float64, np.int8])
def test_fit_in_one_dtype_and_predict_in_another(fit_dtype, query_dtype):
    model = KMeans(5, random_state=0).fit(9 * X.astype(fit_dtype))
    query = (9 * X).astype(query_dtype)
    distances = np.linalg.norm(query[:, None] - model.cluster_centers_.astype(np.float64), axis=2)
    assert model.cluster_centers_.dtype == fit_dtype
    assert_array_equal(model.predict(query), distances.argmin(axis=1))
    assert_allclose(model.transform(query), distances, rtol=1e-6)
    assert model.transform(query).dtype == (np.float32 if fit_dtype == query_dtype == np.float32 else float)


def test_float64_centres_are_not_rounded_for_float32_rows():
    assert by_hand([[1 + 2e-9], [1 + 1e-9]]).predict(np.float32([[1]])).tolist() == [1]


def test_centres_set_by_hand_without_a_fit():
    model = by_hand([[0, 0], [3, 4]])
    assert model.predict([[3, 3], [1, 0], [1.5, 2]]).tolist() == [1, 0, 0]
    assert model.transform([[3, 4]]).tolist() == [[5, 0]]
    assert model.score([[3, 2], [0, 1]], sample_weight=[1, 3]) == -7
    assert model.get_feature_names_out().tolist() == ["kmeans0", "kmeans1"]


def test_centres_changed_after_a_fit_are_the_ones_used():
    model = KMeans(4, random_state=0).fit(X)
    labels = model.predict(X)
    model.cluster_centers_ = model.cluster_centers_[::-1]
    assert_array_equal(model.predict(X), 3 - labels)
    model.cluster_centers_[1:] = 1e3
    assert not model.predict(X).any()


@pytest.mark.parametrize(
    ("centers", "message"),
    [
        ([[0, 0], [np.nan, 1]], "row 1"),
        ([0, 1], "2-D"),
        (np.empty((0, 2)), "empty"),
        ([[0, 1, 2]], "3 features"),
    ],
)
def test_bad_centres_are_refused(centers, message):
    with pytest.raises(ValueError, match=message):
        by_hand(centers).predict(X)


@pytest.mark.parametrize(
    ("k", "dtype"), [(1, "u1"), (256, "u1"), (257, "u2"), (65_536, "u2"), (65_537, "u4")]
)
def test_codes_have_the_smallest_dtype_and_decode_to_centres(k, dtype):
    model = by_hand(np.arange(k, dtype=np.float32)[:, None])
    codes = model.encode([[k], [-0.2]])
    assert_array_equal(codes, np.array([k - 1, 0], dtype), strict=True)
    assert_array_equal(model.decode(codes[None]), np.float32([[[k - 1], [0]]]), strict=True)


@pytest.mark.parametrize(("codes", "error"), [([2], ValueError), ([-1], ValueError), ([0.0], TypeError)])
def test_bad_codes_are_refused(codes, error):
    with pytest.raises(error, match="codes must be"):
        by_hand(X[:2]).decode(codes)


def test_results_too_large_for_memory_are_refused():
    with pytest.raises(MemoryError, match=r"80\.0 TB.*fewer rows"):
        by_hand(np.zeros((100_000, 1))).transform(np.broadcast_to(1.0, (10**8, 1)))
    with pytest.raises(MemoryError, match="fewer codes"):
        by_hand(np.zeros((1, 10**6))).decode(np.zeros(10**7, np.uint8))


@pytest.mark.parametrize("kind", [np.random.RandomState, np.random.default_rng])
def test_pickled_generator_goes_on_where_it_was(kind):
    model = KMeans(5, random_state=kind(1)).fit(X)
    loaded = pickle.loads(pickle.dumps(model))
    assert type(loaded.random_state) is type(model.random_state)
    assert_array_equal(loaded.random_state.random(4), model.random_state.random(4))


def test_assign_breaks_ties_low_and_gives_euclidean_distances():
    labels, distances = assign([[0, 0], [3, 4], [6, 9]], [[6, 8], [0, 0]], return_distance=True)
    assert_array_equal(labels, np.int32([1, 0, 0]), strict=True)
    assert distances.tolist() == [0, 5, 1]
    with pytest.raises(ValueError, match="centers has 1"):
        assign(X, [[0]])


def test_the_two_steps_make_one_iteration():
    weights = np.linspace(0, 1, len(X))
    model = KMeans(4, init=X[:4], max_iter=1).fit(X, sample_weight=weights)
    labels = assign(X, X[:4])
    means = [np.average(X[labels == label], axis=0, weights=weights[labels == label]) for label in range(4)]
    assert_allclose(centroids(X, labels, sample_weight=weights), means, rtol=1e-13)
    assert_allclose(model.cluster_centers_, means, rtol=1e-13)


def test_empty_cluster_has_no_centroid_but_its_fallback():
    with pytest.raises(ValueError, match="Cluster 1 has no row"):
        centroids([[1], [3]], [0, 2])
    assert centroids([[1], [3]], [0, 0], fallback=[[7], [8]]).tolist() == [[2], [8]]
    with pytest.raises(ValueError, match="fallback has shape"):
        centroids([[1], [3]], [0, 0], fallback=[[7, 8]])


@pytest.mark.parametrize(
    ("labels", "n_clusters"), [([0, 2], 2), ([0, -1], None), ([0, 2**32], None), ([0], 1), ([0.0, 1], 2)]
)
def test_bad_labels_are_refused(labels, n_clusters):
    with pytest.raises((ValueError, TypeError), match="labels"):
        centroids([[1], [3]], labels, n_clusters)
