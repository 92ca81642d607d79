"""SphericalKMeans."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference.spherical import spherical_kmeans, spherical_stream
from scipy.sparse import csr_array

from protomeans import SphericalKMeans
from protomeans._sklearn import ConvergenceWarning
from protomeans._sources.sparse import SparseSource

rng = np.random.default_rng(0)
X = rng.normal(size=(300, 12)) * (rng.random((300, 12)) < 0.7) * rng.lognormal(0, 2, (300, 1))
X.flags.writeable = False
WEIGHTS = rng.random(300)
INITS = ["k-means++", "random", "farthest", "random-partition", "uniform"]


@pytest.fixture(params=[np.asarray, csr_array], ids=["dense", "sparse"])
def form(request):
    return request.param


@pytest.mark.parametrize("n_iter", [1, 3, 100])
def test_against_the_reference(form, instruction_set, n_iter):
    centers, labels, inertia = spherical_kmeans(X, X[:6], n_iter, WEIGHTS)
    model = SphericalKMeans(6, init=X[:6], max_iter=n_iter, tol=0).fit(form(X), sample_weight=WEIGHTS)
    assert_array_equal(model.labels_, labels)
    assert_allclose(model.cluster_centers_, centers, atol=1e-14)
    assert model.inertia_ == pytest.approx(inertia, rel=1e-12)
    cosines = X / np.linalg.norm(X, axis=1, keepdims=True) @ centers.T
    assert_allclose(model.transform(form(X)) ** 2, 2 - 2 * cosines, atol=1e-13)


@pytest.mark.parametrize("init", INITS)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_centres_are_unit_and_results_belong_to_them(form, init, dtype):
    rows = form(X.astype(dtype))
    before = rows.copy()
    model = SphericalKMeans(5, init=init, n_init=2, random_state=0).fit(rows)
    assert model.cluster_centers_.dtype == dtype
    assert_allclose(np.linalg.norm(model.cluster_centers_, axis=1), 1, rtol=4 * np.finfo(dtype).eps)
    assert_array_equal(model.predict(rows), model.labels_)
    assert model.score(rows) == -model.inertia_
    assert (np.diff(model.inertia_history_) < 1e-4).all()
    assert (rows != before).sum() == 0


def test_length_is_ignored(form):
    def fit(rows):
        return SphericalKMeans(5, random_state=0).fit(form(rows))

    lengths = np.random.default_rng(1).uniform(-250, 250, (300, 1))
    assert_array_equal(fit(X * 8.0 ** lengths.round()).cluster_centers_, fit(X).cluster_centers_)
    assert_array_equal(fit(X * 10**lengths).labels_, fit(X).labels_)


def test_rows_of_zeros_count_for_nothing(form):
    padded = np.vstack([np.zeros((3, 12)), X])
    plain, model = (SphericalKMeans(4, init=X[:4], tol=0).fit(form(rows)) for rows in (X, padded))
    assert_allclose(model.cluster_centers_, plain.cluster_centers_, atol=1e-14)
    assert model.inertia_ == pytest.approx(plain.inertia_)
    assert model.labels_.tolist() == [0, 0, 0, *plain.labels_]
    zeros = form(padded[:3])
    assert model.predict(zeros).tolist() == [0, 0, 0]
    assert (model.transform(zeros) == np.sqrt(2)).all()
    assert model.score(zeros) == 0
    with pytest.raises(ValueError, match="all zeros"):
        SphericalKMeans(2).fit(zeros)


@pytest.mark.parametrize("init", [*INITS, [[0, 0]]])
def test_rows_that_cancel_leave_a_unit_centre(form, init):
    model = SphericalKMeans(1, init=init, random_state=0).fit(form(np.array([[3.0, 4], [-6, -8]])))
    assert np.linalg.norm(model.cluster_centers_) == pytest.approx(1)
    assert model.inertia_ == pytest.approx(4)


@pytest.mark.parametrize("dtype", [np.float32, np.int64])
def test_as_many_clusters_as_directions(form, dtype):
    rows = form(np.vstack([np.array([[1, 2, 0], [5, 0, 3], [1, 1, 7]]) * n for n in (1, 3, 7)]).astype(dtype))
    model = SphericalKMeans(3, init=np.ones((3, 3))).fit(rows)
    assert model.inertia_ == 0
    with pytest.warns(ConvergenceWarning, match="distinct clusters is 3"):
        model = SphericalKMeans(5, random_state=0).fit(rows)
    assert_allclose(np.linalg.norm(model.cluster_centers_, axis=1), 1, rtol=1e-6)


def test_centres_set_by_hand_count_by_direction():
    model = SphericalKMeans()
    model.cluster_centers_ = [[100, 0], [0, 0.1]]
    assert model.predict([[2, 1], [1, 2]]).tolist() == [0, 1]
    model.cluster_centers_ = [[1, 0], [0, 0]]
    with pytest.raises(ValueError, match="Row 1 of cluster_centers_"):
        model.predict([[2, 1]])


@pytest.mark.parametrize(("value", "name"), [(np.nan, "NaN"), (np.inf, "infinity")])
def test_a_bad_value_is_named(form, value, name):
    rows = X.copy()
    rows[17, 5] = value
    with pytest.raises(ValueError, match=f"{name}, first in row 17, column 5"):
        SphericalKMeans().fit(form(rows))


def test_mini_batch_seeding_leaves_sparse_batches_sparse(monkeypatch):
    made_dense, take = [], SparseSource.take
    monkeypatch.setattr(
        SparseSource, "take", lambda self, rows: made_dense.append(len(rows)) or take(self, rows)
    )
    SphericalKMeans(3, init="mini-batch", random_state=0).fit(csr_array(X))
    assert max(made_dense) == 3


BATCHES = [(X[rows], WEIGHTS[rows]) for rows in np.split(np.arange(300), [3, 100, 101])]


def test_partial_fit_against_the_reference(form, instruction_set):
    model = SphericalKMeans(6, init=X[:6])
    for rows, weights in BATCHES:
        model.partial_fit(form(rows), sample_weight=weights)
    assert_allclose(model.cluster_centers_, spherical_stream(BATCHES, X[:6], np.zeros((6, 12))), atol=1e-14)
    assert_array_equal(model.labels_, model.predict(rows))
    assert model.inertia_ == pytest.approx(-model.score(rows, sample_weight=weights))


def test_partial_fit_remembers_the_rows_of_fit(form):
    model = SphericalKMeans(6, tol=0, random_state=0).fit(form(X), sample_weight=WEIGHTS)
    units, n_iter = X / np.linalg.norm(X, axis=1, keepdims=True), model.n_iter_
    sums = (np.eye(6)[model.labels_].T * WEIGHTS) @ units
    rows, weights = X[:50] + 1, WEIGHTS[:50]
    expected = spherical_stream([(rows, weights)], model.cluster_centers_, sums)
    assert_allclose(
        model.partial_fit(form(rows), sample_weight=weights).cluster_centers_, expected, atol=1e-14
    )
    assert model.n_iter_ == n_iter


@pytest.mark.parametrize("init", [*INITS, "mini-batch"])
def test_the_first_batch_seeds_unit_centres_and_leaves_none_empty(form, init):
    model = SphericalKMeans(20, init=init, random_state=0).partial_fit(form(X[:40].astype(np.float32)))
    assert model.cluster_sizes_.all()
    assert model.partial_fit(form(X)).cluster_centers_.dtype == np.float32
    assert_allclose(np.linalg.norm(model.cluster_centers_, axis=1), 1, rtol=1e-6)


def test_batches_without_a_direction_move_no_centre(form):
    model = SphericalKMeans(1, init=[[0, 1]]).partial_fit(form([[2.0, 0], [-5, 0]]))
    assert model.cluster_centers_.tolist() == [[0, 1]]
    model.partial_fit(form([[7.0, 0], [0, 0]])).partial_fit(form(np.zeros((2, 2))))
    assert (model.cluster_centers_.tolist(), model.inertia_) == ([[1, 0]], 0)
    with pytest.raises(ValueError, match="all zeros"):
        SphericalKMeans(1).partial_fit(form(np.zeros((2, 2))))


def test_a_refused_batch_leaves_the_stream_as_it_was(form):
    model = SphericalKMeans(6, random_state=0).partial_fit(form(X))
    before, bad = copy.deepcopy(vars(model)), X.copy()
    bad[250, 3] = np.nan
    with pytest.raises(ValueError, match="row 250"):
        model.partial_fit(form(bad))
    with pytest.raises(ValueError, match="Set n_clusters=6"):
        model.set_params(n_clusters=7).partial_fit(form(X))
    np.testing.assert_equal(vars(model.set_params(n_clusters=6)), before)
