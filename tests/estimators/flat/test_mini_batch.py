"""MiniBatchKMeans."""

import pickle

import hard_data
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from reference.minima import batch_step

from protomeans import KMeans, MiniBatchKMeans

X = hard_data.blobs(np.random.default_rng(0), 6000, 5)


def test_partial_fit_keeps_the_running_means_of_the_reference():
    model = MiniBatchKMeans(7, init=X[:7], reassignment_ratio=0)
    centers, masses, weights = X[:7], np.zeros(7), np.arange(600) % 4 / 2
    for rows in np.split(np.arange(600), [3, 100, 102, 400]):
        model.partial_fit(X[rows], sample_weight=weights[rows])
        _, centers, won, _ = batch_step(X[rows], centers, masses, weights[rows])
        masses += won
        assert_allclose(model.cluster_centers_, centers)
        assert_array_equal(model.labels_, model.predict(X[rows]))
        assert model.inertia_ == -model.score(X[rows], sample_weight=weights[rows])
    assert model.n_steps_ == 5


def test_fit_counts_batch_t_t_times():
    model = MiniBatchKMeans(7, init=X[:7], max_iter=4, reassignment_ratio=0, random_state=0).fit(X[:300])
    centers, masses = X[:7], np.zeros(7)
    for t in range(1, 5):
        _, centers, won, _ = batch_step(X[:300], centers, masses, np.full(300, t))
        masses += won
    assert_allclose(model.cluster_centers_, centers)


def test_objective_is_near_that_of_full_batches():
    ours = [MiniBatchKMeans(40, random_state=seed).fit(X).inertia_ for seed in range(3)]
    assert np.mean(ours) < 1.03 * KMeans(40, random_state=0).fit(X).inertia_


def test_each_stopping_rule():
    def counts(**options):
        model = MiniBatchKMeans(12, batch_size=700, max_iter=20, random_state=0, **options).fit(X)
        assert model.n_iter_ == np.ceil(model.n_steps_ * 700 / len(X))
        return model.n_steps_

    assert counts(max_no_improvement=None) == 20 * 6000 // 700
    assert 2 < counts(max_no_improvement=3) < counts(max_no_improvement=30)
    assert 2 <= counts(max_no_improvement=None, tol=1e-2) < counts(max_no_improvement=None, tol=1e-4) < 171


@pytest.mark.parametrize("ratio", [0, 0.01])
def test_a_starved_centre_is_moved_unless_that_is_turned_off(ratio):
    model = MiniBatchKMeans(3, init=[X[0], X[1], np.full(5, 1e3)], reassignment_ratio=ratio)
    for batch in np.split(X, 20):
        model.partial_fit(batch)
    assert len(set(model.predict(X))) == (3 if ratio else 2)


def test_a_small_far_cluster_keeps_its_centre():
    rows = np.r_[X, np.full((6, 5), 1e3)]
    model = MiniBatchKMeans(3, init=rows[[0, 1, -1]], batch_size=len(rows), random_state=0).fit(rows)
    assert_array_equal(model.cluster_centers_[2], rows[-1])


@pytest.mark.parametrize("compute_labels", [True, False])
@pytest.mark.parametrize("method", ["fit", "partial_fit"])
def test_no_cluster_is_empty_from_a_poor_start(compute_labels, method):
    model = MiniBatchKMeans(50, init="uniform", batch_size=5, compute_labels=compute_labels, random_state=0)
    assert len(set(getattr(model, method)(X[:52]).predict(X[:52]))) == 50


def test_without_labels_the_objective_is_estimated_and_nan_still_refused():
    model = MiniBatchKMeans(12, compute_labels=False, random_state=0)
    assert_array_equal(model.fit_predict(X, sample_weight=np.full(len(X), 3)), model.predict(X))
    assert not hasattr(model, "labels_")
    assert_allclose(model.inertia_, -3 * model.score(X), rtol=0.05)
    spoilt = X.copy()
    spoilt[77, 0] = np.nan
    with pytest.raises(ValueError, match="row 77"):
        model.set_params(batch_size=10, max_no_improvement=0).fit(spoilt)


def test_a_heavy_row_is_in_the_sample_that_seeds():
    rows, weights = np.r_[X, np.full((1, 5), 50.0)], np.r_[np.ones(len(X)), 2000]
    model = MiniBatchKMeans(4, init_size=40, reassignment_ratio=0, random_state=0).fit(
        rows, sample_weight=weights
    )
    assert_allclose(model.cluster_centers_[model.labels_[-1]], rows[-1])


def test_a_stream_goes_on_after_pickling_and_after_a_failure():
    model = MiniBatchKMeans(12, random_state=0).fit(pd.DataFrame(X[:3000], columns=list("abcde")))
    copy, earlier = pickle.loads(pickle.dumps(model)), model.cluster_centers_
    saved, batch = earlier.copy(), pd.DataFrame(X[3000:], columns=list("abcde"))
    with pytest.raises(ValueError, match="NaN"):
        model.partial_fit(batch.mask(batch > 9))
    with pytest.raises(ValueError, match="another order"):
        model.partial_fit(batch[list("edcba")])
    assert_array_equal(model.partial_fit(batch).cluster_centers_, copy.partial_fit(batch).cluster_centers_)
    assert model.feature_names_in_.tolist() == list("abcde")
    assert_array_equal(earlier, saved)


def test_sparse_rows_are_never_made_dense():
    # 80 GB if dense, and a batch alone would be 2 GB.
    rng = np.random.default_rng(0)
    topics = np.arange(40_000) % 2
    columns = np.c_[topics, rng.integers(2, 250_000, size=40_000)].ravel()
    rows = scipy.sparse.csr_array(
        (np.tile([5.0, 1.0], 40_000), columns, 2 * np.arange(40_001)), (40_000, 250_000)
    )
    model = MiniBatchKMeans(2, max_iter=1, random_state=0).fit(rows).partial_fit(rows)
    assert len(set(zip(topics, model.labels_, strict=True))) == len(set(model.labels_)) == 2


@pytest.mark.parametrize(
    "name",
    [
        "batch_size",
        "max_iter",
        "tol",
        "max_no_improvement",
        "init_size",
        "reassignment_ratio",
        "compute_labels",
    ],
)
def test_a_bad_parameter_is_named(name):
    with pytest.raises(ValueError, match=f"{name} must be"):
        MiniBatchKMeans(**{name: -1}).fit(X)


def test_too_few_rows_for_the_seeding():
    with pytest.raises(ValueError, match="n_samples=5"):
        MiniBatchKMeans().partial_fit(X[:5])
    with pytest.warns(RuntimeWarning, match="init_size=5"):
        MiniBatchKMeans(init_size=5).fit(X)


@pytest.mark.parametrize("begin", ["fit", "partial_fit"])
@pytest.mark.parametrize("n_clusters", [3, 9])
def test_a_stream_refuses_another_number_of_clusters(begin, n_clusters):
    model, untouched = (getattr(MiniBatchKMeans(5, random_state=0), begin)(X[:100]) for _ in range(2))
    with pytest.raises(ValueError, match=f"n_clusters={n_clusters}, but .* the 5 centres"):
        model.set_params(n_clusters=n_clusters).partial_fit(X[100:200])
    model.set_params(n_clusters=5).partial_fit(X[100:200])
    np.testing.assert_equal(vars(model), vars(untouched.partial_fit(X[100:200])))
    assert len(model.set_params(n_clusters=n_clusters).fit(X[:100]).cluster_centers_) == n_clusters
