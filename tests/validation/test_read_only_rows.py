"""The caller's own functions are shown the rows read-only, and in a public type."""

import dask.array as da
import h5py
import numpy as np
import pytest
import zarr
from entries import X, Y, answers, build
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.cluster import kmeans_plusplus
from sklearn.model_selection import StratifiedKFold

from protomeans import KMeans, PrototypeClassifierCV, StoredRows

CALLERS = [
    "KMeans",
    "MiniBatchKMeans",
    "SphericalKMeans",
    "BisectingKMeans",
    "TSVQ",
    "PrototypeClassifier",
    "PrototypeClassifierCV",
]


@pytest.fixture(params=["array", "sparse", "HDF5", "Zarr"])
def rows(request, tmp_path):
    with h5py.File(tmp_path / "rows.h5", "w") as file:
        yield {
            "array": X.copy,
            "sparse": lambda: sparse.csr_array(X),
            "HDF5": lambda: file.create_dataset("X", data=X),
            "Zarr": lambda: zarr.array(X),
        }[request.param]()


def dense(rows):
    return rows.toarray() if sparse.issparse(rows) else np.array(rows[:])


def assert_public_and_read_only(shown):
    assert type(shown) in (np.ndarray, sparse.csr_array, StoredRows)
    for part in (shown.data, shown.indices, shown.indptr) if sparse.issparse(shown) else [shown[:]]:
        with pytest.raises(ValueError, match="read-only"):
            part[0] = 1


def first_rows(shown, k, random_state):
    return dense(shown[:k])


@pytest.mark.parametrize("name", CALLERS)
def test_init_cannot_change_the_rows(name, rows):
    calls = []

    def meddle(shown, k, random_state):
        assert_public_and_read_only(shown)
        calls.append(k)
        centers = first_rows(shown, k, random_state)
        if sparse.issparse(shown):
            shown.data = shown.data * 100
        return centers

    model = build(name, init=meddle, n_init=2).fit(rows, Y)
    assert calls
    assert_array_equal(dense(rows), X)
    assert_array_equal(answers(model, X), answers(build(name, init=first_rows, n_init=2).fit(rows, Y), X))


def test_a_splitter_cannot_either(rows):
    class Splitter:
        def split(self, shown, classes, groups):
            assert_public_and_read_only(shown)
            assert_public_and_read_only(classes)
            return StratifiedKFold(2).split(shown, classes)

    model = PrototypeClassifierCV([2, 3], cv=Splitter(), random_state=0).fit(rows, Y)
    expected = PrototypeClassifierCV([2, 3], cv=StratifiedKFold(2), random_state=0).fit(X, Y)
    assert_array_equal(model.cv_errors_, expected.cv_errors_)


def test_nor_can_init_change_a_dask_array():
    def meddle(shown, k, random_state):
        shown[:] = 0
        return X[:k]

    model = build("dask.KMeans", init=meddle, n_init=2).fit(da.from_array(X, (40, 3)))
    assert_array_equal(model.labels_.compute(), KMeans(3, init=X[:3]).fit(X).labels_)


def test_the_rows_still_serve_scikit_learn(rows):
    def seed(shown, k, random_state):
        table = np.asarray(shown) if isinstance(shown, StoredRows) else shown
        return kmeans_plusplus(table, k, random_state=random_state)[0]

    model = KMeans(3, init=seed, n_init=1, random_state=0)
    assert_array_equal(model.fit(rows).labels_, model.fit(X).labels_)


def test_stored_rows_take_the_indices_of_an_array():
    shown = []
    KMeans(3, init=lambda rows, k, random_state: shown.append(rows) or X[:k], n_init=1).fit(zarr.array(X))
    (rows,) = shown
    assert (len(rows), rows.shape, rows.dtype, rows.ndim, rows.nbytes) == (70, X.shape, X.dtype, 2, X.nbytes)
    for index in 5, -1, np.s_[3:9], np.s_[::-7], [9, 2, 9], Y == 1, np.s_[:, 1], (4, 2):
        assert_array_equal(rows[index], X[index], strict=True)
    assert_array_equal(np.asarray(rows), X)
    assert np.array(rows).flags.writeable
