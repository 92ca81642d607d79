"""protomeans.dask.LargeKMeans, and what lets a pass carry many centres."""

import sys

import dask
import dask.array as da
import hard_data
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

import protomeans
from protomeans._algorithms.search import dask_search
from protomeans._sources.dask.chunk import Chunk
from protomeans._sources.dask.graphs import fan_in
from protomeans._sources.source import Settings
from protomeans.dask import LargeKMeans

ROWS = np.float32(hard_data.blobs(np.random.default_rng(0), 9000, 40))
X = da.from_array(ROWS, chunks=((1000, 0, 3000, 7, 4993), 40))


@pytest.fixture(autouse=True)
def small_branches(monkeypatch):
    monkeypatch.setattr(dask_search, "_CENTERS_IN_A_BRANCH", 30)


@pytest.mark.parametrize("weights", [None, np.arange(9000) % 3 * (np.arange(9000) > 1000)])
@pytest.mark.parametrize("max_samples", ["auto", 5000])
def test_labels_are_exact_and_the_objective_is_near_the_local_one(weights, max_samples):
    options = {"n_clusters": 120, "max_samples": max_samples, "random_state": 0}
    model = LargeKMeans(**options).fit(X, sample_weight=weights)
    local = model.to_local(compute_labels=True)
    assert_array_equal(local.labels_, local.predict(ROWS))
    assert_array_equal(model.cluster_sizes_, np.bincount(local.labels_))
    assert_allclose(model.inertia_, -local.score(ROWS, sample_weight=weights))
    assert model.inertia_ < 1.03 * protomeans.LargeKMeans(**options).fit(ROWS, sample_weight=weights).inertia_
    assert model.inertia_history_[-1] == pytest.approx(model.inertia_, rel=0.1)
    with dask.config.set(scheduler="synchronous"):
        assert_array_equal(
            LargeKMeans(**options).fit(X, None, weights).cluster_centers_, model.cluster_centers_
        )


def test_too_few_distinct_rows_give_a_warning():
    with pytest.warns(ConvergenceWarning, match="is 3, not n_clusters=70"):
        assert LargeKMeans(70, random_state=0).fit(da.from_array(ROWS[np.arange(500) % 3], 100)).inertia_ == 0


def test_a_nan_is_named_by_its_row_and_spherical_is_refused():
    rows = da.where(da.arange(9000)[:, np.newaxis] == 4321, np.nan, X)
    for max_samples in "auto", 100:
        with pytest.raises(ValueError, match="NaN, first in row 4321"):
            LargeKMeans(5, max_samples=max_samples, random_state=0).fit(rows)
    with pytest.raises(ValueError, match="Scale the rows to unit length"):
        LargeKMeans(spherical=True).fit(X)


def test_a_chunk_returns_only_the_clusters_that_it_has_and_tells_their_size():
    sums = Chunk(ROWS[:50], None, 0, Settings(memory_limit=0)).sums(ROWS[::-1].copy())
    assert sums.clusters.tolist() == list(range(8950, 9000))
    assert 50 * 40 * 12 < sys.getsizeof(sums) < 50 * 40 * 14


def test_large_results_are_merged_a_few_at_a_time():
    assert [fan_in(16 * k * 1024) for k in (8, 4096, 65_536)] == [16, 4, 2]
