"""Narrow dtypes, and the arrays of other libraries."""

import ml_dtypes
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from entries import ENTRIES, X, Y
from numpy.testing import assert_array_equal

from protomeans import KMeans, PrototypeClassifier, assign, centroids
from protomeans._validation.data import check_data

ROWS = X.astype(np.float32)
NARROW_FLOATS = [name for name in dir(ml_dtypes) if name.startswith(("bfloat", "float"))]


class Tensor:
    """Offers an array through DLPack, and in no other way."""

    def __init__(self, array):
        self._array = array

    def __dlpack__(self, **options):
        return self._array.__dlpack__(**options)

    def __dlpack_device__(self):
        return self._array.__dlpack_device__()


class SliceableTensor(Tensor):
    """Looks like a file too, as JAX's arrays do."""

    shape, dtype = ROWS.shape, ROWS.dtype

    def __getitem__(self, index):
        return self._array[index].copy()

    def __array__(self, dtype=None, copy=None):
        return self._array


@pytest.mark.parametrize("name", NARROW_FLOATS)
def test_every_value_of_a_narrow_float_is_read_exactly(name):
    dtype = np.dtype(getattr(ml_dtypes, name))
    values = np.arange(2 ** ml_dtypes.finfo(dtype).bits, dtype=f"u{dtype.itemsize}").view(dtype)
    expected = np.array([value for value in map(float, values) if np.isfinite(value)], np.float32)[:, None]
    means = centroids(expected.astype(dtype), np.arange(len(expected)))
    assert_array_equal(means, expected, strict=True)


def test_narrow_integers():
    rows = (X - 4).astype(ml_dtypes.int4)
    assert_array_equal(centroids(rows, Y), centroids(X - 4, Y), strict=True)


@pytest.mark.parametrize("entry", ENTRIES)
def test_every_entry_takes_them(entry):
    expected = ENTRIES[entry](ROWS)
    for rows in X.astype(ml_dtypes.bfloat16), X.astype(ml_dtypes.float8_e5m2), Tensor(ROWS):
        assert_array_equal(ENTRIES[entry](rows), expected, strict=True)


@pytest.mark.parametrize("wrap", [list, pd.DataFrame, lambda rows: pd.Series(list(rows))])
def test_bfloat16_inside_other_containers(wrap):
    assert_array_equal(check_data(wrap(X.astype(ml_dtypes.bfloat16))), ROWS, strict=True)


@pytest.mark.parametrize("kind", [Tensor, SliceableTensor])
def test_a_tensor_is_read_in_place(kind):
    data = check_data(kind(ROWS))
    assert type(data) is np.ndarray
    assert np.shares_memory(data, ROWS)


@pytest.mark.parametrize("convert", [Tensor, lambda values: values.astype(ml_dtypes.bfloat16)])
def test_classes_weights_and_centres(convert):
    expected = PrototypeClassifier(3, init=X[:3]).fit(X, Y, Y + 1).predict_proba(X)
    model = PrototypeClassifier(3, init=convert(X[:3])).fit(X, convert(Y), convert(Y + 1))
    assert_array_equal(model.predict_proba(X), expected)


def test_nan_in_a_narrow_float_is_named():
    rows = X.astype(ml_dtypes.bfloat16)
    rows[41, 1] = np.nan
    with pytest.raises(ValueError, match="row 41"):
        KMeans(2).fit(rows)


def test_a_null_in_an_arrow_dictionary_is_missing():
    column = pa.chunked_array([pa.array([*Y[:41], None, *Y[42:]]).dictionary_encode()])
    with pytest.raises(ValueError, match=r"y is missing.* row 41"):
        PrototypeClassifier(2).fit(X, column)
    with pytest.raises(ValueError, match="sample_weight is nan at row 41"):
        KMeans(2).fit(X, sample_weight=column)


def test_a_float32_copy_that_would_not_fit_is_refused():
    with pytest.raises(MemoryError, match="float32 copy of X"):
        KMeans(2).fit(np.broadcast_to(np.ones((), ml_dtypes.bfloat16), (2**24, 2**22)))


def test_pytorch():
    torch = pytest.importorskip("torch", reason="PyTorch is too large to be a test dependency")
    tensor, expected = torch.from_numpy(ROWS), assign(X, X[:3])
    assert np.shares_memory(check_data(tensor), ROWS)
    negated_lazily = torch.complex(tensor, -tensor).conj().imag
    forms = torch.nn.Parameter(tensor), tensor.bfloat16(), tensor.to(torch.float8_e4m3fn), negated_lazily
    for rows in (*forms, *map(list, forms), pd.Series(list(tensor.bfloat16()))):
        assert_array_equal(check_data(rows), ROWS, strict=True)
        assert_array_equal(assign(rows, rows[:3]), expected)
    for rows, remedy in (tensor.to_sparse(), "to_dense"), (tensor.to("meta"), "cpu"):
        with pytest.raises(TypeError, match=remedy):
            assign(rows, X[:3])
