"""pandas frames of sparse columns stay sparse."""

import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from entries import ENTRIES, X
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from protomeans import KernelKMeans, KMeans, assign
from protomeans._validation.data import check_data

ZEROS = pd.SparseDtype(float, 0)
FRAME = pd.DataFrame(X, columns=[*"abc"]).astype(ZEROS)


def test_dummies_beside_a_dense_column_are_never_made_dense():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"size": rng.random(20_000), "town": rng.integers(500, size=20_000)})
    frame = pd.get_dummies(table, columns=["town"], sparse=True)
    tracemalloc.start()
    try:
        model = KMeans(4, random_state=0).fit(frame)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < frame.size  # a byte a cell
    matrix = sparse.hstack([table[["size"]].to_numpy(), sparse.eye(500, format="csr")[table["town"]]])
    assert_array_equal(model.cluster_centers_, KMeans(4, random_state=0).fit(matrix).cluster_centers_)
    assert model.feature_names_in_.tolist() == list(frame.columns)


@pytest.mark.parametrize("entry", ENTRIES)
def test_every_entry_takes_them(entry):
    reads_dense = entry == "KernelKMeans" or entry.startswith(("dask.", "vq."))
    expected = ENTRIES[entry](X if reads_dense else sparse.csr_array(X))
    assert_allclose(ENTRIES[entry](FRAME), expected, rtol=1e-14)


@pytest.mark.parametrize(
    ("dtypes", "stays_sparse"),
    [
        ([ZEROS, ZEROS, "Int64"], True),
        ([ZEROS, pd.SparseDtype(int, 0), pd.SparseDtype(float, 1)], True),
        ([pd.SparseDtype("f4", 0)] * 3, True),
        ([ZEROS, float, float], False),
        ([pd.SparseDtype(float, 1)] * 3, False),
        ([pd.SparseDtype(float, np.nan)] * 3, False),
        ([pd.SparseDtype(float, pd.NA)] * 3, False),
    ],
)
def test_values_and_dtype(dtypes, stays_sparse):
    data = check_data(pd.DataFrame(X).astype(dict(enumerate(dtypes))))
    assert sparse.issparse(data) == stays_sparse
    expected = X.astype(np.float32) if dtypes[0].subtype == np.float32 else X
    assert_array_equal(data.toarray() if stays_sparse else data, expected, strict=True)


def test_columns_stored_in_blocks_and_as_centres():
    frame = pd.DataFrame({j: pd.arrays.SparseArray(X[:, j], fill_value=0, kind="block") for j in range(3)})
    assert_allclose(assign(frame, frame[:3], return_distance=True), assign(X, X[:3], return_distance=True))


def test_a_precomputed_kernel():
    model = KernelKMeans(3, kernel="precomputed", random_state=0)
    expected = model.fit(X @ X.T).labels_
    assert_array_equal(model.fit(pd.DataFrame(X @ X.T).astype(ZEROS)).labels_, expected)


def test_a_missing_value_is_named():
    rows = X.copy()
    rows[41, 1] = rows[66, 0] = np.nan
    with pytest.raises(ValueError, match=r"Column 'b' of X has a missing value.* row 41"):
        KMeans(2).fit(pd.DataFrame(rows, columns=[*"abc"]).astype(ZEROS))


def test_without_scipy_they_are_made_dense(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy", None)
    assert_array_equal(check_data(FRAME), X, strict=True)
