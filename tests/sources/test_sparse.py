"""Sparse input, as a user meets it."""

import pickle
import tracemalloc

import numpy as np
import pytest
from comparing import assert_strictly_close
from numpy.testing import assert_allclose, assert_array_equal

import protomeans
from protomeans import KMeans, assign, centroids
from protomeans._sklearn import ConvergenceWarning

sparse = pytest.importorskip("scipy.sparse")


def table(n_rows=120, n_features=30, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n_rows, n_features)) * (rng.random((n_rows, n_features)) < 0.3)


def fit(X, n_clusters=5, sample_weight=None, **parameters):
    return KMeans(n_clusters, random_state=0, **parameters).fit(X, sample_weight=sample_weight)


def assert_same_bits(first, second):
    assert_array_equal(first.cluster_centers_, second.cluster_centers_, strict=True)
    assert_array_equal(first.labels_, second.labels_)
    assert_array_equal(first.inertia_history_, second.inertia_history_)


@pytest.mark.parametrize("init", ["k-means++", "random", "farthest", "random-partition", "uniform"])
@pytest.mark.parametrize("weights", [None, np.arange(120) % 4])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_fit_equals_the_dense_one(init, weights, dtype):
    X = table().astype(dtype)
    matrix = sparse.csr_array(X)
    dense, model = (fit(data, sample_weight=weights, init=init, n_init=2) for data in (X, matrix))
    assert_array_equal(model.labels_, dense.labels_)
    assert_array_equal(model.predict(matrix), model.labels_)
    assert_strictly_close(model.cluster_centers_, dense.cluster_centers_, atol=1e-7)
    assert_allclose(model.inertia_history_, dense.inertia_history_)
    assert_strictly_close(model.transform(matrix), model.transform(X), rtol=1e-6)
    assert model.score(matrix, sample_weight=weights) == -model.inertia_


@pytest.mark.parametrize("container", ["matrix", "array"])
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "lil", "dok", "dia"])
def test_every_format_gives_the_same_bits(layout, container):
    X = table(60)
    assert_same_bits(fit(getattr(sparse, f"{layout}_{container}")(X)), fit(sparse.csr_array(X)))


@pytest.mark.parametrize("index_dtype", [np.int32, np.int64])
@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint64, np.float32, np.float64, np.longdouble])
def test_untidy_entries_mean_what_toarray_says_and_are_left_alone(dtype, index_dtype):
    rng = np.random.default_rng(0)
    X = sparse.csr_array(
        (rng.integers(0, 100, 600).astype(dtype), rng.integers(0, 9, 600), np.arange(101) * 6)
    )
    X.indices, X.indptr = X.indices.astype(index_dtype), X.indptr.astype(index_dtype)
    expected = fit(sparse.csr_array(X.toarray()))
    X.has_canonical_format = True  # out of date, as after a change to X.indices
    before = pickle.dumps(X)
    assert_same_bits(fit(X), expected)
    assert pickle.dumps(X) == before


def test_wide_strided_and_read_only_arrays():
    X = sparse.csr_array(table())
    expected = fit(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    X.data.flags.writeable = X.indices.flags.writeable = False
    assert_same_bits(fit(X), expected)
    X.data = np.repeat(X.data, 2)[::2]
    assert_same_bits(fit(X), expected)


@pytest.fixture(scope="module")
def large_fit():
    X = sparse.csr_array(table(6000, 60))
    return X, fit(X, 20, max_iter=5, n_threads=1)


@pytest.mark.parametrize("n_threads", [2, 5])
def test_threads_and_instruction_sets_change_no_bit(instruction_set, n_threads, large_fit):
    X, expected = large_fit
    assert_same_bits(fit(X, 20, max_iter=5, n_threads=n_threads), expected)


def test_empty_clusters_are_refilled_as_for_dense_rows():
    X = np.repeat(table(12), 3, axis=0)
    init = np.repeat(X[:1], 6, axis=0)
    assert_array_equal(fit(sparse.csr_array(X), 6, init=init).labels_, fit(X, 6, init=init).labels_)


def test_a_matrix_of_zeros_has_one_cluster():
    with pytest.warns(ConvergenceWarning, match="distinct clusters is 1"):
        model = fit(sparse.csr_array((9, 4)))
    assert model.inertia_ == 0
    assert not model.cluster_centers_.any()


def test_the_rows_are_never_made_dense():
    n = 20_000  # 3.2 GB if dense; every row ties, and two clusters start empty
    X = sparse.csr_array(sparse.identity(n))
    tracemalloc.start()
    model = fit(X, 3, init=np.zeros((3, n)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6
    assert model.inertia_ == pytest.approx(n - 3)


def test_the_steps_take_sparse_rows():
    X = table()
    centers, rows = protomeans.kmeans_plusplus(sparse.coo_array(X), 4, random_state=0)
    assert_array_equal(rows, protomeans.kmeans_plusplus(X, 4, random_state=0)[1])
    labels = protomeans.assign(sparse.coo_array(X), centers)
    assert_array_equal(labels, protomeans.assign(X, centers))
    assert_allclose(protomeans.centroids(sparse.coo_array(X), labels), protomeans.centroids(X, labels))


def changed(array, position, value):
    array = array.copy()
    array[position] = value
    return array


@pytest.mark.parametrize(
    ("layout", "part", "damage"),
    [
        *[
            (layout, part, damage)
            for layout in ("csr", "csc", "bsr")
            for part, damage in [
                ("indices", lambda a: changed(a, 3, 10**9)),
                ("indices", lambda a: changed(a, 3, -1)),
                ("indices", lambda a: a[:-2]),
                ("indices", lambda a: a + 0.5),
                ("indptr", lambda a: changed(a, 2, 10**9)),
                ("indptr", lambda a: changed(a, 5, 0)),
                ("indptr", lambda a: changed(a, 0, 1)),
                ("indptr", lambda a: a[:-1]),
                ("data", lambda a: a[:5]),
                ("data", lambda a: a[:, np.newaxis]),
            ]
        ],
        ("coo", "row", lambda a: changed(a, 0, 10**9)),
        ("coo", "col", lambda a: changed(a, 0, -5)),
        ("coo", "data", lambda a: a[:5]),
        ("dia", "offsets", lambda a: a[:5]),
        ("dia", "offsets", np.zeros_like),
        ("lil", "data", lambda a: changed(a, 0, [1.0] * 999)),
        ("lil", "rows", lambda a: changed(a, 0, [10**6] * len(a[0]))),
    ],
)
def test_a_malformed_matrix_is_refused(layout, part, damage):
    X = sparse.csr_array(table(40)).asformat(layout)
    setattr(X, part, damage(getattr(X, part)))
    with pytest.raises(ValueError, match="malformed sparse matrix"):
        fit(X)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (changed(table(), (7, 2), np.nan), "NaN, first in row 7, column 2"),
        (changed(table(), (7, 2), -np.inf), "infinity, first in row 7, column 2"),
        (table() * 1e200, "overflow"),
        (table() * 1e153, "overflow"),
        (table() * 1e-200, "underflow"),
        (table() * 1j, "Complex"),
        (np.empty((0, 3)), "empty"),
    ],
)
def test_bad_values_are_named(X, message):
    with pytest.raises(ValueError, match=message):
        fit(sparse.csr_array(X))


def test_centres_too_large_for_memory_are_refused():
    X = sparse.csr_array((np.ones(9), np.arange(9), np.arange(10)), shape=(9, 2**44))
    with pytest.raises(MemoryError, match="Centres are dense"):
        fit(X)


def test_the_steps_take_sparse_rows_as_centres():
    X = sparse.csr_array([[0.0, 1], [0, 3], [8, 0]])
    assert assign(X, X[[2, 0]]).tolist() == [1, 1, 0]
    assert centroids(X, [0, 0, 0], fallback=X[:2]).tolist() == [[8 / 3, 4 / 3], [0, 3]]
