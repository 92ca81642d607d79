from itertools import product

import numpy as np
import pytest
from hard_data import KINDS, blobs, far_from_zero, problems, thin_sheet, tight_groups
from numpy.testing import assert_array_equal
from reference.distance import nearest

from protomeans._algorithms.lloyd import lloyd
from protomeans._kernels.core.ordering import sort_rows
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings

STRATEGIES = ["lloyd", "rows", "blocks", "balls", "elkan", "auto"]


@pytest.mark.parametrize("kind", KINDS)
def test_every_strategy_gives_the_same_bits_after_every_iteration(kind, instruction_set):
    for number, (X, centers) in enumerate(problems(kind, seed=1)):
        partitions = [
            DenseSource(
                X,
                settings=Settings(
                    n_threads=[1, 2, 5][(number + i) % 3], algorithm=name, memory_limit=[None, 0][number % 2]
                ),
            ).partition(len(centers))
            for i, name in enumerate(STRATEGIES)
            if name != "balls" or X.shape[1] < 24
        ]
        for _ in range(12):
            states = [
                (each.assign(centers), each.labels.tobytes(), each.moments.means.tobytes())
                for each in partitions
            ]
            assert states == states[:1] * len(states)
            assigned, centers = centers, partitions[0].moments.means.astype(X.dtype)
        assert_array_equal(partitions[0].labels, nearest(X, assigned))


@pytest.mark.parametrize("strategy", ["rows", "blocks", "balls"])
@pytest.mark.parametrize("kind", KINDS)
def test_bounds_survive_any_motion_of_the_centres(kind, strategy, instruction_set):
    rng = np.random.default_rng(2)
    for X, centers in problems(kind, seed=2):
        X, centers = (X[:, :7], centers[:, :7]) if strategy == "balls" else (X, centers)
        partition = DenseSource(X, settings=Settings(algorithm=strategy)).partition(len(centers))
        centers = centers.astype(float)
        for step in (0, 0, 1e-15, 1e-7, 1e-4, 1e-2, 1, 1e-3, 1e20, 0, None, 1e-5, 0.1):
            moving = rng.uniform(size=len(centers)) < 0.3
            targets = X[rng.integers(len(X), size=moving.sum())]
            centers[moving] = (
                targets if step is None else centers[moving] + step * (targets - centers[moving])
            )
            partition.assign(centers)
            assert_array_equal(partition.labels, DenseSource(X).nearest(centers))


@pytest.mark.parametrize(
    ("strategy", "n_features"), [*product(["rows", "blocks"], [1, 12, 50]), ("balls", 1), ("balls", 12)]
)
def test_a_boundary_that_creeps_past_the_rows(strategy, n_features, instruction_set):
    """In one dimension the triangle inequality is an equality, so a bound has no slack to hide in."""
    line = np.zeros((1, n_features))
    line[0, 0] = 1
    X = np.concatenate([0.5 + np.arange(400) * 1e-5, np.linspace(0, 1, 112)])[:, np.newaxis] * line
    partition = DenseSource(X, settings=Settings(algorithm=strategy)).partition(2)
    for shift in np.concatenate([np.arange(0, 4e-3, 3e-5), np.arange(0, 0.5, 0.01)]):
        centers = np.array([[shift], [1 + shift]]) * line
        partition.assign(centers)
        assert_array_equal(partition.labels, X[:, 0] - centers[0, 0] > centers[1, 0] - X[:, 0])


@pytest.mark.parametrize("strategy", ["rows", "blocks", "elkan", "auto"])
def test_bounds_spare_most_distances(strategy):
    X = thin_sheet(np.random.default_rng(0), 30_000, 20)
    partition = DenseSource(X, settings=Settings(algorithm=strategy)).partition(100)
    lloyd(partition, X[:100], max_iter=200)
    assert partition.assignment.strategy.kernel.n_pairs < 0.2 * 100 * len(X)


@pytest.mark.parametrize("n_threads", [1, 2, 5])
def test_the_counting_sort_is_stable(n_threads):
    labels = np.random.default_rng(0).integers(37, size=50_001, dtype=np.int32)
    assert_array_equal(sort_rows(labels, 37, n_threads), np.argsort(labels, kind="stable"))


def test_auto_changes_strategy_during_a_long_run_and_keeps_the_bits():
    X = np.random.default_rng(0).normal(size=(40_000, 24))
    auto, plain = (
        DenseSource(X, settings=Settings(algorithm=name)).partition(8) for name in ("auto", "lloyd")
    )
    used = set()
    result = lloyd(
        auto, X[:8], max_iter=150, on_iteration=lambda *_: used.add(type(auto.assignment.strategy.kernel))
    )
    assert {kind.__name__ for kind in used} == {"FullScan", "RowBounds"}
    assert_array_equal(result.history, lloyd(plain, X[:8], max_iter=150).history)


@pytest.mark.parametrize(("n_features", "n_clusters"), [(49, 1), (50, 3), (131, 7), (201, 12), (530, 31)])
@pytest.mark.parametrize("kind", KINDS)
def test_few_centres_are_scored_against_the_rows_where_they_are_kept(
    kind, n_features, n_clusters, instruction_set
):
    rng = np.random.default_rng([n_features, KINDS.index(kind)])
    X = kind(rng, 300, n_features).astype([np.float32, np.float64][n_features % 2])
    partition, centers = (
        DenseSource(X, settings=Settings(algorithm="rows")).partition(n_clusters),
        X[:n_clusters],
    )
    for _ in range(3):
        partition.assign(centers)
        assigned, centers = centers, partition.moments.means.astype(X.dtype)
    assert_array_equal(partition.labels, nearest(X, assigned))


@pytest.mark.parametrize("kind", [blobs, tight_groups, far_from_zero])
@pytest.mark.parametrize("n_features", [24, 40])
def test_the_chosen_packing_leaves_few_rows_to_the_canonical_distance(kind, n_features, instruction_set):
    X = kind(np.random.default_rng(0), 4200, n_features)
    X = X if kind is not tight_groups else np.sign(X) * 30 + np.random.default_rng(1).normal(size=X.shape)
    partition = DenseSource(X).partition(60)
    for centers in X[60:120], X[:60]:  # Bounds on blocks begin with the second step.
        partition.assign(centers)
    assert_array_equal(partition.labels, nearest(X, X[:60]))
    assert partition.assignment.strategy.kernel.n_rechecks < 0.2 * len(X)
