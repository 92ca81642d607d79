"""KMeans finds the right answer, stops when it should, and reports how it went."""

import sys
from itertools import product

import numpy as np
import pytest
import sklearn.cluster
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from protomeans import KMeans, k_means

SIX = [[1.2], [5.6], [3.7], [0.6], [0.1], [2.6]]


def blobs(seed, n=400, d=5, k=7):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, d)) + 2 * rng.normal(size=(k, d))[rng.integers(k, size=n)]


@pytest.mark.parametrize(
    ("start", "centers", "inertia"), [([2, 5], [1.125, 4.65], 5.3125), ([0.8, 3.8], [0.633, 3.967], 5.2133)]
)
def test_worked_example(start, centers, inertia):
    model = KMeans(2, init=np.c_[start]).fit(SIX)
    assert_allclose(model.cluster_centers_[:, 0], centers, atol=5e-4)
    assert model.inertia_ == pytest.approx(inertia, abs=5e-5)


@pytest.fixture
def serial_peer():
    """OpenMP's threads spin, which makes small fits crawl on a busy machine."""
    with threadpool_limits(1, "openmp"):
        yield


@pytest.mark.usefixtures("serial_peer")
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"tol": 0},
        {"tol": 0.05},
        {"max_iter": 2},
        {"n_init": 4},
        {"init": "random"},
        {"n_clusters": 2, "n_init": 6},
    ],
    ids=str,
)
def test_same_seed_gives_scikit_learns_answer(options, weighted):
    for seed in range(4):
        X = blobs(seed)
        weights = np.random.default_rng(seed).integers(4, size=len(X)) * 0.7 if weighted else None
        settings = {"n_clusters": 6, "random_state": seed, **options}
        ours = KMeans(**settings).fit(X, sample_weight=weights)
        theirs = sklearn.cluster.KMeans(**settings).fit(X, sample_weight=weights)
        assert_array_equal(ours.labels_, theirs.labels_, strict=True)
        assert ours.n_iter_ == theirs.n_iter_
        assert_allclose(ours.cluster_centers_, theirs.cluster_centers_, atol=1e-12)
        assert ours.inertia_ == pytest.approx(theirs.inertia_, rel=1e-12)
        assert ours.score(X, sample_weight=weights) == -ours.inertia_


def test_defaults_are_scikit_learns():
    theirs = sklearn.cluster.KMeans().get_params() | {"algorithm": "auto"}
    assert KMeans().get_params().items() >= theirs.items()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_one_seed_gives_the_same_bits_every_way(dtype, instruction_set):
    X = blobs(1, n=9001, d=11, k=30).astype(dtype)
    settings = {"n_clusters": 21, "max_iter": 12, "random_state": 0}
    plain = KMeans(**settings, algorithm="lloyd", n_threads=1).fit(X)
    for algorithm, (n_threads, limit) in product(["auto", "elkan"], [(1, None), (2, 0), (5, None)]):
        model = KMeans(**settings, algorithm=algorithm, n_threads=n_threads, memory_limit=limit).fit(X)
        for name in "cluster_centers_", "labels_", "inertia_history_":
            assert_array_equal(getattr(model, name), getattr(plain, name), strict=True)
    assert_array_equal(plain.predict(X), plain.labels_)


def test_history_is_the_inertia_of_shorter_fits():
    X = blobs(2)
    model = KMeans(9, init=X[:9], tol=0).fit(X)
    shorter = [KMeans(9, init=X[:9], tol=0, max_iter=i + 1).fit(X).inertia_ for i in range(model.n_iter_)]
    assert model.n_iter_ > 4
    assert_allclose(model.inertia_history_, shorter, rtol=1e-12)
    assert model.inertia_history_[-1] == model.inertia_
    assert np.diff(model.inertia_history_).max() <= 1e-12 * model.inertia_


def test_objective_tol_stops_at_the_first_small_decrease():
    X = blobs(2)
    history = KMeans(9, init=X[:9], tol=0).fit(X).inertia_history_
    first_small = 2 + np.argmax(-np.diff(history) / history[1:] < 0.02)
    assert KMeans(9, init=X[:9], tol=0, objective_tol=0.02).fit(X).n_iter_ == first_small < len(history)


def test_restarts_report_each_run_and_keep_the_best():
    X, stream = blobs(3), np.random.RandomState(5)
    singles = [KMeans(12, random_state=stream).fit(X) for _ in range(5)]
    model = KMeans(12, n_init=5, random_state=5).fit(X)
    assert model.run_inertias_.tolist() == [single.inertia_ for single in singles]
    assert_array_equal(model.inertia_history_, singles[model.run_inertias_.argmin()].inertia_history_)


def test_renumbered_clusters_do_not_replace_the_first_run():
    X = [[0.0], [1], [10], [11]]
    starts = iter([[[0.0], [10]], [[11.0], [1]]])
    model = KMeans(2, init=lambda *_, random_state: next(starts), n_init=2).fit(X)
    assert model.labels_.tolist() == [0, 0, 1, 1]


def test_every_kind_of_random_state():
    X = blobs(4)

    def centers(random_state):
        return KMeans(9, max_iter=1, random_state=random_state).fit(X).cluster_centers_

    np.random.seed(7)
    for same in None, np.int64(7), np.random.RandomState(7):
        assert_array_equal(centers(same), centers(7))
    generator = np.random.default_rng(7)
    assert_array_equal(centers(generator), centers(np.random.default_rng(7)))
    assert not np.array_equal(centers(generator), centers(np.random.default_rng(7)))


def test_function_returns_the_estimators_results():
    centers, labels, inertia, n_iter = k_means(SIX, 2, init=[[2], [5]], return_n_iter=True)
    assert_allclose(centers, [[1.125], [4.65]])
    assert (labels.tolist(), inertia, n_iter) == ([0, 1, 1, 0, 0, 0], pytest.approx(5.3125), 2)
    assert k_means(SIX, 1, sample_weight=[0, 0, 1, 0, 0, 0])[0].tolist() == [[3.7]]


def test_verbose_prints_each_iteration(capsys):
    KMeans(2, init=[[2], [5]], verbose=True).fit(SIX)
    assert capsys.readouterr().out.splitlines() == [f"Run 1, iteration {i}: inertia 5.3125" for i in (1, 2)]


def test_bar_shows_only_on_a_long_fit(capsys, monkeypatch):
    KMeans(2, progress=True).fit(SIX)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("protomeans._estimators.base.progress._DELAY_SECONDS", 0)
    KMeans(2, init=[[2], [5]], progress=True).fit(SIX)
    last = capsys.readouterr().err.split("\r")[-1]
    assert "100%" in last and "inertia 5.3125" in last


def test_bar_covers_refinement(capsys, monkeypatch):
    monkeypatch.setattr("protomeans._estimators.base.progress._DELAY_SECONDS", 0)
    stuck = KMeans(3, init=[[0], [1], [150]], refine=True, progress=True, random_state=0)
    stuck.fit([[0], [1], [100], [101], [200], [201]])
    last = capsys.readouterr().err.split("\r")[-1]
    assert "100%" in last and "inertia 1.5]" in last


def test_bar_without_tqdm_names_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match="pip install tqdm"):
        KMeans(2, progress=True).fit(SIX)


def test_pipeline_in_a_parallel_grid_search():
    pipeline = make_pipeline(StandardScaler(), KMeans(random_state=0))
    search = GridSearchCV(pipeline, {"kmeans__n_clusters": [2, 7]}, cv=2, n_jobs=2, error_score="raise")
    assert search.fit(blobs(5)).best_params_ == {"kmeans__n_clusters": 7}
