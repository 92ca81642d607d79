"""Dask frames as people hold them: small files, columns of vectors, and dtypes that Dask only guessed."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import protomeans
from protomeans.dask import KMeans

ROWS = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 6)), columns=list("abcdef"))
ROWS = ROWS.assign(key=np.arange(120) % 7, w=np.arange(120) ** 2)
FEATURES = ["a", "b"]
INIT = ROWS[FEATURES].to_numpy()[:3]
LOCAL = protomeans.KMeans(3, init=INIT, max_iter=1).fit(ROWS[FEATURES])
VECTORS = ROWS[list("abc")].to_numpy(np.float32)


@pytest.fixture(autouse=True)
def one_task_at_a_time():
    with dask.config.set({"scheduler": "synchronous", "dataframe.shuffle.method": "tasks"}):
        yield


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Small files, in each of which the index starts again."""
    path = tmp_path_factory.mktemp("parquet")
    for number in range(6):
        part = ROWS.assign(vector=list(VECTORS))[20 * number : 20 * number + 20]
        part.to_parquet(path / f"{number}.parquet", index=False)
    return path


def model_of(data, **options):
    return KMeans(3, init=INIT, max_iter=1).fit(data, **options)


def mean_of(data, **options):
    return KMeans(1, init="random", random_state=0).fit(data, **options).cluster_centers_


QUERIES = {
    "whole": lambda frame: frame,
    "some columns": lambda frame: frame[["a", "b", "c"]],
    "filtered": lambda frame: frame[frame.c > 0],
    "merged": lambda frame: frame.merge(dd.from_pandas(pd.DataFrame({"key": range(7), "z": 1}), 6), on="key"),
    "indexed": lambda frame: frame.set_index("d"),
    "repartitioned": lambda frame: frame.repartition(npartitions=4),
}


@pytest.mark.parametrize("filesystem", ["fsspec", "arrow"])
@pytest.mark.parametrize("query", QUERIES)
def test_labels_become_a_column_of_a_frame_of_small_files(folder, filesystem, query):
    frame = QUERIES[query](dd.read_parquet(folder, filesystem=filesystem))
    labels = model_of(ROWS[FEATURES]).predict(frame[FEATURES])
    assert labels.numblocks == (frame.npartitions,)
    labelled = frame.assign(label=labels)
    for result in labelled, labelled[[*FEATURES, "label"]], labelled[labelled.label > 0]:
        rows = result.compute()
        assert_array_equal(rows.label.to_numpy(), LOCAL.predict(rows[FEATURES]), strict=True)
    assert labelled.label.value_counts().sum().compute() == len(frame)


def test_the_labels_of_a_fit_and_codes_line_up_too(folder):
    frame = dd.read_parquet(folder)
    model = model_of(frame[FEATURES])
    assert model.labels_.chunks == ((20,) * 6,)
    frame["label"], frame["code"] = model.labels_, model.encode(frame[FEATURES])
    rows = frame.assign(gap=model.transform(frame[FEATURES]).min(axis=1)).compute()
    assert_array_equal(rows.label, LOCAL.labels_)
    assert_array_equal(rows.code.to_numpy(), LOCAL.encode(ROWS[FEATURES]), strict=True)
    assert_allclose(rows.gap, LOCAL.transform(ROWS[FEATURES]).min(axis=1))


def test_frames_whose_partitions_are_aliases():
    parts = [dask.delayed(ROWS[:60]), dask.delayed(ROWS[60:])]
    for frame in dd.from_pandas(ROWS, 4).loc[0:118], dd.from_delayed(parts, ROWS[:0], verify_meta=False):
        model, rows = model_of(frame[FEATURES]), frame.compute()
        assert_array_equal(model.labels_, model.to_local().predict(rows[FEATURES]))
        assert_allclose(mean_of(frame)[0], rows.mean())


def test_a_local_model_computes_what_is_lazy(folder):
    model = protomeans.KMeans(1).fit(dd.read_parquet(folder).vector)
    assert_allclose(model.cluster_centers_[0], VECTORS.mean(axis=0), rtol=1e-5)
    assert model.cluster_centers_.dtype == VECTORS.dtype
    with pytest.raises(ValueError, match="masked value in row 2"):
        model.fit(da.ma.masked_equal(da.from_array([[1.0], [2], [-999]]), -999))


def test_a_fit_still_joins_small_files(folder):
    """A seeding's draws depend on the chunks."""
    X = dd.read_parquet(folder)[FEATURES]
    joined = X.to_dask_array().compute_chunk_sizes()
    assert joined.numblocks[0] < X.npartitions
    first, second = (
        KMeans(5, init="random", n_init=1, max_iter=1, random_state=0).fit(x) for x in (X, joined)
    )
    assert_array_equal(first.cluster_centers_, second.cluster_centers_)


def test_the_labels_of_a_frame_are_still_an_array():
    frame = dd.from_pandas(ROWS.set_axis(range(500, 620)), 3)
    model, expected = model_of(frame[FEATURES]), LOCAL.labels_
    labels = model.predict(frame[FEATURES])
    assert isinstance(labels, da.Array)
    assert_array_equal(labels.compute(), expected, strict=True)
    assert_array_equal(da.bincount(labels, minlength=3), LOCAL.cluster_sizes_)
    assert_array_equal(np.concatenate([da.from_array(expected), model.labels_]), np.tile(expected, 2))
    assert_array_equal(da.from_array(expected) + model.labels_, 2 * expected)
    assert_array_equal(ROWS.assign(label=model.labels_).label, expected)

    # They go by position, whatever the index and wherever the frame came from.
    renumbered = model.predict(frame[FEATURES].reset_index(drop=True))
    assert_array_equal(frame.assign(label=renumbered).label.compute(), expected)
    assert_array_equal(dd.from_pandas(ROWS[["c"]], 3).assign(label=labels).label.compute(), expected)
    with pytest.raises(ValueError, match="other rows than were labelled"):
        frame.assign(label=model.predict(frame[frame.c > 0][FEATURES])).compute()
    labels = model.labels_
    labels[labels == 0] = 9
    assert_array_equal(frame.assign(label=labels).label.compute(), np.where(expected, expected, 9))


def test_weights_stay_with_their_rows_through_a_merge(folder):
    """Dask would join more files for one column than for six, and then order the merged rows differently."""
    frame = dd.read_parquet(folder).merge(
        dd.from_pandas(pd.DataFrame({"key": range(7), "z": 1}), 2), on="key"
    )
    expected = np.average(ROWS[list("abcdef")], axis=0, weights=ROWS.w)
    assert_allclose(mean_of(frame[list("abcdef")], sample_weight=frame.w)[0], expected)


def integers():
    return dd.from_pandas(pd.DataFrame({"key": range(6), "v": [5, 4, 3, 2, 1, 0]}), 3)


def test_a_missing_value_in_a_column_of_declared_integers_is_refused():
    frame = integers()
    others = pd.DataFrame({"key": range(4), "z": 7, "flag": True})
    merged = frame.merge(others, on="key", how="left")
    for data, place in [
        (frame.where(frame.v > 2), "row 3, column 0"),
        (merged[["v", "z"]], "row 4, column 1"),
        (merged[["v", "flag"]], "row 4, column 1"),
    ]:
        with pytest.raises(ValueError, match=f"NaN, first in {place}"):
            KMeans(1, init=[[0, 0]]).fit(data)
    model, bad = KMeans(1).fit(frame), frame.where(frame.v > 2)
    for lazy in model.predict(bad), model.transform(bad), bad.assign(label=model.predict(bad)):
        with pytest.raises(ValueError, match="NaN"):
            lazy.compute()
    with pytest.raises(ValueError, match="sample_weight is nan at row 3"):
        mean_of(frame, sample_weight=frame.v.where(frame.v > 2))


def test_halves_in_declared_integers_are_kept():
    frame = integers()
    halves = frame.where(frame.v > 2, 0.5)
    assert halves.v.dtype == np.int64
    assert mean_of(halves).tolist() == [[0.75, 2.25]]
    assert_allclose(mean_of(frame[["key"]], sample_weight=halves.v), [[16 / 13.5]])


def lying(declared, *chunks):
    parts = [dask.delayed(chunk) for chunk in chunks]
    return da.concatenate([da.from_delayed(p, c.shape, declared) for p, c in zip(parts, chunks, strict=True)])


@pytest.mark.parametrize(
    ("declared", "second"),
    [("int64", [0.5, 1.5]), ("int8", [300, 1000]), ("bool", [2, 3]), ("float32", [1e9 + 1, 1e9 + 4])],
)
def test_an_array_s_chunks_count_in_their_real_dtypes(declared, second):
    first, second = np.array([0, 1], declared), np.array(second)
    values = np.r_[first, second].astype(float)
    X = lying(declared, first[:, None], second[:, None])
    assert mean_of(X).tolist() == [[values.mean()]]
    model = KMeans(4, random_state=0).fit(X)
    assert sorted(model.cluster_centers_.ravel()) == sorted(values)
    assert_array_equal(model.transform(X).compute().min(axis=1), np.zeros(4), strict=True)
    weighted = mean_of(da.arange(4.0)[:, None], sample_weight=lying(declared, first, second))
    assert_allclose(weighted, [[np.average(range(4), weights=values)]], rtol=1e-13)


def test_a_partition_s_columns_are_found_by_name():
    parts = ROWS[FEATURES][:60], ROWS[FEATURES[::-1]][60:]
    frame = dd.from_map(parts.__getitem__, [0, 1], meta=parts[0][:0])
    assert_allclose(mean_of(frame)[0], ROWS[FEATURES].mean())


@pytest.mark.parametrize("options", [{}, {"dtype_backend": "pyarrow"}], ids=["objects", "arrow"])
@pytest.mark.parametrize("key", ["vector", ["vector"]], ids=["series", "frame"])
def test_a_column_of_vectors(folder, options, key):
    frame = dd.read_parquet(folder, **options)
    frame = frame[frame.w >= 25**2]  # The first partition is empty.
    parameters = {"n_clusters": 3, "init": VECTORS[:3], "max_iter": 2}
    model, local = KMeans(**parameters).fit(frame[key]), protomeans.KMeans(**parameters).fit(VECTORS[25:])
    assert_allclose(model.cluster_centers_, local.cluster_centers_, rtol=1e-6)
    assert model.cluster_centers_.dtype == local.cluster_centers_.dtype
    assert not hasattr(model, "feature_names_in_")
    assert_array_equal(frame.assign(label=model.predict(frame[key])).label.compute(), local.labels_)
    distances = model.transform(frame[key]).compute()
    assert_allclose(distances, local.transform(VECTORS[25:]), rtol=1e-5)
    assert distances.dtype == VECTORS.dtype


@pytest.mark.parametrize(
    ("vectors", "message"),
    [
        ([[1, 2], [3, 4], [5, 6], None], "partition 1.* missing value in row 1"),
        ([None, [3, 4], [5, 6], [7, 8]], "partition 0.* missing value in row 0"),
        ([[1, 2], [3, 4], [5, 6], [7]], "partition 1.*ow 1"),
        ([[1, 2], [3, 4], [5], [7]], "partition 1, row 0 of X has length 1"),
        ([[1, 2], [3, 4], [5, 6], [7, np.nan]], "NaN, first in row 3, column 1"),
    ],
)
def test_a_bad_vector_is_named(vectors, message):
    with dask.config.set({"dataframe.convert-string": False}), pytest.raises(ValueError, match=message):
        mean_of(dd.from_pandas(pd.Series(vectors), 2))


def test_vectors_that_dask_made_text_of_get_the_remedy():
    with pytest.raises(TypeError, match="convert-string"):
        mean_of(dd.from_pandas(pd.Series(list(VECTORS)), 2))
