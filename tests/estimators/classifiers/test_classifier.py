import enum
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import prototypes as reference
from scipy.sparse import coo_array

from protomeans import KMeans, PrototypeClassifier

SCHEMES = ["pooled", "per_class"]
Colour = enum.Enum("Colour", "RED GREEN BLUE")


def overlapping(seed=0, n=150, d=3):
    rng = np.random.default_rng(seed)
    y = np.arange(n) % 3
    return rng.normal(size=(n, d)) + 1.5 * np.eye(3, d)[y], y, rng.uniform(0.5, 2, n)


@pytest.mark.parametrize(("seed", "d"), [(0, 1), (1, 3), (2, 19)])
def test_pooled_matches_the_reference(instruction_set, seed, d):
    X, y, weights = overlapping(seed, 90, d)
    queries = overlapping(9, 60, d)[0]
    model = PrototypeClassifier(7, init=X[:7], tol=0).fit(X, y, weights)
    prototypes, labels = reference.pooled(X, y, weights, X[:7])
    counts = reference.counts(X, y, weights, prototypes)
    assert_allclose(model.prototypes_, prototypes, atol=1e-12)
    assert_allclose(model.prototype_counts_, counts)
    assert model.prototype_classes_.tolist() == labels
    assert model.predict(queries).tolist() == reference.predict(queries, prototypes, labels)
    cells = reference.predict(queries, prototypes, counts)
    assert_allclose(model.predict_proba(queries), [cell / cell.sum() for cell in cells])


@pytest.mark.parametrize(("seed", "d"), [(0, 1), (1, 3), (2, 19)])
def test_per_class_matches_the_reference(instruction_set, seed, d):
    X, y, weights = overlapping(seed, 90, d)
    queries = overlapping(9, 60, d)[0]
    starts = {label: X[y == label][:number] for label, number in enumerate([3, 1, 4])}
    model = PrototypeClassifier([3, 1, 4], scheme="per_class", init=np.vstack(list(starts.values())), tol=0)
    model.fit(X, y, weights)
    prototypes, labels, variance = reference.per_class(X, y, weights, starts)
    assert_allclose(model.prototypes_, prototypes, atol=1e-12)
    assert_allclose(model.prototype_counts_, reference.counts(X, y, weights, prototypes))
    assert model.predict(queries).tolist() == reference.predict(queries, prototypes, labels)
    assert_allclose(
        model.predict_proba(queries), reference.gaussian_probabilities(queries, prototypes, labels, variance)
    )


@pytest.mark.parametrize(
    "options", [{}, {"init": "random", "n_init": 3}, {"init": "farthest", "max_iter": 2}, {"tol": 0.1}]
)
def test_pooled_prototypes_are_those_of_kmeans(options):
    X, y, weights = overlapping(n=600)
    model = PrototypeClassifier(20, random_state=4, **options).fit(X, y, weights)
    assert_array_equal(
        model.prototypes_, KMeans(20, random_state=4, **options).fit(X, None, weights).cluster_centers_
    )


@pytest.mark.parametrize("scheme", SCHEMES)
def test_largest_probability_is_the_prediction_at_ties_and_far_away(scheme):
    X, y = np.array([[-1, -1e5], [-1, 1e5], [1, -1e5], [1, 1e5]]), [0, 0, 1, 1]
    model = PrototypeClassifier(1 + (scheme == "pooled"), scheme=scheme, init=[[-1, 0], [1, 0]]).fit(X, y)
    queries = [[0, 0], [1e-12, 0], [-1e-12, 0], [1e15, 0], [-1e15, 0]]
    probabilities = model.predict_proba(queries)
    assert model.predict(queries).tolist() == probabilities.argmax(axis=1).tolist() == [0, 1, 0, 1, 0]
    assert_allclose(probabilities.sum(axis=1), 1)


def test_tied_vote_goes_to_the_first_class():
    assert PrototypeClassifier(1).fit([[0], [1]], ["b", "a"]).predict([[0]]).tolist() == ["a"]


@pytest.mark.parametrize("init", ["k-means++", "random", "farthest", "random-partition", "uniform"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_class_with_few_distinct_rows_keeps_them_all(init, dtype):
    X, y, weights = overlapping()
    X = X.astype(dtype)
    X[y == 1] = X[[1, 4, 7]][np.arange(50) % 3]
    y[0] = 3
    model = PrototypeClassifier(5, scheme="per_class", init=init, random_state=0).fit(X, y, weights)
    assert np.bincount(model.prototype_classes_).tolist() == [5, 3, 5, 1]
    assert model.prototypes_.dtype == dtype
    for label in 1, 3:
        kept = model.prototypes_[model.prototype_classes_ == label]
        assert_array_equal(np.unique(kept, axis=0), np.unique(X[y == label], axis=0))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_repeated_rows_leave_no_empty_cell(scheme):
    X, y = np.repeat([[0.0], [5.0]], 10, axis=0), np.repeat([0, 1], 10)
    model = PrototypeClassifier(6, scheme=scheme, random_state=0).fit(X, y)
    assert sorted(model.prototype_counts_.tolist()) == [[0, 10], [10, 0]]
    assert model.predict_proba([[1], [4]]).round().tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_class_without_weight_is_never_predicted(scheme):
    X, y, _ = overlapping()
    model = PrototypeClassifier(4, scheme=scheme, random_state=0).fit(X, y, y != 1)
    assert model.classes_.tolist() == [0, 1, 2]
    assert set(model.predict(X)) == {0, 2}
    assert not model.predict_proba(X)[:, 1].any()


def test_numbers_by_class_name():
    X, y, _ = overlapping()
    model = PrototypeClassifier({"z": 1, "m": 2, "a": 3}, scheme="per_class").fit(X, np.array(list("zma"))[y])
    assert "".join(model.prototype_classes_) == "aaammz"


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("n", [15, 40, 150, 3000])
def test_default_number_leaves_five_rows_a_cell(scheme, n):
    X, y, _ = overlapping(n=n)
    n_prototypes = len(PrototypeClassifier(scheme=scheme, random_state=0).fit(X, y).prototypes_)
    assert 3 <= n_prototypes <= n / 5
    assert n / n_prototypes < 15


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "names",
    [
        ["c", "a", "b"],
        [b"c", b"a", b"b"],
        [True, False, True],
        [-7, 2**40, 0],
        [0.5, 2.0, -1.25],
        [1, "1", "one"],
        list(Colour),
        [(1, "a"), (0, "b"), (0, "a")],
        list(np.array(["2020-01-03", "2020-01-01", "2020-01-02"], "M8[D]")),
    ],
    ids=lambda names: type(names[0]).__name__,
)
@pytest.mark.parametrize("container", [list, pd.Series, pd.Categorical])
def test_any_label_type(scheme, names, container):
    X = np.arange(30.0).reshape(-1, 1) % 3
    labels = [names[int(value)] for value in X[:, 0]]
    model = PrototypeClassifier(3, scheme=scheme, random_state=0).fit(X, container(labels))
    assert list(model.predict(X)) == labels
    assert list(model.classes_[model.predict_proba(X).argmax(axis=1)]) == labels
    assert model.score(X, container(labels)) == 1


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (None, "requires y"),
        ([0, 1, 0], r"shape \(4,\)"),
        ([[0, 1]] * 4, r"shape \(4,\)"),
        ([0, 1, np.nan, 1], "row 2"),
        (["a", None, "b", "a"], "row 1"),
        (["a", "b", np.nan, "a"], "row 2"),
        (pd.Series(["a", "b", "a", pd.NA], dtype="string"), "row 3"),
        (np.ma.array([0, 1, 0, 1], mask=[0, 1, 0, 0]), "row 1"),
        ([0.1, 0.2, 0.3, 0.4], "continuous"),
    ],
)
def test_bad_labels_are_refused(y, message):
    with pytest.raises(ValueError, match=message):
        PrototypeClassifier(2).fit(np.eye(4), y)


def test_score_refuses_labels_of_another_kind():
    with pytest.raises(ValueError, match="same labels"):
        PrototypeClassifier(2).fit(np.eye(4), [0, 0, 1, 1]).score(np.eye(4), list("0011"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "both"}, "scheme must be one of"),
        ({"n_prototypes": 0}, "n_prototypes must be"),
        ({"n_prototypes": 2.5, "scheme": "per_class"}, "n_prototypes must be"),
        ({"n_prototypes": 151}, "more than the rows"),
        ({"n_prototypes": [1, 2, 3]}, "per_class"),
        ({"n_prototypes": [1, 2], "scheme": "per_class"}, "3 classes"),
        ({"n_prototypes": [1, 0, 2], "scheme": "per_class"}, "Each number"),
        ({"n_prototypes": {0: 1, 2: 1}, "scheme": "per_class"}, "class 1"),
        ({"n_prototypes": 2, "scheme": "per_class", "init": np.eye(2, 3)}, r"\(6, 3\)"),
        ({"init": "best"}, "init must be one of"),
    ],
)
def test_bad_parameters_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        PrototypeClassifier(**options).fit(*overlapping())


def test_nan_is_reported_by_its_row_in_the_whole_of_x():
    X, y, _ = overlapping()
    X[77, 1] = np.nan
    with pytest.raises(ValueError, match="row 77"):
        PrototypeClassifier(2, scheme="per_class").fit(X, y)


def test_large_class_is_not_copied_and_gives_the_same_prototypes():
    X = np.random.default_rng(0).normal(size=(12_000, 256))
    y = np.arange(len(X)) >= 11_000
    X[y] += 50  # A tolerance taken from the variance of all the rows would stop the large class early.
    tracemalloc.start()
    model = PrototypeClassifier(2, scheme="per_class", init=X[[0, 1, -2, -1]], tol=0.01).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.8 * X.nbytes
    assert_allclose(
        model.prototypes_[:2], KMeans(2, init=X[:2], tol=0.01).fit(X[~y]).cluster_centers_, atol=1e-12
    )


@pytest.mark.parametrize("scheme", SCHEMES)
def test_sparse_rows_give_the_dense_answer(scheme):
    X, y, _ = overlapping(d=8)
    X[X < 0.5] = 0
    model = PrototypeClassifier(4, scheme=scheme, random_state=0)
    expected = model.fit(X, y).predict_proba(X)
    assert_allclose(model.fit(coo_array(X), y).predict_proba(coo_array(X)), expected)


def test_refinement_finds_a_prototype_for_every_blob():
    y = np.arange(360) % 36
    X = 10 * np.c_[y % 6, y // 6] + np.random.default_rng(0).normal(size=(360, 2))
    model = PrototypeClassifier(36, init="random", n_init=1, random_state=0)
    assert model.fit(X, y).score(X, y) < model.set_params(refine=True).fit(X, y).score(X, y) == 1


@pytest.mark.parametrize(("scheme", "n_prototypes"), [("pooled", 6), ("per_class", 2)])
def test_init_may_be_sparse_rows(scheme, n_prototypes):
    X, y, _ = overlapping()
    dense, sparse = (
        PrototypeClassifier(n_prototypes, scheme=scheme, init=init).fit(X, y)
        for init in (X[:6], coo_array(X[:6]))
    )
    assert_array_equal(sparse.prototypes_, dense.prototypes_)


def test_a_series_of_numbers_is_read_by_its_index():
    X, y = np.arange(60.0)[:, np.newaxis], pd.Series(list("abc")).repeat([10, 30, 20])
    model = PrototypeClassifier(y.value_counts() // 10, scheme="per_class", random_state=0).fit(X, y)
    assert "".join(model.prototype_classes_) == "abbbcc"
