"""A Dask cluster on this machine alone, and rows spread over its workers."""

import tempfile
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


def spread(X: np.ndarray, n_chunks: int) -> Any:
    """X as a Dask array that the active client's workers have read into their memory."""
    import dask.array as da
    from distributed import wait

    with tempfile.TemporaryDirectory() as folder:
        parts = np.array_split(X, n_chunks)
        paths = [f"{folder}/{position}.npy" for position in range(n_chunks)]
        for path, part in zip(paths, parts, strict=True):
            np.save(path, part)
        chunks = tuple(map(len, parts)), X.shape[1:]
        array = da.from_array(np.array(paths)[:, np.newaxis], chunks=1)
        array = array.map_blocks(_load, chunks=chunks, meta=X[:0]).persist()
        wait(array)
    return array


def _load(path: np.ndarray) -> np.ndarray:
    return np.load(path.item())
