"""The models of protomeans.dask on worker processes."""

import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import dask
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal, assert_equal

import protomeans
from protomeans._estimators.base.progress import Progress
from protomeans._sources.dask import graphs
from protomeans.dask import KMeans, LargeKMeans

X = da.random.default_rng(0).normal(size=(80_000, 8), chunks=(10_000, 8))
PARAMETERS = {"n_clusters": 33, "max_iter": 8, "tol": 0, "random_state": 0}


@pytest.fixture(scope="module")
def client():
    local_only = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        # Dask may move a chunk to an idle worker, which would hide whether we move any.
        dask.config.set({"distributed.scheduler.work-stealing": False}),
        LocalCluster(n_workers=2, threads_per_worker=1, **local_only) as cluster,
        Client(cluster) as client,
    ):
        yield client


def outcome(model):
    return model.cluster_centers_, model.inertia_history_, model.labels_.compute()


def after_iteration(number, action, monkeypatch):
    monkeypatch.setattr(Progress, "on_iteration", lambda self, count, objective: count == number and action())


def chunks_by_worker(client):
    return {
        worker: [key for key in keys if key[0].startswith("chunk-")]
        for worker, keys in client.has_what().items()
    }


def test_the_same_start_gives_the_local_labels(client):
    rows = X.compute()
    parameters = PARAMETERS | {"init": rows[:33]}
    weights = np.arange(len(rows)) % 3
    model = KMeans(**parameters).fit(X.persist(), sample_weight=weights)
    local = protomeans.KMeans(**parameters).fit(rows, sample_weight=weights)
    assert_array_equal(model.labels_.compute(), local.labels_)


def test_no_rows_travel_and_nothing_stays(client, monkeypatch):
    def largest_transfer(dask_worker):
        return max((entry["total"] for entry in dask_worker.transfer_outgoing_log), default=0)

    held = []
    after_iteration(1, lambda: held.extend(chunks_by_worker(client).values()), monkeypatch)
    client.run(lambda dask_worker: dask_worker.transfer_outgoing_log.clear())
    model = KMeans(**PARAMETERS).fit(X)
    assert sum(map(len, held)) == 8
    # The log has what a worker sends to the client too.
    assert 0 < max(client.run(largest_transfer).values()) < X.blocks[0].nbytes / 10
    deadline = time.monotonic() + 20
    while any(chunks_by_worker(client).values()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    assert model.labels_.compute().shape == (80_000,)


def test_a_nan_reaches_the_caller(client):
    rows = da.where(da.arange(len(X), chunks=10_000)[:, np.newaxis] == 54_321, np.nan, X)
    with pytest.raises(ValueError, match="X contains NaN, first in row 54321, column 0"):
        KMeans(**PARAMETERS).fit(rows)


def test_a_killed_worker_changes_no_bit(client, monkeypatch):
    with dask.config.set(scheduler="synchronous"):
        expected = outcome(KMeans(**PARAMETERS).fit(X))
    assert_equal(outcome(KMeans(**PARAMETERS).fit(X)), expected)
    lost = []

    def kill_a_worker():
        worker, chunks = max(chunks_by_worker(client).items(), key=lambda item: len(item[1]))
        lost.extend(chunks)
        os.kill(client.run(os.getpid, workers=[worker])[worker], signal.SIGKILL)

    after_iteration(4, kill_a_worker, monkeypatch)
    assert_equal(outcome(KMeans(**PARAMETERS).fit(X)), expected)
    assert len(lost) >= 4


@pytest.mark.parametrize(
    "model",
    [
        KMeans(1100, init="random", n_init=1, max_iter=3, random_state=0),
        LargeKMeans(1100, max_samples=20_000, random_state=0),
    ],
    ids=type,
)
def test_many_centres_stay_out_of_the_graphs_and_outlive_their_worker(model, client, monkeypatch):
    with dask.config.set(scheduler="synchronous"):
        expected = outcome(model.fit(X))
    client.wait_for_workers(2)
    scatter, share, sent, embedded = client.scatter, graphs.share, [], []

    def scatter_and_lose(*arguments, **options):
        sent.append(futures := scatter(*arguments, **options))
        if len(sent) == 2:
            (worker,) = client.who_has(futures)[futures[0].key]
            os.kill(client.run(os.getpid, workers=[worker])[worker], signal.SIGKILL)
        return futures

    monkeypatch.setattr(client, "scatter", scatter_and_lose)
    monkeypatch.setattr(graphs, "share", lambda given, tasks: embedded.extend(given) or share(given, tasks))
    assert_equal(outcome(model.fit(X)), expected)
    assert len(sent) > 3
    assert max((getattr(value, "nbytes", 0) for value in embedded), default=0) < model.cluster_centers_.nbytes


def test_a_pool_of_processes_gives_the_same_bits():
    model, rows = KMeans(3, max_iter=2, random_state=0), X[:20_000:10]
    with dask.config.set(scheduler="synchronous"):
        expected = outcome(model.fit(rows))
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
        dask.config.set(scheduler="processes", pool=pool),
    ):
        assert_equal(outcome(model.fit(rows)), expected)
