"""LargeKMeans."""

import faiss
import h5py
import hard_data
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference.distance import nearest, squared_distances

from protomeans import KMeans, LargeKMeans, SphericalKMeans
from protomeans._algorithms.search.hartigan import apportion


def embeddings(n_rows, n_features=48, seed=0):
    """Topics of unequal size, each spread along a falling spectrum."""
    rng = np.random.default_rng(seed)
    topics = rng.normal(size=(40, n_features))[rng.zipf(1.3, n_rows) % 40]
    return np.float32(topics + 3 * rng.normal(size=(n_rows, n_features)) * 0.9 ** np.arange(n_features))


X = embeddings(12_000)


def fit(rows=X, n_clusters=100, sample_weight=None, **options):
    return LargeKMeans(n_clusters, **{"effort": "low", "random_state": 0} | options).fit(
        rows, None, sample_weight
    )


@pytest.mark.filterwarnings("ignore:Number of distinct clusters")
@pytest.mark.parametrize("kind", hard_data.KINDS + hard_data.BYTE_KINDS)
def test_labels_and_objective_are_exact_and_near_those_of_kmeans(kind):
    for number, (rows, start) in enumerate(hard_data.problems(kind, shapes=hard_data.SHAPES[3:])):
        weights = np.arange(len(rows)) % 4 / 2 if number % 2 else np.ones(len(rows))
        model = fit(rows, len(start), weights, effort="medium")
        assert_array_equal(model.labels_, nearest(rows, model.cluster_centers_))
        assert_allclose(model.inertia_, weights @ squared_distances(rows, model.cluster_centers_).min(axis=1))
        plain = KMeans(len(start), random_state=0).fit(rows, sample_weight=weights)
        assert model.inertia_ <= 1.3 * plain.inertia_
        assert np.count_nonzero(model.cluster_sizes_) >= np.count_nonzero(plain.cluster_sizes_)


def test_more_effort_ends_lower_and_medium_beats_lloyd_on_new_rows():
    train, test = X[:9000], X[9000:]
    low, medium, high = (fit(train, effort=effort) for effort in ("low", "medium", "high"))
    assert low.inertia_ > medium.inertia_ > high.inertia_
    assert medium.score(test) > KMeans(100, init="random", n_init=1, max_iter=25, random_state=0).fit(
        train
    ).score(test)


@pytest.mark.parametrize("spread", [1e2, 1e4, 1e9])
def test_groups_far_apart_are_resolved_inside(spread):
    """Bytes, and then int16, cannot tell such rows apart."""
    rows = (
        X[:4000].astype(float) + spread * np.random.default_rng(0).normal(size=(4, 48))[np.arange(4000) % 4]
    )
    assert fit(rows, 60, effort="medium").inertia_ < 1.05 * KMeans(60, random_state=0).fit(rows).inertia_


def test_outliers_in_one_direction_get_their_own_centres():
    rows = np.concatenate([X[:3000], np.outer([1e5, 1e7, 1e9], np.ones(48))])
    assert fit(rows, 30, effort="medium").inertia_ < 1.1 * KMeans(30, random_state=0).fit(rows).inertia_


def test_weights_draw_the_centres_even_through_a_sample():
    weights = np.where(X[:, 0] > 2, 1e4, 1)
    model = fit(sample_weight=weights, max_samples=3000)
    assert (model.cluster_centers_[:, 0] > 1.5).mean() > 0.9


def test_the_history_describes_each_pass(capsys):
    model = fit(effort="medium", verbose=True)
    assert model.n_iter_ == len(model.inertia_history_) == len(capsys.readouterr().out.splitlines()) == 20
    assert model.inertia_history_[-1] == pytest.approx(model.inertia_, rel=0.01)
    assert model.imbalance_history_[-1] == pytest.approx(
        100 * np.square(model.cluster_sizes_ / len(X)).sum(), 0.01
    )
    assert (np.diff(model.time_history_) > 0).all()


def test_without_labels_the_centres_are_the_same():
    model = fit(compute_labels=False)
    assert_array_equal(model.cluster_centers_, fit().cluster_centers_)
    assert not {"labels_", "inertia_", "cluster_sizes_"} & vars(model).keys()
    assert_array_equal(model.fit_predict(X), fit().labels_)


def test_files_and_half_precision_give_the_bits_of_the_same_values(tmp_path):
    rows = X.astype(np.float16)
    expected = fit(rows.astype(float), max_samples=5000).cluster_centers_
    np.save(tmp_path / "rows.npy", rows)
    with h5py.File(tmp_path / "rows.h5", "w") as file:
        for stored in rows, np.load(tmp_path / "rows.npy", "r"), file.create_dataset("rows", data=rows):
            assert_array_equal(fit(stored, max_samples=5000).cluster_centers_, expected)


def test_spherical_counts_only_directions():
    rows = np.concatenate([X * 2.0 ** (np.arange(len(X)) % 9)[:, np.newaxis], np.zeros((1, 48))])
    model = fit(rows, spherical=True, effort="medium")
    assert_allclose(np.linalg.norm(model.cluster_centers_, axis=1), 1)
    assert_array_equal(model.labels_, (rows @ model.cluster_centers_.T).argmax(axis=1))
    assert_array_equal(model.set_params(spherical=False).predict(rows), model.labels_)
    assert model.inertia_ < SphericalKMeans(100, random_state=0).fit(rows).inertia_


@pytest.mark.parametrize("spherical", [False, True])
def test_a_faiss_index_puts_the_rows_in_our_clusters(spherical):
    rows = X / np.linalg.norm(X, axis=1, keepdims=True)
    model = fit(rows, spherical=spherical)
    index = model.to_faiss()
    assert (index.is_trained, index.ntotal) == (True, 0)
    assert index.metric_type == (faiss.METRIC_INNER_PRODUCT if spherical else faiss.METRIC_L2)
    index.add(rows)
    assert np.abs([index.invlists.list_size(c) for c in range(100)] - model.cluster_sizes_).sum() <= 4
    assert index.search(rows[:5], 1)[1].ravel().tolist() == [0, 1, 2, 3, 4]


def test_too_small_a_sample_is_refused():
    with pytest.raises(ValueError, match="max_samples=99 is less than n_clusters=100"):
        fit(max_samples=99)
    assert fit(max_samples=100).cluster_sizes_.all()


def test_centres_go_to_the_branches_by_error_and_never_outnumber_their_rows():
    assert apportion(np.array([0.0, 30, 60, 900]), np.array([5, 50, 50, 2]), 12).tolist() == [1, 3, 6, 2]
