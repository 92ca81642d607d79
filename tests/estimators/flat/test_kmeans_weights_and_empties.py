"""Weighted rows, and clusters that lose all of theirs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from protomeans import KMeans

X = np.random.default_rng(0).normal(size=(200, 3)) + 10
INITS = ["k-means++", "random", "farthest", "random-partition", "uniform"]


@pytest.mark.parametrize("max_iter", [1, 2, 300])
@pytest.mark.parametrize("algorithm", ["lloyd", "elkan"])
def test_far_start_leaves_no_centre_outside_the_data(algorithm, max_iter):
    init = 1e6 * np.arange(1, 19).reshape(6, 3)
    model = KMeans(6, init=init, max_iter=max_iter, algorithm=algorithm).fit(X)
    assert (model.cluster_centers_ >= X.min(axis=0)).all() and (model.cluster_centers_ <= X.max(axis=0)).all()
    assert set(model.labels_) == set(range(6))
    assert_array_equal(model.labels_, model.predict(X))
    assert model.inertia_ == -model.score(X)


@pytest.mark.parametrize("init", INITS)
def test_too_few_distinct_rows_warn_once_and_end_at_once(init):
    rows = np.tile(X[:3], (40, 1))
    with pytest.warns(ConvergenceWarning, match="is 3, not n_clusters=5") as caught:
        model = KMeans(5, init=init, n_init=4, tol=0, random_state=0).fit(rows)
    assert [warning.filename for warning in caught] == [__file__]
    assert model.n_iter_ <= 2 and len(model.run_inertias_) == 1
    assert model.inertia_ == 0
    assert_array_equal(np.unique(model.cluster_centers_, axis=0), np.unique(rows, axis=0))
    assert_array_equal(model.labels_, model.predict(rows))


@pytest.mark.parametrize("init", INITS)
def test_as_many_clusters_as_rows(init):
    model = KMeans(12, init=init, n_init=1, random_state=0).fit(X[:12])
    assert_array_equal(model.cluster_centers_[model.labels_], X[:12])


def test_warning_made_an_error_keeps_the_earlier_fit():
    model = KMeans(5).fit(X)
    centers = model.cluster_centers_
    with pytest.raises(ConvergenceWarning):
        model.fit(np.zeros((9, 2)))
    assert model.cluster_centers_ is centers and model.n_features_in_ == 3


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("offset", [0, 100], ids=["start on rows", "clusters empty"])
def test_integer_weights_equal_repeats(seed, offset):
    counts = np.random.default_rng(seed).integers(5, size=len(X))
    init = X[counts > 0][:6] + offset
    weighted = KMeans(6, init=init, tol=0).fit(X, sample_weight=counts)
    repeated = KMeans(6, init=init, tol=0).fit(X.repeat(counts, axis=0))
    assert_array_equal(weighted.labels_.repeat(counts), repeated.labels_)
    assert_allclose(weighted.cluster_centers_, repeated.cluster_centers_, rtol=1e-13)
    assert weighted.inertia_ == pytest.approx(repeated.inertia_, rel=1e-13)


@pytest.mark.parametrize("init", [*INITS, np.full((4, 3), 1e4)], ids=[*INITS, "on the outlier"])
def test_row_without_weight_never_becomes_a_centre(init):
    rows, weights = np.r_[[[1e4] * 3], X], np.r_[0, np.ones(len(X))]
    model = KMeans(4, init=init, random_state=0).fit(rows, sample_weight=weights)
    assert model.cluster_centers_.max() <= X.max()


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -1, 1], "-1.0 at row 1"),
        ([1, 1, np.nan], "nan at row 2"),
        ([np.inf, -np.inf, 1], "inf at row 0"),
        ([0, 0, 0], "zero for every row"),
        ([1e308] * 3, "overflows"),
        ([1, 1], r"shape \(3,\)"),
        ([[1], [1], [1]], r"shape \(3,\)"),
        (["a", "b", "c"], "text"),
    ],
)
def test_bad_weights_are_refused(weights, message):
    with pytest.raises(ValueError, match=message):
        KMeans(2).fit(X[:3], sample_weight=weights)


@pytest.mark.parametrize("twos", [2, [2] * 200, np.full(400, 2.0)[::2], np.full(200, 2, ">f4")], ids=type)
def test_weights_in_any_form(twos):
    model = KMeans(3, init=X[:3])
    assert model.fit(X, sample_weight=twos).inertia_ == pytest.approx(2 * model.fit(X).inertia_, rel=1e-13)


def test_weights_and_init_are_not_changed():
    init, weights = np.r_[X[:2], [[1e3] * 3]], np.linspace(0, 2, len(X))
    model = KMeans(3, init=init).fit(X, sample_weight=weights)
    assert_array_equal(init, np.r_[X[:2], [[1e3] * 3]])
    assert_array_equal(weights, np.linspace(0, 2, len(X)))
    assert model.init is init and not np.shares_memory(model.cluster_centers_, init)
