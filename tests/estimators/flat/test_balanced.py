"""BalancedKMeans."""

import hard_data
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from reference.distance import squared_distances
from reference.transport import least_cost
from scipy.optimize import linear_sum_assignment

from protomeans import BalancedKMeans, KMeans
from protomeans._algorithms.balanced import transport
from protomeans._algorithms.balanced.rounding import round_split_rows
from protomeans._kernels.core import runtime

X = hard_data.heavy_tails(np.random.default_rng(0), 3000, 5)


@pytest.fixture(autouse=True)
def short_lists(monkeypatch):
    """Small problems would otherwise list every cluster."""
    monkeypatch.setattr(transport, "_FEW_SLOTS", 0)
    monkeypatch.setattr(transport, "_SAMPLE_SLOTS", 0)


def some_limits(rng, total, k):
    """Equal, loose, one-sided, and tight but unequal."""
    size, tight = total / k, rng.multinomial(int(total), rng.dirichlet(np.ones(k))) * (total / int(total))
    yield {}, np.floor(size) if total == int(total) else size, np.ceil(size) if total == int(total) else size
    yield {"size_min": size // 1.3, "size_max": size * 1.3 // 1 + 1}, size // 1.3, size * 1.3 // 1 + 1
    yield {"size_max": size // 1 + 1}, 0, size // 1 + 1
    yield {"size_min": size // 1}, size // 1, np.inf
    yield {"size_min": tight, "size_max": tight}, tight, tight


def check_prices(model, squared, loads, lows, highs, slack=0):
    """Together with the limits, these conditions prove that no labelling is cheaper."""
    keys, prices = squared + model.prices_, model.prices_
    own = np.arange(len(keys)), model.labels_
    assert (keys[own] - keys.min(axis=1) <= 1e-11 * (squared[own] + np.abs(prices).max())).all()
    assert ((lows - slack <= loads) & (loads <= highs + slack)).all()
    assert ((prices <= 0) | (loads >= highs - slack)).all()
    assert ((prices >= 0) | (loads <= lows + slack)).all()


@pytest.mark.filterwarnings("ignore:Number of distinct")
@pytest.mark.parametrize("kind", hard_data.KINDS)
def test_the_assignment_is_the_cheapest_and_the_prices_prove_it(kind, instruction_set):
    rng = np.random.default_rng(0)
    for rows, start in hard_data.problems(kind, shapes=[(61, 2, 13), (410, 7, 6)]):
        n, k = len(rows), len(start)
        for options, lows, highs in some_limits(rng, n, k):
            model = BalancedKMeans(k, init=start, max_iter=3, **options).fit(rows)
            squared = squared_distances(rows, model.cluster_centers_)
            check_prices(model, squared, np.bincount(model.labels_, minlength=k), lows, highs)
            assert_allclose(model.inertia_, squared[np.arange(n), model.labels_].sum())
            if n < 100:
                least = least_cost(squared, np.ones(n), np.full(k, lows), np.full(k, highs))
                assert_allclose(model.inertia_, least, rtol=1e-9, atol=1e-8 * squared.max())


def test_every_iteration_is_that_of_the_hungarian_method():
    rows, centers = X[:240], X[:12]
    for max_iter in 1, 2, 3, 4:
        labels = linear_sum_assignment(squared_distances(rows, np.repeat(centers, 20, axis=0)))[1] // 20
        centers = np.array([rows[labels == c].mean(axis=0) for c in range(12)])
        assert_allclose(
            BalancedKMeans(12, init=X[:12], max_iter=max_iter, tol=0).fit(rows).cluster_centers_, centers
        )


@pytest.mark.parametrize("n_distinct", [1, 3, 40])
def test_equal_rows_are_shared_out(n_distinct):
    rows = X[np.random.default_rng(0).zipf(1.5, 2000) % n_distinct]
    model = BalancedKMeans(30, random_state=0).fit(rows)
    check_prices(model, squared_distances(rows, model.cluster_centers_), model.cluster_sizes_, 66, 67)


@pytest.mark.filterwarnings("ignore:Number of distinct")
@pytest.mark.parametrize("kind", [hard_data.blobs, hard_data.integer_grid, hard_data.heavy_tails])
@pytest.mark.parametrize("spread", [0.3, 2])
def test_weights_miss_their_limits_by_less_than_one_row(kind, spread):
    rng = np.random.default_rng(1)
    rows, weights = kind(rng, 500, 2), rng.lognormal(0, spread, 500) * (np.arange(500) % 7 > 0)
    for options, lows, highs in some_limits(rng, weights.sum(), 11):
        model = BalancedKMeans(11, max_iter=4, random_state=0, **options).fit(rows, sample_weight=weights)
        squared, loads = (
            squared_distances(rows, model.cluster_centers_),
            np.bincount(model.labels_, weights, 11),
        )
        check_prices(model, squared, loads, lows, highs, slack=weights.max())
        # The prices are those of the relaxed problem, whose dual they solve.
        prices, lows, highs = model.prices_, np.full(11, lows), np.minimum(np.full(11, highs), weights.sum())
        dual = weights @ (squared + prices).min(axis=1) - prices @ np.where(prices > 0, highs, lows)
        assert_allclose(
            dual, least_cost(squared, weights, lows * (1 - 1e-12), highs * (1 + 1e-12)), rtol=1e-5, atol=1e-6
        )


def test_rounding_changes_no_load_by_a_whole_row_even_where_the_flows_have_cycles():
    rng = np.random.default_rng(0)
    for _ in range(50):
        ids, flows = (
            np.int32([rng.permutation(6)[:3] for _ in range(25)]),
            rng.integers(1, 9, (25, 3)).astype(float),
        )
        labels, weights = round_split_rows(ids, flows), flows.sum(axis=1)
        assert (labels[:, np.newaxis] == ids).any(axis=1).all()
        assert (
            np.abs(np.bincount(labels, weights, 6) - np.bincount(ids.ravel(), flows.ravel(), 6)).max()
            < weights.max()
        )


def test_limits_that_never_bind_give_the_bits_of_kmeans():
    model, plain = (
        BalancedKMeans(9, size_min=0, size_max=2999, random_state=0).fit(X),
        KMeans(9, random_state=0).fit(X),
    )
    assert_equal(
        (model.labels_, model.cluster_centers_, model.inertia_),
        (plain.labels_, plain.cluster_centers_, plain.inertia_),
    )
    assert not model.prices_.any()


def test_unequal_limits_find_the_groups_that_suit_them():
    sizes = [20, 300, 100]
    rows = np.random.default_rng(0).normal(size=(420, 2)) + 50 * np.repeat(np.eye(3, 2), sizes, axis=0)
    for seed in range(5):
        assert_array_equal(
            BalancedKMeans(3, size_max=sizes, random_state=seed).fit_predict(rows),
            np.repeat([0, 1, 2], sizes),
        )


def test_new_rows_are_about_balanced_or_exactly_so():
    model = BalancedKMeans(8, random_state=0).fit(X[:2000])
    assert np.count_nonzero(model.predict(X[:2000]) != model.labels_) < 8
    assert np.abs(np.bincount(model.predict(X[2000:])) - 125).max() < 45
    assert_array_equal([model.predict(row[np.newaxis])[0] for row in X[-5:]], model.predict(X[-5:]))
    labels = model.predict(X[-80:], balanced=True)
    squared = squared_distances(X[-80:], np.repeat(model.cluster_centers_, 10, axis=0))
    assert_array_equal(labels, linear_sum_assignment(squared)[1] // 10)
    assert len(set(model.predict(X[[0, 0, 0]], balanced=True))) == 3


def test_same_bits_whatever_the_threads_and_instruction_set():
    rows, before, results = (
        hard_data.near_ties(np.random.default_rng(0), 2500, 50),
        runtime.instruction_set(),
        [],
    )
    try:
        for n_threads, name in enumerate(runtime.instruction_sets(), 1):
            runtime.use_instruction_set(name)
            model = BalancedKMeans(14, max_iter=4, n_threads=n_threads, random_state=0).fit(rows)
            results.append((model.labels_, model.cluster_centers_, model.prices_))
    finally:
        runtime.use_instruction_set(before)
    for result in results[1:]:
        assert_equal(result, results[0])


def test_sparse_rows_give_the_dense_labels():
    rows, model = (
        X[:600] * (np.random.default_rng(0).random((600, 5)) < 0.9),
        BalancedKMeans(7, random_state=0),
    )
    assert_array_equal(model.fit_predict(scipy.sparse.csr_array(rows)), model.fit_predict(rows))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size_min": 34}, "asks for 3 x 34 = 102, but X has 100 rows"),
        ({"size_max": 33.9}, "room for 3 x 33 = 99, but X has 100 rows"),
        ({"size_max": [10, 20, 30]}, "room for a sum = 60"),
        ({"size_min": [1, 50, 1], "size_max": 40}, "Cluster 1 must have at least 50 and at most 40"),
        ({"size_min": [1, 2]}, "has 2 numbers, but n_clusters=3"),
        ({"size_min": -1}, "size_min must be"),
    ],
)
def test_limits_that_cannot_be_met_are_refused_with_the_arithmetic(options, message):
    with pytest.raises(ValueError, match=message):
        BalancedKMeans(3, **options).fit(X[:100])


def test_a_batch_is_equal_even_if_the_fit_could_not_be():
    model = BalancedKMeans(8, random_state=0).fit(X[:10])
    assert np.bincount(model.predict(X[:80], balanced=True)).tolist() == [10] * 8


@pytest.mark.parametrize("name", ["size_min", "size_max"])
def test_a_share_is_not_taken_for_a_count(name):
    with pytest.raises(ValueError, match=f"{name} counts rows"):
        BalancedKMeans(3, **{name: 0.3}).fit(X)
