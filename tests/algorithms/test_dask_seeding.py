"""The starts of a Dask fit."""

import dask
import dask.array as da
import numpy as np
import pytest
from numpy.random import RandomState
from numpy.testing import assert_allclose, assert_array_equal
from reference.distance import squared_distances

from protomeans._algorithms.lloyd import Clustering
from protomeans._algorithms.seeding.dask_starts import DASK_SEEDINGS
from protomeans._sources.dask.chunk import Chunk
from protomeans._sources.dask.chunk_results import Sample
from protomeans._sources.dask.source import DaskSource
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings
from protomeans._validation.dask.arrays import as_table, as_weights

X = np.random.default_rng(0).normal(size=(300, 3))
WEIGHTS = np.r_[np.zeros(100), np.random.default_rng(1).integers(4, size=200)]


@pytest.fixture(autouse=True)
def one_task_at_a_time():
    with dask.config.set(scheduler="synchronous"):
        yield


def source_of(rows, weights=None, chunks=70):
    table = as_table(da.from_array(rows, chunks=(chunks, -1)))
    return DaskSource(table, as_weights(weights, table), Settings(1, "auto"))


def test_one_pass_draws_what_the_two_of_the_paper_draw():
    seeds, seed = X[200:203], [1, 2, 3, 4]
    costs = WEIGHTS * squared_distances(X, seeds).min(axis=1)
    fractions = np.concatenate(
        [np.random.default_rng([*seed, first]).random(15) for first in range(0, 300, 15)]
    )
    sample = source_of(X, WEIGHTS, chunks=15).gather(Chunk.oversample, Sample.merge, seeds, 20, seed)
    assert_allclose(sample.total_cost, costs.sum())
    assert_array_equal(sample.rows, X[fractions < 20 * costs / costs.sum()])
    assert 10 < len(sample.rows) < 30


@pytest.mark.parametrize("seed", range(3))
def test_parallel_seeding_finds_small_far_clusters_in_sorted_rows(seed):
    rng = np.random.default_rng(seed)
    truth = 1000 * rng.normal(size=(20, 4))
    rows = np.repeat(truth, [3000] + [10] * 19, axis=0) + rng.normal(size=(3190, 4))
    centers = DASK_SEEDINGS["k-means++"](source_of(rows, chunks=1000), 20, RandomState(seed))
    assert squared_distances(truth, centers).min(axis=1).max() < 50


@pytest.mark.parametrize("init", DASK_SEEDINGS)
def test_rows_without_weight_play_no_part(init):
    rows = X + 1000 * (WEIGHTS == 0)[:, np.newaxis]
    centers = DASK_SEEDINGS[init](source_of(rows, WEIGHTS), 60, RandomState(0))
    assert centers.shape == (60, 3)
    assert np.abs(centers).max() < 5
    assert len(np.unique(centers, axis=0)) > 55


def test_random_rows_follow_their_weights():
    source, rng = source_of(np.arange(3.0)[:, np.newaxis], [1, 6, 3], chunks=2), RandomState(0)
    drawn = [int(DASK_SEEDINGS["random"](source, 1, rng)[0, 0]) for _ in range(300)]
    assert_allclose(np.bincount(drawn) / 300, [0.1, 0.6, 0.3], atol=0.07)


def test_each_farthest_row_is_the_farthest():
    centers = DASK_SEEDINGS["farthest"](source_of(X), 6, RandomState(0))
    for count in range(1, 6):
        assert_array_equal(centers[count], X[squared_distances(X, centers[:count]).min(axis=1).argmax()])


def test_feature_summary_is_the_local_one():
    assert_allclose(source_of(X, WEIGHTS).feature_summary(), DenseSource(X, WEIGHTS).feature_summary())


def test_a_renumbering_is_recognised():
    first, renumbered, other = (Clustering(c, None, 0, None, None) for c in (X[:5], X[4::-1].copy(), X[1:6]))
    assert source_of(X).same_clusters(first, renumbered)
    assert not source_of(X).same_clusters(first, other)
