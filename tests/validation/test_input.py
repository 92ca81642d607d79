"""Every form of good input gives the same answer, and bad input an error that names its cause."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from entries import Y, answers, build
from numpy.testing import assert_array_equal
from public import ESTIMATORS

from protomeans import KMeans, assign, centroids, kmeans_plusplus
from protomeans._validation.data import make_source

X = np.random.default_rng(0).integers(100, size=(70, 3)).astype(np.float64)
MODEL = KMeans(4, random_state=0).fit(X)
COLUMNS = ["a", "b", "c"]
PANDAS, POLARS = pd.DataFrame(X, columns=COLUMNS), pl.DataFrame(X, COLUMNS)

FORMS = {
    "list": X.tolist(),
    "tuples": tuple(map(tuple, X)),
    "Fortran": np.asfortranarray(X),
    "strided": X.repeat(2, axis=1)[:, ::2],
    "reversed": X[::-1].copy()[::-1],
    "unaligned and read-only": np.frombuffer(b" " + X.tobytes(), offset=1).reshape(X.shape),
    "nothing masked": np.ma.array(X, mask=False),
    "matrix": X.view(np.matrix),
    **{code: X.astype(code) for code in ["u1", "i1", "i2", ">u2", "i4", "u8", "f2", ">f8", "g", "O"]},
    "pandas": PANDAS,
    "pandas mixed": PANDAS.astype({"a": "uint8", "b": object}),
    "pandas nullable": PANDAS.astype({"a": "Int64", "b": "Float32", "c": "UInt8"}),
    "pandas all nullable": PANDAS.astype("Int64"),
    "Arrow": pa.table(PANDAS),
    "Arrow batch, mixed": pa.record_batch(PANDAS.astype({"a": "uint8", "b": "category"})),
    "Polars": POLARS,
    "Polars mixed": POLARS.cast({"a": pl.UInt8, "b": pl.Decimal(9, 2)}),
}

CALLS = {
    "fit": lambda rows: KMeans(2).fit(rows),
    "fit from given centres": lambda rows: KMeans(2, init=X[:2]).fit(rows),
    "predict": MODEL.predict,
    "transform": MODEL.transform,
    "score": MODEL.score,
    "assign": lambda rows: assign(rows, X[:2]),
    "centroids": lambda rows: centroids(rows, np.arange(70) % 2),
    "kmeans_plusplus": lambda rows: kmeans_plusplus(rows, 1),
}


def spoiled(value, dtype=None):
    rows = X.astype(dtype or type(value))
    rows[[41, 66], 1] = value
    return rows


BAD = {
    "NaN": (spoiled(np.nan), "row 41"),
    "infinity": (spoiled(-np.inf, np.float32), "row 41"),
    "None": (spoiled(None, object), "row 41"),
    "masked": (np.ma.masked_equal(spoiled(-1), -1), "masked value in row 41"),
    "list of masked rows": (list(np.ma.masked_equal(spoiled(-1), -1)), "masked value in row 41"),
    "no rows": (X[:0], "0 sample"),
    "no features": (X[:, :0], "0 feature"),
    "1-D": (X[0], "Reshape your data"),
    "3-D": (X[None], "Reshape your data"),
    "scalar": (3.0, "2-D"),
    "not an array": (iter(X), "must be an array"),
    "ragged": ([*X[:41].tolist(), [4], *X[42:].tolist()], "1 values in row 41, but 3 in row 0"),
    "stream": (pa.table(PANDAS).to_reader(), r"pyarrow\.table\(X\)"),
    "no row": ([*X[:41], None, *X[42:]], "missing value in row 41"),
    "image": (np.zeros((5, 7, 3)), r"with X\.reshape\(-1, 3\) for a row a pixel"),
    "image with transparency": (np.zeros((5, 7, 4)), r"with X\.reshape\(-1, 4\)"),
    "image by channel": (np.zeros((3, 5, 7)), r"X\.reshape\(3, -1\)\.T"),
    "stack of images": (np.zeros((9, 5, 7, 3)), r"X\.reshape\(-1, 3\).*X\.reshape\(9, -1\)"),
    "complex": (spoiled(1j), "Complex"),
    "complex object": (spoiled(np.complex64(1j), object), "Complex"),
    "text": (X.astype(str), "text"),
    "text object": (spoiled("1.5", object), "text"),
    "dates": (X.astype(int).astype("M8[D]"), "dates"),
    "huge integer": (spoiled(10**400, object), "too large"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_fit(form):
    model = KMeans(4, random_state=0).fit(FORMS[form])
    assert_array_equal(model.cluster_centers_, MODEL.cluster_centers_, strict=True)
    assert_array_equal(model.predict(FORMS[form]), MODEL.labels_)


def test_booleans_are_zeros_and_ones():
    assert KMeans(1).fit([[True, False], [True, True]]).cluster_centers_.tolist() == [[1, 0.5]]


@pytest.mark.parametrize("rows", [X.astype(">f4"), PANDAS.astype("f4"), POLARS.cast(pl.Float32)], ids=type)
def test_float32_stays_float32(rows):
    assert KMeans(2).fit(rows).cluster_centers_.dtype == np.float32


@pytest.mark.parametrize("fault", BAD)
def test_bad_rows_are_refused_by_every_call(fault):
    rows, message = BAD[fault]
    for call in CALLS.values():
        with pytest.raises((ValueError, TypeError), match=message):
            call(rows)


@pytest.mark.parametrize("init", ["random", "farthest", "random-partition", "uniform"])
def test_every_start_names_the_first_bad_row(init):
    with pytest.raises(ValueError, match="row 41"):
        KMeans(70, init=init, random_state=0).fit(spoiled(np.nan))


@pytest.mark.parametrize("method", ["predict", "transform", "score", "encode"])
def test_wrong_number_of_features(method):
    with pytest.raises(ValueError, match="X has 2 features, but KMeans is expecting 3"):
        getattr(MODEL, method)(X[:, :2])


BAD_PARAMETERS = {
    "n_clusters": [0, 71, 2.0, True, "2"],
    "init": ["kmeans++", None, X[:3], X[:2, :2], [[np.inf] * 3] * 2, lambda rows, k, random_state: rows],
    "n_init": [0, "many"],
    "max_iter": [0, None],
    "tol": [-1, np.nan, "0"],
    "objective_tol": [-1e-3, np.inf],
    "verbose": [-1],
    "random_state": [-1, 2**32, 0.5],
    "copy_x": ["no"],
    "algorithm": ["full", None],
    "n_threads": [0, -2, -1.0],
    "memory_limit": [-1, -0.5, np.nan, True, "1GB"],
    "progress": ["yes"],
}


@pytest.mark.parametrize("name", BAD_PARAMETERS)
def test_bad_parameter_is_named(name):
    for value in BAD_PARAMETERS[name]:
        with pytest.raises((ValueError, TypeError), match=name):
            KMeans(2).set_params(**{name: value}).fit(X)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_all_threads_and_a_memory_limit_that_is_a_float(name):
    model = build(name)
    expected = answers(model.fit(X, Y), X)
    for limit in 1e9, np.float32(1e3), np.inf:
        model.set_params(n_threads=-1, **{"memory_limit": limit} if "memory_limit" in vars(model) else {})
        assert_array_equal(answers(model.fit(X, Y), X), expected)


def test_the_values_of_all_threads_and_of_a_float_limit():
    source = make_source(X, n_threads=-1, memory_limit=1.5e9)
    assert (source.n_threads, source.settings.memory_limit) == (make_source(X).n_threads, 1_500_000_000)


def test_start_too_large_for_float32_is_refused():
    with pytest.raises(ValueError, match="too large for float32"):
        KMeans(1, init=[[1e300] * 3]).fit(X.astype(np.float32))


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"a": [1, 2], "b": ["x", "y"]}), "'b' of X holds text"),
        (pd.DataFrame({"a": [1, 2], "b": pd.Categorical(["x", "y"])}), "'b' of X holds text"),
        (pd.DataFrame({"a": [1, 2], "b": pd.to_datetime([0, 1], utc=True)}), "'b' of X"),
        (pd.DataFrame({"a": [1.0, 2], "b": [1, np.nan]}), "'b' of X has a missing value.* row 1"),
        (pd.DataFrame({"a": [1, 2], "b": [1, None]}, dtype="Int64"), "'b' of X has a missing value.* row 1"),
        (pd.DataFrame({"a": [1, 2], "b": pd.array([None, True])}), "'b' of X has a missing value.* row 0"),
        (pd.DataFrame({"a": [1, 2], 0: [3, 4]}), "column names"),
        (pl.DataFrame({"a": [1, 2], "b": ["x", "y"]}), "'b' of X holds text"),
        (pl.DataFrame({"a": [1, 2], "b": [1, None]}), "'b' of X has a missing value.* row 1"),
        (pl.DataFrame({"a": [1, 2], "b": [True, None]}), "'b' of X has a missing value.* row 1"),
        (pl.DataFrame({"a": [1, 2], "b": [1, 2]}).cast({"b": pl.Date}), "'b' of X holds dates"),
        (pl.DataFrame({"a": [1, 2], "b": [{"c": 1}, {"c": 2}]}), "'b' of X is nested"),
        (pl.DataFrame({"a": [1, 2], "b": [[1], [2]]}), "'b' of X is nested.*Pass it alone"),
        (pd.DataFrame({"a": [1, 2], "b": [[1], [2]]}), "'b' of X is nested.*Pass it alone"),
        (pa.table({"a": [1, 2], "b": [[1], [2]]}), "'b' of X is nested.*Pass it alone"),
        (pa.table({"a": [1, 2], "b": ["x", "y"]}), "'b' of X holds text"),
        (pa.table({"a": [1, 2], "b": pa.array([1, 2], pa.timestamp("s"))}), "'b' of X holds dates"),
        (pa.table({"a": [1, 2], "b": [1, None]}), "'b' of X has a missing value.* row 1"),
        (pa.table({"b": pa.array([1, None]).dictionary_encode()}), "'b' of X has a missing value.* row 1"),
    ],
)
def test_bad_column_is_named(frame, message):
    with pytest.raises((ValueError, TypeError), match=message):
        KMeans(1).fit(frame)


def test_other_columns_are_named_and_one_sided_names_warn():
    model = KMeans(2).fit(PANDAS)
    with pytest.raises(ValueError, match="new columns 'z'; missing columns 'b'"):
        model.predict(PANDAS.rename(columns={"b": "z"}))
    with pytest.warns(UserWarning, match="valid feature names") as caught:
        model.predict(X)
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="X has feature names"):
        MODEL.predict(PANDAS)
    for names in ["a", "c", "b"], ["a"]:
        with pytest.raises(ValueError, match="input_features"):
            model.get_feature_names_out(names)


@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_set_output(library):
    model = KMeans(4, random_state=0).set_output(transform=library.__name__)
    for table in model.fit_transform(PANDAS), model.transform(POLARS):
        assert isinstance(table, library.DataFrame)
        assert list(table.columns) == ["kmeans0", "kmeans1", "kmeans2", "kmeans3"]
        assert_array_equal(table.to_numpy(), MODEL.transform(X))
