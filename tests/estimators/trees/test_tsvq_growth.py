"""How TSVQ and BisectingKMeans grow their trees."""

import inspect
import sys

import numpy as np
import pytest
from hard_data import KINDS, blobs, heavy_tails, problems
from numpy.testing import assert_allclose, assert_array_equal
from reference.tsvq import tsvq
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from protomeans import TSVQ, BisectingKMeans
from protomeans._algorithms.trees import bisection
from protomeans._kernels.core import runtime

X = blobs(np.random.default_rng(0), 240, 3)
WEIGHTS = np.random.default_rng(1).choice([0, 0.5, 1, 7], len(X))
ARRAYS = "children_", "leaf_nodes_", "node_centers_", "node_weights_", "node_distortions_", "labels_"


def assert_same_tree(first, second):
    for name in ARRAYS:
        assert_array_equal(getattr(first, name), getattr(second, name), strict=True, err_msg=name)


@pytest.mark.parametrize("batched", [True, False])
@pytest.mark.parametrize(
    ("dtype", "weights", "parameters"),
    [
        ("f8", None, {}),
        ("f4", WEIGHTS, {"init": "random", "tol": 0, "objective_tol": 0}),
        ("f4", None, {"growth": "level", "max_iter": 2}),
        ("f8", WEIGHTS, {"growth": "size", "tol": 0.3}),
        ("f8", None, {"max_depth": 4, "n_init": 2, "objective_tol": 0.2}),
        ("f8", WEIGHTS, {"growth": "level", "min_leaf_size": 12, "n_init": 2}),
    ],
)
def test_tree_matches_the_reference(dtype, weights, parameters, batched, monkeypatch):
    if not batched:
        monkeypatch.setattr(bisection, "_rows_to_batch", lambda source, rules: None)
    rows = X.astype(dtype)
    model = TSVQ(19, random_state=5, **parameters).fit(rows, sample_weight=weights)
    nodes = tsvq(rows, 19, 5, weights, **parameters)
    assert model.children_.tolist() == [list(node.children) for node in nodes]
    assert model.node_depths_.tolist() == [node.depth for node in nodes]
    assert_allclose(model.node_centers_, [node.center for node in nodes], rtol=1e-12, atol=1e-13)
    assert_allclose(model.node_distortions_, [node.distortion for node in nodes], rtol=1e-9)
    for label, leaf in enumerate(model.leaf_nodes_):
        assert_array_equal(np.flatnonzero(model.labels_ == label), nodes[leaf].rows)


@pytest.mark.parametrize("kind", KINDS)
def test_labels_and_inertia_belong_to_the_tree(kind):
    for rows, start in problems(kind):
        model = TSVQ(min(len(start), 7 ** rows.shape[1]), random_state=0).fit(rows)
        assert_array_equal(model.labels_, model.predict(rows), strict=True)
        assert_allclose(model.inertia_, -model.score(rows), rtol=1e-9)
        assert_array_equal(model.node_weights_[model.leaf_nodes_], np.bincount(model.labels_))
        assert model.cluster_centers_.dtype == rows.dtype


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_same_bits_at_any_instruction_set_thread_count_and_batch_size(instruction_set, dtype, monkeypatch):
    rows = heavy_tails(np.random.default_rng(2), 9000, 19).astype(dtype)
    model = TSVQ(40, growth="size", random_state=0, n_threads=3).fit(rows)
    runtime.use_instruction_set("portable")
    monkeypatch.setattr(bisection, "_BATCH_VALUES", 1)
    other = TSVQ(40, growth="size", random_state=0, n_threads=1).fit(rows)
    assert_same_tree(model, other)
    assert model.n_iter_ == other.n_iter_


def test_level_growth_fills_a_level_before_the_next():
    model = TSVQ(11, growth="level", random_state=0).fit(X)
    assert np.bincount(model.node_depths_).tolist() == [1, 2, 4, 8, 6]
    level = model.node_depths_ == 3
    is_split, distortions = model.children_[level, 0] >= 0, model.node_distortions_[level]
    assert distortions[is_split].min() > distortions[~is_split].max()


def test_limits_end_the_growth_without_a_warning():
    assert len(TSVQ(50, max_depth=3, random_state=0).fit(X).cluster_centers_) == 8
    assert len(TSVQ(50, max_depth=0).fit(X).cluster_centers_) == 1
    sizes = np.bincount(TSVQ(50, min_leaf_size=15, random_state=0).fit(X).labels_)
    assert len(sizes) > 5
    assert sizes.min() >= 15


@pytest.mark.parametrize("growth", ["distortion", "level", "size"])
def test_leaf_of_equal_rows_is_passed_over(growth):
    rows = np.vstack([np.full((500, 3), 1e3), X[:20]])
    model = TSVQ(21, growth=growth, init="random", random_state=0).fit(rows)
    assert sorted(np.bincount(model.labels_)) == [1] * 20 + [500]
    assert model.inertia_ == 0


def test_rare_row_outside_the_pool_of_seeds_gets_its_leaf():
    rows = np.zeros((1000, 2))
    rows[1] = 1
    assert sorted(np.bincount(TSVQ(2, random_state=0).fit(rows).labels_)) == [1, 999]


def test_too_few_distinct_rows():
    rows = np.repeat(X[:3], 4, axis=0)
    with pytest.warns(ConvergenceWarning, match="is 3, not n_clusters=5"):
        assert len(TSVQ(5).fit(rows).cluster_centers_) == 3
    with pytest.warns(ConvergenceWarning, match="is 3, not n_clusters=5"):
        model = BisectingKMeans(5).fit(rows)
    assert model.transform(rows).shape == (12, 5)
    assert_array_equal(model.decode(model.predict(rows)), rows)


def test_rows_one_rounding_apart_each_get_a_leaf():
    for seed in range(20):
        steps = np.unique(np.random.default_rng(seed).integers(2, size=(24, 5)), axis=0)
        rows = np.float32(2**23 + steps)
        model = TSVQ(len(rows), objective_tol=0, random_state=seed).fit(rows)
        assert_array_equal(model.decode(model.predict(rows)), rows)
        assert_array_equal(model.predict(rows), model.labels_)


def test_depth_meets_no_recursion_limit():
    rows = 4.0 ** np.arange(-150, 150)[:, None]
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(len(inspect.stack(0)) + 80)
    try:
        model = TSVQ(300, random_state=0).fit(rows)
        assert model.path_bits(rows).shape[1] > 200
        assert model.cut(299).to_linkage().shape == (298, 4)
    finally:
        sys.setrecursionlimit(limit)
    assert_array_equal(model.decode(model.encode(rows)), rows)


def test_small_nodes_share_runs_of_the_loop(monkeypatch):
    runs, lloyd = [], bisection.lloyd
    monkeypatch.setattr(
        bisection, "lloyd", lambda *args, **options: runs.append(1) or lloyd(*args, **options)
    )
    TSVQ(2000, random_state=0).fit(blobs(np.random.default_rng(3), 8000, 2))
    assert 10 < len(runs) < 100


def test_callable_init_sees_each_nodes_rows_and_may_be_poor():
    sizes = []

    def init(rows, n_clusters, random_state):
        sizes.append(len(rows))
        return np.full((n_clusters, 3), 1e6)

    model = TSVQ(6, init=init).fit(X)
    assert sorted(sizes) == sorted(model.node_weights_[model.children_[:, 0] >= 0])
    assert_array_equal(np.unique(model.labels_), range(6))


@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_sparse_rows_give_the_dense_tree(weights):
    rows = np.where(np.abs(X) > 2, X, 0)
    dense = TSVQ(14, random_state=0).fit(rows, sample_weight=weights)
    model = TSVQ(14, random_state=0).fit(sparse.coo_array(rows), sample_weight=weights)
    assert_array_equal(model.labels_, dense.labels_)
    assert_allclose(model.node_centers_, dense.node_centers_, atol=1e-12)
    assert_array_equal(dense.predict(sparse.csc_matrix(rows)), dense.labels_)


def test_sparse_rows_are_not_made_dense():
    rng = np.random.default_rng(4)
    n, d = 200_000, 100_000  # 160 GB if dense
    rows = sparse.csr_array((rng.random(n), rng.geometric(0.01, n), np.arange(n + 1)), shape=(n, d))
    model = BisectingKMeans(3, random_state=0).fit(rows)
    assert_array_equal(model.predict(rows), model.labels_)


@pytest.mark.parametrize(
    ("strategy", "growth"), [("biggest_inertia", "distortion"), ("largest_cluster", "size")]
)
def test_bisecting_kmeans_grows_the_same_tree(strategy, growth):
    face = BisectingKMeans(9, bisecting_strategy=strategy, random_state=1).fit(X)
    assert_same_tree(face, TSVQ(9, growth=growth, init="random", objective_tol=0, random_state=1).fit(X))


def test_verbose_prints_the_objective_after_each_split(capsys):
    model = TSVQ(4, verbose=1, random_state=0).fit(X)
    printed = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()]
    assert_allclose(printed, [model.cut(k).inertia_ for k in (2, 3, 4)], rtol=1e-8)


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (TSVQ, "growth", "wide"),
        (TSVQ, "max_depth", -1),
        (TSVQ, "min_leaf_size", 0),
        (TSVQ, "n_clusters", 241),
        (TSVQ, "init", X[:2]),
        (TSVQ, "init", lambda rows, k, random_state: rows[:3]),
        (TSVQ, "n_init", 0),
        (TSVQ, "tol", -1),
        (TSVQ, "objective_tol", np.nan),
        (BisectingKMeans, "bisecting_strategy", "level"),
        (BisectingKMeans, "algorithm", "fast"),
    ],
)
def test_bad_parameters_are_named(kind, name, value):
    with pytest.raises(ValueError, match=name):
        kind(**{name: value}).fit(X)


@pytest.mark.parametrize(("scale", "message"), [(1e160, "overflow"), (1e-170, "underflow")])
def test_distances_beyond_float64_are_refused(scale, message):
    with pytest.raises(ValueError, match=message):
        TSVQ().fit(X * scale)
