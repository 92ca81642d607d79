"""A Dask cluster on this machine alone, and rows spread evenly over its workers."""

from itertools import cycle
from typing import Any

import numpy as np


def start(n_workers: int = 2) -> Any:
    """A client with its own workers, of one thread each. Closing it closes them."""
    from distributed import Client

    return Client(
        n_workers=n_workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )


def spread(client: Any, X: np.ndarray, n_chunks: int) -> Any:
    """X as a Dask array that is already in the workers' memory."""
    import dask.array as da

    parts, workers = np.array_split(X, n_chunks), list(client.nthreads())
    futures = [
        client.scatter(part, workers=[worker], hash=False)
        for part, worker in zip(parts, cycle(workers), strict=False)
    ]
    graph = {(f"spread-{futures[0].key}", i, 0): future for i, future in enumerate(futures)}
    chunks = tuple(map(len, parts)), X.shape[1:]
    return da.Array(graph, f"spread-{futures[0].key}", chunks, X.dtype).persist()
