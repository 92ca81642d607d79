"""The memory budget: how much a fit may spend on copies and caches that only make it faster.

Working memory stays under 0.5·X.nbytes + 128·n_rows + 64 MB, beside a few copies of the centres. The
caller's `memory_limit` and the memory that is free can only lower that. A smaller budget costs time, and
never changes a result. What a fit cannot do without is checked where it is allocated, by `require_memory`.
"""

from __future__ import annotations

from protomeans._machine import available_memory

_MB = 1 << 20
_BYTES_PER_ROW = 128
_NEEDED_PER_ROW = 64  # Labels, weights, bounds and distances take this much, when most of them are alive.
_FIXED_SPARE = 40 * _MB  # The rest of the 64 MB is left for the threads and the sums.
_SMALL_TABLE = 8 * _MB  # For a smaller X, it is not worth the time to ask the system what is free.
_SMALL_COPY = 16 * _MB
_LEAST_CHUNK_BYTES_PER_ROW = 32  # A Dask chunk needs this much for a row's label and bounds.
_DEFAULT_GRAM_BYTES = 1 << 30


def spare_bytes(table_bytes: int, n_rows: int, memory_limit: int | None) -> int:
    """What packed copies, bounds and cached rows may take together: the budget, less what a fit needs."""
    needed = _NEEDED_PER_ROW * n_rows
    budget = _at_most(table_bytes // 2 + _BYTES_PER_ROW * n_rows + _FIXED_SPARE, memory_limit)
    if table_bytes > _SMALL_TABLE:
        budget = min(budget, usable_memory())
    return max(budget - needed, 0)


def most_threads(table_bytes: int, n_features: int) -> int:
    """Each thread has a buffer of a few dozen rows, so very wide rows leave room for only a few threads."""
    return max(2, (8 * _MB + table_bytes // 32) // (256 * n_features))


def block_cache_bytes(table_bytes: int, usual_bytes: int, memory_limit: int | None) -> int:
    """What the blocks that are read from a file may take: at most half of any limit."""
    return min(table_bytes // 2 + usual_bytes, _at_most(usable_memory(), memory_limit) // 2)


def may_copy_rows(table_bytes: int, n_rows: int, n_copied: int) -> bool:
    """Whether a copy of some rows, with the working memory of a fit on them, stays within the budget."""
    return 3 * n_copied <= n_rows or table_bytes * n_copied // n_rows <= _SMALL_COPY


def most_sampled_rows(table_bytes: int, n_rows: int, line_bytes: int) -> int:
    """How many rounded rows the search for centres may keep.

    It shapes the result, so only X's size counts.
    """
    return (table_bytes // 2 + _BYTES_PER_ROW * n_rows + _FIXED_SPARE) // (line_bytes + _NEEDED_PER_ROW)


def chunk_cache_bytes(worker_bytes: int, n_rows: int, row_bytes: int, memory_limit: int | None) -> int:
    """What a Dask chunk may keep between passes for each of its rows, or 0 if the chunks cannot stay."""
    beside_row = _at_most(worker_bytes, memory_limit) // n_rows - row_bytes
    cache_bytes = min(beside_row, row_bytes // 2 + _BYTES_PER_ROW)
    return cache_bytes if cache_bytes >= _LEAST_CHUNK_BYTES_PER_ROW else 0


def gram_bytes(memory_limit: int | None) -> int:
    """What a stored kernel matrix may take. It grows as n_rows², so the size of X does not limit it."""
    return min(_DEFAULT_GRAM_BYTES if memory_limit is None else memory_limit, usable_memory())


def usable_memory(worker_limits: list[int | None] | None = None) -> int:
    """Half of the free memory, or half of the limits of some Dask workers.

    A worker that has no limit is taken to share this machine with the others.
    """
    if worker_limits is None:
        return available_memory() // 2
    return sum(limit or available_memory() // len(worker_limits) for limit in worker_limits) // 2


def _at_most(n_bytes: int, memory_limit: int | None) -> int:
    return n_bytes if memory_limit is None else min(n_bytes, memory_limit)
