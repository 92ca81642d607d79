"""Columns are never matched by position when their names say otherwise."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from entries import X, Y, answers, build
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal
from public import ESTIMATORS, labeller

from protomeans import KMeans, assign, centroids, k_means, plot, select_k, vq


class Table:
    """A table of some other library, which keeps its names in the given attribute."""

    def __init__(self, attribute, columns):
        setattr(self, attribute, list(columns))
        self._values = np.column_stack(list(columns.values()))

    def __array__(self, dtype=None, copy=None):
        return self._values


TABLES = {
    "pandas": pd.DataFrame,
    "Polars": pl.DataFrame,
    "Arrow table": pa.table,
    "Arrow batch": pa.record_batch,
    **{name: lambda columns, name=name: Table(name, columns) for name in ("column_names", "colnames")},
}


@pytest.fixture(params=TABLES)
def table(request):
    return lambda values, names: TABLES[request.param](dict(zip(names, values.T.copy(), strict=True)))


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_model_keeps_and_checks_the_names_of_any_table(name, table):
    model = build(name).fit(table(X, "abc"), Y)
    assert model.feature_names_in_.tolist() == ["a", "b", "c"]
    assert_array_equal(answers(model, pd.DataFrame(X, columns=[*"abc"])), answers(build(name).fit(X, Y), X))
    with pytest.raises(ValueError, match="another order"):
        labeller(model)(table(X, "bac"))


def test_select_k_and_plot_check_them_too(table):
    model = select_k(table(X, "abc"), [3], random_state=0).model
    with pytest.raises(ValueError, match="another order"):
        plot.clusters(model, table(X, "bac"), ax=Figure().subplots())


def test_a_column_may_have_the_name_of_an_attribute():
    frame = pd.DataFrame(X, columns=["column_names", "colnames", "columns"])
    assert KMeans(2).fit(frame).feature_names_in_.tolist() == list(frame.columns)


def set_by_hand(rows, centers):
    model = KMeans(3, random_state=0).fit(rows)
    model.cluster_centers_ = centers
    return model.predict(rows)


def started(name):
    return lambda rows, centers: answers(build(name, init=centers).fit(rows, Y), rows)


WITH_CENTERS = {
    **{
        name: started(name)
        for name in ["KMeans", "MiniBatchKMeans", "SphericalKMeans", "PrototypeClassifier", "dask.KMeans"]
    },
    **{
        f"{name}.partial_fit": lambda rows, centers, name=name: (
            build(name, init=centers).partial_fit(rows).cluster_centers_
        )
        for name, kind in ESTIMATORS.items()
        if hasattr(kind, "partial_fit")
    },
    "assign": assign,
    "centroids": lambda rows, centers: centroids(rows, Y, fallback=centers),
    "k_means": lambda rows, centers: k_means(rows, 3, init=centers)[0],
    "set by hand": set_by_hand,
    "vq.vq": lambda rows, centers: vq.vq(rows, centers)[0],
    "vq.kmeans": lambda rows, centers: vq.kmeans(rows, centers)[0],
    "vq.kmeans2": lambda rows, centers: vq.kmeans2(rows, centers)[0],
}


@pytest.mark.parametrize("entry", WITH_CENTERS)
def test_names_between_rows_and_centres(entry, table):
    call, rows = WITH_CENTERS[entry], table(X, "abc")
    expected = call(X, X[:3])
    for pair in (rows, table(X[:3], "abc")), (rows, X[:3]), (X, table(X[:3], "bac")):
        assert_array_equal(call(*pair), expected)
    with pytest.raises(ValueError, match="another order"):
        call(rows, table(X[:3], "bac"))
    with pytest.warns(UserWarning, match="other column names.*'z' for 'b'"):
        assert_array_equal(call(rows, table(X[:3], "azc")), expected)


def test_centres_may_have_nullable_columns_and_labels_that_are_not_all_text():
    centers = pd.DataFrame(X[:3], columns=["a", 1, 2]).astype("Int64")
    assert_array_equal(assign(pd.DataFrame(X, columns=[*"abc"]), centers), assign(X, X[:3]))
    centers.iloc[2, 0] = pd.NA
    with pytest.raises(ValueError, match=r"Column 'a' of centers has a missing value.* row 2"):
        assign(X, centers)
