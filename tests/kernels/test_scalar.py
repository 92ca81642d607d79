"""The optimum in one dimension, against brute force and against Bellman's table in exact fractions."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import scalar
from reference.distance import nearest

from protomeans import k_means_1d
from protomeans._kernels.core import runtime
from protomeans._kernels.scalar.labels import label_values
from protomeans._kernels.scalar.problems import Problems

pytestmark = pytest.mark.filterwarnings("ignore:Number of distinct clusters")

VALUES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "even": lambda rng, n: np.arange(n, dtype=float),  # Many numbers of clusters tie at one penalty.
    "repeats": lambda rng, n: rng.integers(n // 3 + 2, size=n).astype(float),
    "heavy tails": lambda rng, n: rng.standard_cauchy(n) ** 3,
    "offset": lambda rng, n: 1e9 + rng.normal(size=n),
    "islands": lambda rng, n: 1e9 * rng.integers(3, size=n) + rng.normal(size=n),
    "geometric": lambda rng, n: 2.0 ** rng.uniform(-100, 100, n),
}
WEIGHTS = {
    "none": lambda rng, n: None,
    "some zero": lambda rng, n: np.r_[1.0, rng.integers(3, size=n - 1)],
    "lopsided": lambda rng, n: 10 ** rng.uniform(-8, 8, n),
}
each_kind = pytest.mark.parametrize("kind", VALUES)
each_weighting = pytest.mark.parametrize("weighting", WEIGHTS)


def on_each_instruction_set(call):
    """The result, which must be the same on all. The references are too slow to repeat for each."""
    before, results = runtime.instruction_set(), []
    try:
        for name in runtime.instruction_sets():
            runtime.use_instruction_set(name)
            results.append(call())
    finally:
        runtime.use_instruction_set(before)
    np.testing.assert_equal(results[1:], results[:-1])
    return results[0]


def objective_found(x, k, weights):
    labels = on_each_instruction_set(lambda: k_means_1d(x, k, sample_weight=weights))[1]
    return scalar.objective(x, labels, weights)


@each_kind
@each_weighting
def test_no_labelling_does_better(kind, weighting):
    rng = np.random.default_rng(0)
    for n, k in (7, 2), (5, 3):
        x, weights = VALUES[kind](rng, n), WEIGHTS[weighting](rng, n)
        assert objective_found(x, k, weights) <= scalar.brute_force(x, k, weights) * (1 + Fraction(1, 10**12))


@each_kind
@each_weighting
def test_every_number_of_clusters_reaches_the_exact_optimum(kind, weighting):
    rng = np.random.default_rng(1)
    x, weights = VALUES[kind](rng, 24), WEIGHTS[weighting](rng, 24)
    for k, optimum in enumerate(scalar.optima(x, 24, weights), 1):
        assert objective_found(x, k, weights) <= optimum * (1 + Fraction(1, 10**12)), k


@pytest.mark.parametrize("seed", range(4))
def test_weights_whose_ratio_float64_cannot_hold_reach_the_exact_optimum(seed):
    rng, x = np.random.default_rng(seed), np.arange(6.0)
    for _ in range(10):
        weights = 10.0 ** rng.choice([-200, -199, -197, 199], len(x))
        for k, optimum in enumerate(scalar.optima(x, 4, weights), 1):
            assert objective_found(x, k, weights) <= optimum * (1 + Fraction(1, 10**12)), (weights, k)


def test_light_values_beside_heavy_ones_do_not_hang_the_search():
    weights = [1e-200, 1e-197, 1e199, 1e199]
    assert_array_equal(k_means_1d([0.0, 1, 2, 3], 2, sample_weight=weights)[1], [0, 0, 0, 1])


@pytest.mark.parametrize("kind", ["normal", "even", "heavy tails", "islands"])
def test_problems_that_start_from_coarser_copies_reach_the_optimum(kind):
    rng = np.random.default_rng(2)
    x = VALUES[kind](rng, 1000)
    for weights in None, rng.uniform(0.1, 10, len(x)):
        for k, optimum in enumerate(scalar.optima_in_floats(x, 40, weights), 1):
            inertia = on_each_instruction_set(lambda k=k, w=weights: k_means_1d(x, k, sample_weight=w))[2]
            assert_allclose(inertia, optimum, rtol=1e-9, err_msg=f"k={k}")


@each_kind
@pytest.mark.parametrize("k", [2, 17, 300, 6000])
def test_the_search_takes_few_passes(kind, k):
    x = VALUES[kind](np.random.default_rng(3), 20_000)
    problems = Problems(len(x), k, 1)
    problems.solve(x[np.newaxis], None)
    assert 0 < problems.points_passed < 40 * len(x)


def test_gains_that_underflow_still_give_every_cluster():
    x = np.r_[1e-200 * np.arange(10), 1.0]
    centers, n_found = Problems(11, 5, 1).solve(x[np.newaxis], None)
    assert n_found == 5
    assert (np.diff(centers) > 0).all()


@pytest.mark.parametrize("k", [1, 2, 3, 8, 13])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_labels_are_the_canonical_nearest(k, dtype):
    rng = np.random.default_rng(4)
    centers = np.sort(rng.choice(20, k, replace=False)).astype(float)
    centers = np.r_[centers, centers[-1:]]
    x = np.r_[np.arange(-2, 22, 0.5), rng.normal(10, 8, 5000), 1e30, -1e30].astype(dtype)
    labels, weights = np.empty((1, len(x)), np.int32), np.r_[rng.random(len(x) - 2), 0, 0]
    inertias = label_values(x[np.newaxis], weights[np.newaxis], centers[np.newaxis], labels, 2)
    assert_array_equal(labels[0], nearest(x[:, np.newaxis], centers[:, np.newaxis]))
    assert_allclose(inertias, weights @ (x - centers[labels[0]]) ** 2)
