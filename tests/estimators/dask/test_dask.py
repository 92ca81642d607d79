"""protomeans.dask.KMeans on Dask's schedulers for one machine."""

import pickle
from functools import partial

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hard_data import KINDS, blobs, integer_grid, problems
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from reference.lloyd import lloyd
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning, NotFittedError

import protomeans
from protomeans._kernels.core.rows import Rows
from protomeans.dask import KMeans

X = blobs(np.random.default_rng(0), 1200, 5)
WEIGHTS = np.random.default_rng(1).integers(4, size=len(X)) / 3
FROM_ROWS = {"n_clusters": 7, "init": X[:7], "max_iter": 6}
COLUMNS = list("abcde")


@pytest.fixture(autouse=True)
def one_task_at_a_time():
    with dask.config.set(scheduler="synchronous"):
        yield


def chunked(values, chunks=400):
    return da.from_array(values, chunks=(chunks, -1)[: values.ndim])


def outcome(model):
    return model.cluster_centers_, model.inertia_history_, np.asarray(model.labels_)


def assert_same_fit(model, expected):
    assert_array_equal(model.labels_.compute(), expected.labels_, strict=True)
    assert model.n_iter_ == expected.n_iter_
    assert model.cluster_centers_.dtype == expected.cluster_centers_.dtype
    assert_allclose(model.cluster_centers_, expected.cluster_centers_, rtol=1e-6, atol=1e-13)
    assert_allclose(model.inertia_history_, expected.inertia_history_, rtol=1e-6)


def with_empty_chunks():
    return da.from_array(X, chunks=((0, 500, 0, 0, 700, 0), 5))


def of_unknown_size():
    padded = chunked(np.r_[np.full((400, 5), 99.0), X, np.full((50, 5), 99.0)])
    return padded[padded[:, 0] != 99]


def of_unknown_width():
    padded = da.from_array(np.c_[X, X], chunks=(600, 3))
    return padded[:, da.arange(10, chunks=3) < 5]


def filtered_frame():
    frame = dd.from_pandas(pd.DataFrame(np.r_[np.full((500, 5), 99.0), X], columns=COLUMNS), npartitions=4)
    return frame[frame.a != 99]


LAYOUTS = {
    "one chunk": lambda: chunked(X, -1),
    "smaller than k": lambda: da.from_array(X, chunks=((1, 2, 3) * 6 + (1164,), 5)),
    "split across columns": lambda: da.from_array(X, chunks=(500, 2)),
    "empty chunks": with_empty_chunks,
    "empty and split": lambda: da.from_array(X, chunks=((0, 1200), (2, 0, 3))),
    "unknown size": of_unknown_size,
    "unknown width": of_unknown_width,
    "frame": filtered_frame,
    "in memory": lambda: X,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_chunks_give_the_local_fit(layout):
    data = LAYOUTS[layout]()
    chunks_before = repr(getattr(data, "chunks", None))
    model = KMeans(**FROM_ROWS).fit(data, sample_weight=chunked(WEIGHTS, 333))
    local = protomeans.KMeans(**FROM_ROWS).fit(X, sample_weight=WEIGHTS)
    assert_same_fit(model, local)
    assert_array_equal(model.predict(data).compute(), local.labels_)
    assert_allclose(model.transform(data).compute(), local.transform(X), atol=1e-12)
    assert model.score(data, sample_weight=WEIGHTS) == model.inertia_ * -1
    assert KMeans(7, random_state=0, max_iter=2).fit(data).inertia_ < 1.3 * -local.score(X)
    assert repr(getattr(data, "chunks", None)) == chunks_before


@pytest.mark.filterwarnings("ignore:Number of distinct clusters")
@pytest.mark.parametrize("kind", KINDS)
def test_hard_data_gives_the_local_labels(kind):
    for rows, init in problems(kind):
        parameters = {"n_clusters": len(init), "init": init, "max_iter": 3}
        model = KMeans(**parameters).fit(chunked(rows, len(rows) // 3 + 1))
        local = protomeans.KMeans(**parameters).fit(rows)
        assert_array_equal(model.labels_, local.labels_)
        assert_allclose(model.inertia_history_, local.inertia_history_, rtol=1e-6)


@pytest.mark.parametrize("dtype", ["uint8", "int16", "float16", "float32", "int64"])
def test_integers_give_the_local_bits(dtype):
    rows = (integer_grid(np.random.default_rng(2), 900, 3) + 3).astype(dtype)
    parameters = {"n_clusters": 11, "init": rows[:11], "tol": 0}
    model = KMeans(**parameters).fit(chunked(rows, 250))
    local = protomeans.KMeans(**parameters).fit(rows)
    assert_same_fit(model, local)
    assert_array_equal(model.cluster_centers_, local.cluster_centers_, strict=True)
    assert_array_equal(model.transform(chunked(rows)).compute(), local.transform(rows), strict=True)


@pytest.mark.parametrize("seed", range(8))
def test_empty_clusters_are_refilled_as_the_reference_does(seed, instruction_set):
    rng = np.random.default_rng(seed)
    rows, weights = integer_grid(rng, 60, 2) ** 3, rng.integers(3, size=60).astype(float)
    init = np.r_[rows[:6], np.full((6, 2), 500.0)]
    model = KMeans(12, init=init, max_iter=2, tol=0).fit(chunked(rows, 17), sample_weight=weights)
    assert_same_fit(model, protomeans.KMeans(12, init=init, max_iter=2, tol=0).fit(rows, None, weights))
    centers, labels, *_ = lloyd(rows, init, 2, weights)
    if np.bincount(labels, weights, 12).all():
        assert_array_equal(model.cluster_centers_, centers)


@pytest.mark.parametrize("stop", [{"tol": 1e-2}, {"tol": 0}, {"tol": 0, "objective_tol": 1e-2}], ids=str)
def test_stopping_rules_agree(stop):
    rows = np.random.default_rng(3).normal(size=(500, 2))
    weights = (rows[:, 0] > 0.5) * 1.0
    parameters = {"n_clusters": 5, "init": rows[weights > 0][:5], **stop}
    model = KMeans(**parameters).fit(chunked(rows, 300), sample_weight=weights)
    assert_same_fit(model, protomeans.KMeans(**parameters).fit(rows, sample_weight=weights))


@pytest.mark.parametrize(
    ("scheduler", "parameters"),
    [
        ("threads", {}),
        ("threads", {"memory_limit": 0}),
        ("synchronous", {"algorithm": "lloyd", "n_threads": 3}),
    ],
    ids=str,
)
def test_no_cache_or_scheduler_changes_a_bit(scheduler, parameters):
    data = chunked(blobs(np.random.default_rng(4), 15_000, 6), 5000)
    model = KMeans(40, max_iter=8, random_state=0)
    expected = outcome(model.fit(data))
    with dask.config.set(scheduler=scheduler):
        assert_equal(outcome(model.set_params(**parameters).fit(data)), expected)


def test_chunks_are_computed_once_if_there_is_room_and_results_are_lazy():
    computed = []
    data = chunked(X).map_blocks(lambda rows: computed.append(1) or rows, meta=X[:0], name="counted")
    model = KMeans(**FROM_ROWS).fit(data)
    results = [model.labels_, model.predict(data), model.transform(data), model.decode(model.encode(data))]
    assert all(isinstance(result, da.Array) and result.chunks[0] == data.chunks[0] for result in results)
    assert len(computed) == 3
    assert_array_equal(results[3], model.cluster_centers_[results[0].compute()])
    computed.clear()
    assert model.set_params(memory_limit=X.nbytes).fit(data).n_iter_ * 3 < len(computed)


@pytest.mark.parametrize(("n_threads", "expected"), [(None, 1), (3, 3)])
def test_a_task_uses_one_thread_unless_told(n_threads, expected, monkeypatch):
    seen = set()

    def noted_rows(array, weights, count):
        seen.add(count)
        return Rows(array, weights, count)

    monkeypatch.setattr("protomeans._sources.dense.Rows", noted_rows)
    monkeypatch.setattr("protomeans._validation.parameters.default_threads", lambda: 8)
    model = KMeans(**FROM_ROWS, n_threads=n_threads).fit(chunked(X))
    dask.compute(model.labels_, model.transform(chunked(X)), model.score(chunked(X)))
    assert seen == {expected}


def test_large_centres_are_shared_between_tasks():
    rows = np.random.default_rng(5).normal(size=(300, 500))
    parameters = {"n_clusters": 20, "init": rows[:20], "max_iter": 2}
    model = KMeans(**parameters).fit(chunked(rows, 100))
    assert_same_fit(model, protomeans.KMeans(**parameters).fit(rows))
    assert len(pickle.dumps(dict(model.labels_.dask))) < rows.nbytes + 2 * rows[:20].nbytes


def test_lazy_results_keep_their_centres():
    model = KMeans(**FROM_ROWS).fit(chunked(X))
    expected, predicted = model.labels_.compute(), model.predict(chunked(X))
    model.cluster_centers_[:] = 0
    assert_equal(dask.compute(model.labels_, predicted), (expected, expected))


def test_frames_bring_names_weights_and_any_numeric_columns():
    frame = pd.DataFrame(np.round(X), columns=COLUMNS).assign(w=WEIGHTS)
    frame = frame.astype({"a": "Int32", "b": "int8", "c": "Float32", "d": "double[pyarrow]"})
    lazy = dd.from_pandas(frame, npartitions=3)
    model = KMeans(**FROM_ROWS).fit(lazy[COLUMNS], sample_weight=lazy.w)
    assert_same_fit(model, protomeans.KMeans(**FROM_ROWS).fit(frame[COLUMNS], sample_weight=frame.w))
    assert model.feature_names_in_.tolist() == COLUMNS
    assert_array_equal(lazy.assign(label=model.predict(lazy[COLUMNS])).label.compute(), model.labels_)
    with pytest.raises(ValueError, match="another order"):
        model.predict(lazy[COLUMNS[::-1]])
    with pytest.raises(TypeError, match="Column 'e' of X has dtype str"):
        model.fit(lazy.astype({"e": str}))
    frame.loc[1000, "a"] = pd.NA
    with pytest.raises(ValueError, match="NaN, first in row 1000, column 0"):
        model.fit(dd.from_pandas(frame[COLUMNS], npartitions=3))


@pytest.mark.parametrize(
    "weights",
    [
        da.from_array(WEIGHTS, chunks=((0, 7, 0, 1193),)),
        chunked(WEIGHTS)[chunked(WEIGHTS) >= 0],
        list(WEIGHTS),
        2,
    ],
    ids=["empty chunks", "unknown size", "list", "scalar"],
)
def test_weights_in_any_form(weights):
    model = KMeans(**FROM_ROWS).fit(with_empty_chunks(), sample_weight=weights)
    assert_same_fit(model, protomeans.KMeans(**FROM_ROWS).fit(X, sample_weight=np.asarray(weights)))


def spoilt(values, where, value):
    values = values.copy()
    values[where] = value
    return values


@pytest.mark.parametrize(
    "init", ["k-means||", "random", "farthest", "random-partition", "uniform", X[:7]], ids=len
)
def test_a_nan_is_reported_by_its_row_and_the_model_stays(init):
    model = KMeans(**FROM_ROWS).fit(chunked(X))
    before, bad = outcome(model), chunked(spoilt(X, ([613, 1100], 2), np.nan))
    with pytest.raises(ValueError, match="X contains NaN, first in row 613, column 2"):
        model.set_params(init=init, random_state=0).fit(bad, sample_weight=spoilt(WEIGHTS, [613, 1100], 0))
    assert_equal(outcome(model), before)


def test_a_nan_is_reported_when_a_lazy_result_is_computed():
    model, bad = KMeans(**FROM_ROWS).fit(chunked(X)), chunked(spoilt(X, (613, 2), np.inf))
    with pytest.raises(ValueError, match="infinity, first in row 613"):
        model.transform(bad).compute()
    with pytest.raises(ValueError, match=r"In chunk 1, .* row 213"):
        model.predict(bad[bad[:, 0] < 99]).compute()


@pytest.mark.parametrize(
    ("data", "weights", "message"),
    [
        (chunked(X[:, 0]), None, "must be 2-D"),
        (chunked(X)[chunked(X)[:, 0] > 99], None, "X is empty"),
        (chunked(X[:3]), None, "more than the rows of X"),
        (chunked(X + 1j), None, "Complex data"),
        (chunked(X * 1e200), None, "overflow"),
        (chunked(X * 1e-160), None, "underflow"),
        (da.ma.masked_greater(chunked(X), 3), None, "masked value"),
        (chunked(X).map_blocks(lambda rows: rows[1:]), None, "declared 400 rows"),
        (chunked(X).map_blocks(lambda rows: rows[:, 1:]), None, "Declare the true shape"),
        (chunked(X), chunked(WEIGHTS[1:]), "one weight a row"),
        (chunked(X), chunked(spoilt(WEIGHTS, 777, -1)), "-1.0 at row 777"),
        (chunked(X), chunked(spoilt(WEIGHTS, 777, np.nan)), "nan at row 777"),
        (chunked(X), chunked(0 * WEIGHTS), "zero for every row"),
        (chunked(X), 1e307, "overflows"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named(data, weights, message):
    with pytest.raises(ValueError, match=message):
        KMeans(7, max_iter=2, random_state=0).fit(data, sample_weight=weights)


@pytest.mark.parametrize("init", ["k-means||", "random", "farthest", "random-partition", "uniform"])
def test_too_few_distinct_rows(init):
    rows = np.tile(X[:3], (20, 1))
    with pytest.warns(ConvergenceWarning, match="distinct clusters is 3"):
        model = KMeans(5, init=init, random_state=0).fit(chunked(rows, 25))
    assert model.inertia_ == 0


def test_parameters_are_those_of_the_local_model():
    assert KMeans().get_params() == protomeans.KMeans().get_params()
    assert type(clone(KMeans(3))) is KMeans
    for name in KMeans().get_params():
        with pytest.raises(ValueError, match=name):
            KMeans(**{name: "nonsense"}).fit(chunked(X))


def test_conversion_and_pickling():
    with pytest.raises(NotFittedError):
        KMeans().to_local()
    model = KMeans(7, init="k-means||", random_state=0).fit(chunked(X))
    local = model.to_local()
    assert type(local) is protomeans.KMeans
    assert not hasattr(local, "labels_")
    assert_array_equal(local.predict(X), model.to_local(compute_labels=True).labels_, strict=True)
    assert (local.inertia_, local.n_iter_) == (model.inertia_, model.n_iter_)
    assert local.fit(X).cluster_centers_.shape == (7, 5)

    saved = pickle.dumps(model)
    assert len(saved) < 3000
    assert b"_estimators" not in saved
    assert_array_equal(pickle.loads(saved).predict(chunked(X)), model.labels_)


def test_restarts_keep_the_best_and_a_callable_sees_a_dask_array():
    starts = iter([X[:7], X[6::-1], X[7:14], X[14:21]] * 2)

    def init(expected_type, data, n_clusters, random_state):
        assert isinstance(data, expected_type)
        return next(starts)

    model = KMeans(7, init=partial(init, da.Array), n_init=4).fit(chunked(X))
    local = protomeans.KMeans(7, init=partial(init, np.ndarray), n_init=4).fit(X)
    assert_same_fit(model, local)
    assert_allclose(model.run_inertias_, local.run_inertias_)


@pytest.mark.parametrize("option", [{"refine": True}, {"init": "mini-batch"}])
def test_options_that_read_single_rows_are_refused_with_a_remedy(option):
    with pytest.raises(ValueError, match=r"needs the rows on one machine.*pass its centres as init"):
        KMeans(2, **option).fit(da.ones((10, 2), chunks=5))
