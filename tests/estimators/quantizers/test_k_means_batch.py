"""k_means_batch."""

import hard_data
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from reference.lloyd import lloyd
from sklearn.exceptions import ConvergenceWarning

from protomeans import KMeans, k_means_batch, kmeans_plusplus
from protomeans._algorithms.quantize import batch

X = np.random.default_rng(0).normal(size=(9, 70, 3))


def alone(problems, starts, weights, **options):
    models = [
        KMeans(len(start), init=start, **options).fit(
            rows, sample_weight=None if weights is None else weights[i]
        )
        for i, (rows, start) in enumerate(zip(problems, starts, strict=True))
    ]
    return tuple(
        np.array([getattr(each, name) for each in models])
        for name in ("cluster_centers_", "labels_", "inertia_")
    )


@pytest.mark.filterwarnings("ignore:Number of distinct")
@pytest.mark.parametrize("kind", hard_data.KINDS)
def test_each_problem_has_the_bits_that_kmeans_gives_it(kind, instruction_set):
    rng = np.random.default_rng(0)
    shapes = [(40, 1, 3, "f8"), (1100, 4, 2, "f4"), (90, 17, 20, "f8"), (60, 50, 5, "f4")]
    stops = [{}, {"tol": 0}, {"objective_tol": 0.01}, {"max_iter": 2}]
    for number, ((n, d, k, dtype), stop) in enumerate(zip(shapes, stops, strict=True)):
        problems = np.array([kind(rng, n, d) for _ in range(4)], dtype)
        weights = rng.integers(3, size=(4, n)) / 2 if number % 2 else None
        result = k_means_batch(
            problems, k, init=problems[:, :k], sample_weight=weights, n_threads=1 + number, **stop
        )
        assert_equal(result, alone(problems, problems[:, :k], weights, **stop))


def test_a_problem_matches_the_reference_and_needs_no_python(monkeypatch):
    monkeypatch.delattr(batch, "lloyd")
    centers, labels, inertias = k_means_batch(X, 4, init=X[:, :4], tol=0)
    expected = lloyd(X[5], X[5, :4], 300, None)
    assert_array_equal(labels[5], expected[1])
    assert_allclose([*centers[5].ravel(), inertias[5]], [*expected[0].ravel(), expected[2]])


@pytest.mark.parametrize(
    "form", [np.asfortranarray, np.float16, lambda X: np.int8(9 * X), lambda X: X[::-1, ::2, ::-1]]
)
def test_any_dtype_and_layout(form):
    problems = form(X)
    assert_equal(k_means_batch(problems, 4, init=problems[:, :4]), alone(problems, problems[:, :4], None))


@pytest.mark.parametrize("weights", [None, np.arange(70) % 3])
def test_the_seeds_are_those_of_kmeans_plusplus_on_one_stream(weights, instruction_set):
    rng = np.random.RandomState(0)
    starts = np.array([kmeans_plusplus(rows, 6, sample_weight=weights, random_state=rng)[0] for rows in X])
    expected = k_means_batch(X, 6, init=starts, sample_weight=weights)
    assert_equal(k_means_batch(X, 6, sample_weight=weights, random_state=0), expected)


def test_large_problems_are_taken_in_turn_with_the_same_bits(monkeypatch):
    expected = k_means_batch(X, 6, random_state=0)
    monkeypatch.setattr(batch, "_MOST_IN_A_RUN", 0)
    monkeypatch.setattr(batch, "_MOST_IN_A_SEEDING", 0)
    assert_equal(k_means_batch(X, 6, random_state=0), expected)


def test_restarts_keep_each_problem_s_best_and_random_starts_have_weight():
    one, five = (k_means_batch(X, 9, init="random", n_init=count, random_state=0)[2] for count in (1, 5))
    assert (five <= one).all()
    assert five.sum() < one.sum()
    far = X + 100 * (np.arange(70) % 2)[:, np.newaxis]
    assert k_means_batch(far, 9, init="random", sample_weight=np.arange(70) % 2, max_iter=1)[0].min() > 90


@pytest.mark.parametrize("init", ["k-means++", "random", X[:, :4]])
def test_a_nan_is_located(init):
    problems = X.copy()
    problems[6, 41, 2] = np.nan
    with pytest.raises(ValueError, match="In problem 6: X contains NaN, first in row 41, column 2"):
        k_means_batch(problems, 4, init=init, random_state=0)


def test_other_faults_are_located():
    with pytest.raises(ValueError, match="more than the 70 row"):
        k_means_batch(X, 71)
    with pytest.raises(ValueError, match="zero all along row 2"):
        k_means_batch(X, 4, sample_weight=np.ones((9, 70)) * (np.arange(9) != 2)[:, np.newaxis])
    with pytest.warns(ConvergenceWarning, match="is 1, not n_clusters=4, because problem 3 "):
        k_means_batch(X * (np.arange(9) != 3)[:, np.newaxis, np.newaxis], 4)
