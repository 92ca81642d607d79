"""The task graphs of a distributed fit. Dask runs them, moves their results and recovers from losses."""

from __future__ import annotations

import uuid
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from itertools import pairwise
from typing import Any, TypeVar

import dask
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from protomeans._arrays import Array, Doubles, Floats
from protomeans._machine import require_memory
from protomeans._sources import budget
from protomeans._sources.dask.arrays import GraphArray
from protomeans._sources.dask.chunk import Chunk, ChunkSource
from protomeans._sources.source import Settings, center_dtype

Result = TypeVar("Result")

_FAN_IN = 16  # One task merges this many results.
_SMALL_BYTES = 1 << 16


def unique_name(prefix: str) -> str:
    return f"{prefix}-{uuid.uuid4().hex}"


def room_on_workers(table: Any) -> int:
    """The bytes that a fit may keep between passes under the active scheduler: half of its memory."""
    get = dask.base.get_scheduler(collections=[table])
    if get in (dask.threaded.get, dask.local.get_sync):
        return budget.usable_memory()
    client: Any = getattr(get, "__self__", None)
    if not hasattr(client, "scheduler_info"):
        return 0  # A pool of processes would keep the chunks on the client.
    workers = client.scheduler_info(n_workers=-1)["workers"].values()
    return budget.usable_memory([worker["memory_limit"] for worker in workers])


def joined_chunks(table: Any, count: int) -> Any:
    """The table in at most `count` chunks, each made of whole ones."""
    sizes = table.chunks[0]
    if count >= len(sizes):
        return table
    name = unique_name("joined")
    groups = list(pairwise(len(sizes) * group // count for group in range(count + 1)))
    # Dask's own `rechunk` would force the dtype of a group's first chunk on the others.
    tasks = {
        (name, group, 0): (np.concatenate, [(table.name, position, 0) for position in range(start, stop)])
        for group, (start, stop) in enumerate(groups)
    }
    chunks = tuple(sum(sizes[start:stop]) for start, stop in groups), table.chunks[1]
    return GraphArray(HighLevelGraph.from_collections(name, tasks, [table]), name, chunks, table.dtype)


def make_chunks(table: Any, weights: Any, settings: Settings, cache_bytes: int) -> Any:
    """A `Chunk` for each chunk of the table that has rows, as the blocks of a Dask array.

    Each may keep `cache_bytes` a row, and is persisted unless that is 0. Dask then frees the chunks with
    this array, and makes them again if their worker is lost.
    """
    tasks: dict[Any, Any] = {}
    name, first_row = unique_name("chunk"), 0
    for position, n_rows in enumerate(table.chunks[0]):
        if n_rows:
            own_settings = replace(settings, memory_limit=cache_bytes * n_rows)
            make, number = partial(_make_chunk, first_row, n_rows, own_settings), len(tasks)
            own_weights = None if weights is None else (weights.name, number)
            tasks[name, number] = make, (table.name, position, 0), own_weights
        first_row += n_rows
    graph = HighLevelGraph.from_collections(name, tasks, [table] if weights is None else [table, weights])
    chunks = GraphArray(graph, name, ((1,) * len(tasks),), object)
    return chunks.persist() if cache_bytes else dask.optimize(chunks)[0]


def reduce_chunks(
    chunks: Any, work: Callable[..., Result], merge: Callable[[Result, Result], Result], arguments: Any
) -> Result:
    """The tree depends only on the number of chunks, so no schedule can change a bit of the result."""
    tasks: dict[Any, Any] = {}
    shared = _share(arguments, tasks)
    name, run, combine = unique_name(work.__name__), partial(_run, work), partial(_merge, merge)
    level: list[tuple[Any, ...]] = [(run, key, shared) for key in chunks.__dask_keys__()]
    while True:
        keys = [(name, position) for position in range(len(level))]
        tasks.update(zip(keys, level, strict=True))
        if len(keys) == 1:
            break
        name = unique_name("merge")
        level = [(combine, *keys[start : start + _FAN_IN]) for start in range(0, len(keys), _FAN_IN)]
    graph = HighLevelGraph.from_collections(name, tasks, [chunks])
    result: Result | ValueError = Delayed(keys[0], graph, layer=name).compute(optimize_graph=False)
    if isinstance(result, ValueError):
        raise result
    return result


def lazy_labels(table: Any, centers: Floats, n_threads: int, dtype: Any = np.int32) -> Any:
    return _map_rows("labels", ChunkSource.nearest, table, centers, n_threads, (), np.dtype(dtype))


def lazy_distances(table: Any, centers: Floats, n_threads: int) -> Any:
    dtype = np.promote_types(center_dtype(table.dtype), centers.dtype)
    return _map_rows("distances", _distances, table, centers, n_threads, (len(centers),), dtype)


def _share(arguments: tuple[Any, ...], tasks: dict[Any, Any]) -> Any:
    """What stands for the arguments in a task. Large ones join `tasks`, and travel to each worker once.

    Small ones go with every task, since the scheduler may move a chunk to the worker that holds its input.
    """
    task = (partial(tuple, arguments),)
    if sum(getattr(argument, "nbytes", 0) for argument in arguments) <= _SMALL_BYTES:
        return task
    key = unique_name("arguments")
    tasks[key] = task
    return key


def _make_chunk(
    first_row: int, n_rows: int, settings: Settings, rows: Array, weights: Doubles | None
) -> Chunk:
    if len(rows) != n_rows or (weights is not None and len(weights) != n_rows):
        raise ValueError(
            f"The chunk of X or sample_weight at row {first_row} does not have its declared {n_rows} rows. "
            "Declare the true sizes, and persist any input that differs each time it is computed."
        )
    return Chunk(rows, weights, first_row, settings)


def _run(work: Callable[..., Result], chunk: Chunk, arguments: Any) -> Result | ValueError:
    """Bad data comes back as a result, so that the caller hears of the first bad row and not the fastest."""
    try:
        with chunk.lock:
            return work(chunk, *arguments)
    except ValueError as error:
        return error.with_traceback(None)


def _merge(merge: Callable[[Any, Any], Any], *results: Any) -> Any:
    errors = [result for result in results if isinstance(result, ValueError)]
    return errors[0] if errors else reduce(merge, results)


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
    shared, first_row = _share((centers.copy(),), tasks), 0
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
