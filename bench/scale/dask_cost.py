"""Measure what an iteration on Dask costs, and predict one of a billion rows, narrow or wide."""

import math
import pickle
import time

import numpy as np

from bench.harness import cluster, machine
from bench.harness.data.synthetic import blobs
from protomeans import assign
from protomeans._sources.dask.chunk import Chunk
from protomeans._sources.dask.source import DaskSource
from protomeans._sources.source import Settings
from protomeans._validation.dask.arrays import as_table

N_FEATURES, N_CLUSTERS, CHUNK_ROWS, N_PASSES = 16, 64, 1_000_000, 10
NETWORK_BYTES_PER_SECOND = 125e6  # assumed: 1 Gbit/s through the scheduler
WIDE_FEATURES, WIDE_CLUSTERS, WIDE_WORKERS, WIDE_THREADS = 768, 100_000, 100, 32


def seconds_per_pass(X: np.ndarray, n_chunks: int, n_passes: int) -> float:
    """The mean over the first passes of a fit, with the chunks already on the workers."""
    source = DaskSource(as_table(cluster.spread(X, n_chunks)), None, Settings(1, "auto"))
    source.feature_summary()  # waits for the chunks
    partition, centers = source.partition(N_CLUSTERS), X[:N_CLUSTERS]
    start = time.perf_counter()
    for _ in range(n_passes):
        partition.assign(centers)
        centers = partition.moments.means.astype(X.dtype)
    return (time.perf_counter() - start) / n_passes


def wide_model() -> str:
    """From two chunks on one thread. A real chunk touches every cluster, and each worker holds one."""
    X = blobs(WIDE_CLUSTERS + 6000, WIDE_FEATURES, 2000)
    centers, seconds = X[:WIDE_CLUSTERS], []
    for n_rows in 2000, 6000:
        start = time.perf_counter()
        sums = Chunk(X[-n_rows:], None, 0, Settings(1, memory_limit=0)).sums(centers)
        seconds.append(time.perf_counter() - start)
    per_row = (seconds[1] - seconds[0]) / 4000
    per_cluster = len(pickle.dumps(sums)) / len(np.unique(assign(X[-6000:], centers)))
    compute = 10**9 * per_row / (WIDE_WORKERS * WIDE_THREADS)
    merges = math.ceil(math.log2(WIDE_WORKERS))  # Two at a time, so each level waits for one transfer.
    network = (
        merges * centers.nbytes + (merges + 1) * per_cluster * WIDE_CLUSTERS
    ) / NETWORK_BYTES_PER_SECOND
    return (
        f"measured at {WIDE_FEATURES} features, k={WIDE_CLUSTERS:,}: {per_row * 1e3:.2f} ms a row, "
        f"{centers.nbytes:,} bytes out, and {per_cluster:,.0f} back for each cluster touched\n"
        f"predicted for a billion rows on {WIDE_WORKERS} workers of {WIDE_THREADS} threads: "
        f"compute {compute:.0f} + network {network:.0f} s"
    )


def main() -> None:
    X = blobs(4 * CHUNK_ROWS, N_FEATURES, 40)
    centers = X[:N_CLUSTERS]
    sums_bytes = len(pickle.dumps(Chunk(X[:1000], None, 0, Settings(memory_limit=0)).sums(centers)))
    with cluster.start(2):
        # Chunks of 100 rows take no time, which leaves the overhead.
        few, many = (seconds_per_pass(X[: 100 * count], count, 3) for count in (2, 102))
        per_task = (many - few) / 100
        per_row = (seconds_per_pass(X[: 2 * CHUNK_ROWS], 2, N_PASSES) - few) / CHUNK_ROWS
        check = seconds_per_pass(X, 4, N_PASSES)

    def predict(n_rows: int, n_workers: int) -> str:
        n_chunks = n_rows // CHUNK_ROWS
        compute = math.ceil(n_chunks / n_workers) * CHUNK_ROWS * per_row
        overhead = few + n_chunks * per_task
        network = (n_chunks * sums_bytes + n_workers * centers.nbytes) / NETWORK_BYTES_PER_SECOND
        parts = f"compute {compute:.2f} + overhead {overhead:.2f} + network {network:.2f}"
        return f"{n_rows:,} rows on {n_workers} workers: {parts} = {compute + overhead + network:.2f} s"

    print(
        f"{machine.describe()['cpu']}; {N_FEATURES} float32 features, k={N_CLUSTERS}, two workers",
        f"measured: {per_row * 1e9:.1f} ns a row, the mean of the first {N_PASSES} passes",
        f"measured: {few * 1e3:.1f} ms a pass, and {per_task * 1e3:.2f} ms a chunk",
        f"measured: {centers.nbytes:,} bytes to each worker, and {sums_bytes:,} from each chunk",
        f"predicted for {predict(len(X), 2)}; measured {check:.2f} s",
        f"predicted for {predict(10**9, 100)}",
        wide_model(),
        sep="\n",
    )


if __name__ == "__main__":
    main()
