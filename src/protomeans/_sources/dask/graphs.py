"""The task graphs of a distributed fit. Dask runs them, moves their results and recovers from losses."""

from __future__ import annotations

import operator
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial, reduce
from itertools import pairwise
from typing import Any, TypeVar

import dask
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from protomeans._arrays import Array, Doubles, Floats
from protomeans._sources import budget
from protomeans._sources.dask.arrays import GraphArray
from protomeans._sources.dask.chunk import Chunk
from protomeans._sources.source import Settings

Result = TypeVar("Result")

_MOST_FAN_IN = 16  # One task merges at most this many results.
_MERGED_BYTES = 1 << 28  # It takes in at most about this much, or else two results.
_SCATTERINGS = 3  # Scattered data dies with its workers, and is then sent again.
_SMALL_BYTES = 1 << 16


def unique_name(prefix: str) -> str:
    return f"{prefix}-{uuid.uuid4().hex}"


def room_on_workers(table: Any) -> int:
    """The bytes that a fit may keep between passes under the active scheduler: half of its memory."""
    if dask.base.get_scheduler(collections=[table]) in (dask.threaded.get, dask.local.get_sync):
        return budget.usable_memory()
    if (client := _client_of(table)) is None:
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
    """Merge fixed groups of consecutive chunks.

    The shapes decide the tree, so no schedule can change a bit.
    """
    # The largest result is the sums, with an anchor and a total for each value of the centres.
    size = fan_in(16 * max((getattr(argument, "size", 0) for argument in arguments), default=0))

    def add_tasks(tasks: dict[Any, Any], shared: Any) -> tuple[Any, ...]:
        name, run, combine = unique_name(work.__name__), partial(_run, work), partial(_merge, merge)
        level: list[tuple[Any, ...]] = [(run, key, shared) for key in chunks.__dask_keys__()]
        while True:
            keys = [(name, position) for position in range(len(level))]
            tasks.update(zip(keys, level, strict=True))
            if len(keys) == 1:
                return keys[0]
            name = unique_name("merge")
            level = [(combine, *keys[start : start + size]) for start in range(0, len(keys), size)]

    result: Result = _compute(chunks, arguments, add_tasks)
    return result


def fan_in(result_bytes: int) -> int:
    return min(max(_MERGED_BYTES // max(result_bytes, 1), 2), _MOST_FAN_IN)


def map_clusters(chunks: Any, centers: Floats, works: Sequence[Callable[..., Result]]) -> list[Result]:
    """Bring each cluster's rows together in a task.

    Its work gets a pair of rows and weights from each chunk.
    """

    def add_tasks(tasks: dict[Any, Any], shared: Any) -> tuple[Any, ...]:
        split, piece, name = unique_name("split"), unique_name("piece"), unique_name("cluster")
        for number, key in enumerate(chunks.__dask_keys__()):
            tasks[split, number] = partial(_run, Chunk.rows_by_cluster), key, shared
            tasks.update(
                {(piece, number, c): (partial(_piece, c), (split, number)) for c in range(len(works))}
            )
        for c, work in enumerate(works):
            tasks[name, c] = work, *((piece, number, c) for number in range(chunks.npartitions))
        tasks[name, len(works)] = list, [(name, c) for c in range(len(works))]
        return name, len(works)

    results: list[Result] = _compute(chunks, (centers,), add_tasks)
    return results


def sampled_chunks(chunks: Any, table: Any, counts: Sequence[int], seed: list[int]) -> tuple[Any, Any]:
    """A table of so many rows from each `Chunk`, and their weights."""
    drawn, names = unique_name("drawn"), (unique_name("sample"), unique_name("weights"))
    tasks: list[dict[Any, Any]] = [{}, {}]
    pairs = [(key, count) for key, count in zip(chunks.__dask_keys__(), counts, strict=True) if count]
    for number, (key, count) in enumerate(pairs):
        for part in 0, 1:
            tasks[part][drawn, number] = partial(Chunk.sample, count=count, seed=seed), key
            tasks[part][(names[part], number, 0)[: 3 - part]] = operator.itemgetter(part), (drawn, number)
    sizes = tuple(count for _, count in pairs)
    rows, weights = (
        HighLevelGraph.from_collections(name, own, [chunks]) for name, own in zip(names, tasks, strict=True)
    )
    return GraphArray(rows, names[0], (sizes, table.chunks[1]), table.dtype), GraphArray(
        weights, names[1], (sizes,), float
    )


def _client_of(collection: Any) -> Any:
    """The `distributed` client that would compute it, or None."""
    client = getattr(dask.base.get_scheduler(collections=[collection]), "__self__", None)
    return client if hasattr(client, "scheduler_info") else None


def _compute(chunks: Any, arguments: tuple[Any, ...], add_tasks: Callable[[dict[Any, Any], Any], Any]) -> Any:
    """Compute the key that `add_tasks` returns.

    On a cluster, large arguments go to the workers outside the graph.
    """
    client = _client_of(chunks) if _is_large(arguments) else None
    for attempts_left in reversed(range(_SCATTERINGS)):
        tasks: dict[Any, Any] = {}
        shared = share(arguments, tasks) if client is None else client.scatter([arguments], hash=False)[0]
        key = add_tasks(tasks, shared)
        graph = HighLevelGraph.from_collections(key[0], tasks, [chunks])
        try:
            result = Delayed(key, graph, layer=key[0]).compute(optimize_graph=False)
            break
        except CancelledError:
            if client is None or not attempts_left:
                raise
    if isinstance(result, ValueError):
        raise result
    return result


def _is_large(arguments: tuple[Any, ...]) -> bool:
    return sum(getattr(argument, "nbytes", 0) for argument in arguments) > _SMALL_BYTES


def _piece(cluster: int, pieces: Any) -> Any:
    if isinstance(pieces, ValueError):
        raise pieces
    return pieces[cluster]


def share(arguments: tuple[Any, ...], tasks: dict[Any, Any]) -> Any:
    """What stands for the arguments in a task. Large ones join `tasks`, and travel to each worker once.

    Small ones go with every task, since the scheduler may move a chunk to the worker that holds its input.
    """
    task = (partial(tuple, arguments),)
    if not _is_large(arguments):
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
