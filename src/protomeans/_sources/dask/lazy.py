"""Lazy arrays with a result for each row. They outlive any worker, so their graphs hold the centres, once."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from dask.highlevelgraph import HighLevelGraph

from protomeans._arrays import Array, Floats
from protomeans._machine import require_memory
from protomeans._sources.dask.arrays import GraphArray
from protomeans._sources.dask.chunk import ChunkSource
from protomeans._sources.dask.graphs import share, unique_name
from protomeans._sources.source import Settings, center_dtype


def lazy_labels(table: Any, centers: Floats, n_threads: int, dtype: Any = np.int32) -> Any:
    return _map_rows("labels", ChunkSource.nearest, table, centers, n_threads, (), np.dtype(dtype))


def lazy_distances(table: Any, centers: Floats, n_threads: int) -> Any:
    dtype = np.promote_types(center_dtype(table.dtype), centers.dtype)
    return _map_rows("distances", _distances, table, centers, n_threads, (len(centers),), dtype)


def _map_rows(
    prefix: str,
    work: Callable[[ChunkSource, Floats], Array],
    table: Any,
    centers: Floats,
    n_threads: int,
    row_shape: tuple[int, ...],
    dtype: np.dtype[Any],
) -> Any:
    """A lazy array with the table's row chunks, whose sizes may be unknown."""
    name, meta = unique_name(prefix), np.empty((0, *row_shape), dtype)
    tasks: dict[Any, Any] = {}
    shared, first_row = share((centers.copy(),), tasks), 0
    for position, n_rows in enumerate(table.chunks[0]):
        apply = partial(_apply, work, meta, n_threads, position, first_row)
        tasks[(name, position) + (0,) * len(row_shape)] = apply, (table.name, position, 0), shared
        first_row += n_rows
    chunks = (table.chunks[0], *((size,) for size in row_shape))
    return GraphArray(HighLevelGraph.from_collections(name, tasks, [table]), name, chunks, meta=meta)


def _apply(
    work: Callable[[ChunkSource, Floats], Array],
    empty: Array,
    n_threads: int,
    position: int,
    first_row: float,
    rows: Array,
    arguments: Any,
) -> Array:
    if not len(rows):
        return empty
    source = ChunkSource(rows, None, Settings(n_threads))
    source.first_row = 0 if np.isnan(first_row) else int(first_row)
    try:
        return work(source, *arguments).astype(empty.dtype, copy=False)
    except ValueError as error:
        if np.isnan(first_row):
            raise ValueError(f"In chunk {position}, counting from its first row: {error}") from None
        raise


def _distances(source: ChunkSource, centers: Floats) -> Floats:
    dtype = np.promote_types(source.dtype, centers.dtype)
    require_memory(
        source.n_rows * len(centers) * dtype.itemsize,
        f"The {source.n_rows:,} x {len(centers):,} table of one chunk's distances",
        "Give X chunks of fewer rows, or use predict if the nearest centre is enough.",
    )
    return source.transform(centers, dtype)
