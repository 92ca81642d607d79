"""A column with a vector in each row is the table of those vectors."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from entries import ENTRIES, X
from numpy.testing import assert_array_equal

from protomeans import KMeans, _machine, assign
from protomeans._validation.data import check_data

ROWS = X.astype(np.float32)
LIST = pa.list_(pa.float32())
FLAT = pa.array(ROWS.ravel())
FIXED = pa.FixedSizeListArray.from_arrays(FLAT, 3)
LISTS = pa.ListArray.from_arrays(np.arange(0, 211, 3), FLAT)
LONGER = pa.array([None, [1.0], *ROWS.tolist(), [2.0]], LIST)

IN_PLACE = {
    "pandas, views of one array": pd.Series(list(ROWS)),
    "pandas frame": pd.DataFrame({"e": list(ROWS)}),
    "pandas from Arrow": LISTS.to_pandas(),
    "pandas backed by Arrow": pd.Series(LISTS, dtype=pd.ArrowDtype(LIST)),
    "NumPy objects": pd.Series(list(ROWS)).to_numpy(),
    "NumPy column of objects": pd.DataFrame({"e": list(ROWS)}).to_numpy(),
    "Polars list": pl.Series(LISTS),
    "Polars array": pl.Series(FIXED),
    "Polars frame": pl.DataFrame({"e": LISTS}),
    "Arrow list": LISTS,
    "Arrow large list": LISTS.cast(pa.large_list(pa.float32())),
    "Arrow fixed-size list": FIXED,
    "Arrow tensors": pa.FixedShapeTensorArray.from_numpy_ndarray(ROWS),
    "Arrow, one chunk with rows": pa.chunked_array([FIXED[:0], FIXED]),
    "Arrow table": pa.table({"e": FIXED}),
    "Arrow batch": pa.record_batch({"e": LISTS}),
}
FORMS = IN_PLACE | {
    "pandas, separate arrays": pd.Series([row.copy() for row in ROWS], index=range(70, 0, -1)),
    "pandas, views out of order": pd.Series(list(ROWS[::-1].copy()))[::-1],
    "pandas, strided views": pd.Series(list(np.asfortranarray(ROWS))),
    "Polars slice": pl.Series(LONGER)[2:-1],
    "Polars chunks": pl.concat([pl.Series(LISTS[:9]), pl.Series(LISTS[9:])], rechunk=False),
    "Polars objects": pl.Series(list(ROWS), dtype=pl.Object),
    "Arrow slice": LONGER[2:-1],
    "Arrow fixed-size slice": pa.concat_arrays([FIXED[5:9], FIXED])[4:],
    "Arrow chunks": pa.chunked_array([LISTS[:9], LISTS[9:]]),
    "Arrow list view": pa.array(ROWS.tolist(), pa.list_view(pa.float32())),
}
COLUMNS = {
    "pandas": pd.Series,
    "pandas frame": lambda rows: pd.DataFrame({"e": rows}),
    "pandas backed by Arrow": lambda rows: pd.Series(rows, dtype=pd.ArrowDtype(LIST)),
    "Polars": pl.Series,
    "Arrow": pa.array,
    "Arrow chunks": lambda rows: pa.chunked_array([rows[:9], rows[9:]], LIST),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_the_table(form):
    assert_array_equal(check_data(FORMS[form]), ROWS, strict=True)
    model = KMeans(3, random_state=0).fit(FORMS[form])
    assert not hasattr(model, "feature_names_in_")
    assert_array_equal(model.predict(FORMS[form]), model.predict(ROWS))


@pytest.mark.parametrize("form", IN_PLACE)
def test_one_buffer_is_not_copied(form):
    assert np.shares_memory(check_data(IN_PLACE[form]), ROWS)


@pytest.mark.parametrize("entry", ENTRIES)
def test_every_entry_takes_them(entry):
    expected = ENTRIES[entry](ROWS)
    for form in "pandas frame", "Polars list", "Arrow chunks":
        assert_array_equal(ENTRIES[entry](FORMS[form]), expected, strict=True)


@pytest.mark.parametrize("column", COLUMNS)
def test_as_centres(column):
    centers = COLUMNS[column](X[:12].tolist())
    assert_array_equal(assign(X, centers), assign(X, X[:12]))


@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize("row", [0, 41])
@pytest.mark.parametrize(
    ("value", "message"),
    [
        (None, "missing value in row {}"),
        ([1.0, 2.0], "2 values in row {}, but 3"),
        ([1.0, None, 2.0], r"NaN.* row {}\b"),
    ],
)
def test_a_bad_row_is_named(column, row, value, message):
    rows = X.tolist()
    rows[row] = value
    with pytest.raises(ValueError, match=message.format(row)):
        KMeans(2).fit(COLUMNS[column](rows))


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (pd.Series([[1, 2], np.nan]), "missing value in row 1"),
        (pd.Series([pd.NA, [1, 2]]), "missing value in row 0"),
        (pd.Series([[1, 2], 3]), r"Row 1 of X has shape \(\)"),
        (pd.Series([[1, 2], ["a", "b"]]), "Row 1 of X holds text"),
        (pd.Series([np.ones((2, 2))] * 2), r"Row 0 of X has shape \(2, 2\)"),
        (pa.array([[1, 2], None], pa.list_(pa.int8(), 2)), "missing value in row 1"),
        (pl.Series([[1, 2], None], dtype=pl.Array(pl.Int8, 2)), "missing value in row 1"),
        *[(make([[[1]], [[2]]]), "nested") for make in (pa.array, pl.Series)],
        *[(make([["a"], ["b"]]), "text") for make in (pa.array, pl.Series)],
        *[(make([[], []]), "0 feature") for make in (pa.array, pl.Series, pd.Series)],
        (LISTS[:0], "0 sample"),
    ],
)
def test_other_faults(column, message):
    with pytest.raises(ValueError, match=message):
        KMeans(1).fit(column)


def test_rows_of_several_dtypes_lose_nothing():
    assert check_data(pd.Series([np.array([1, 2], np.int8), (0.1, 300)])).tolist() == [[1, 2], [0.1, 300]]


def test_a_copy_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr(_machine, "available_memory", lambda: 2**30)
    with pytest.raises(MemoryError, match="X as one array"):
        KMeans(1).fit(pd.Series([np.zeros(2**20)] * 256))
