"""Arrays that can only be sliced, such as those of h5py and Zarr, read a block of rows at a time."""

from __future__ import annotations

import threading
from collections import OrderedDict
from typing import Any

import numpy as np

from protomeans._arrays import Array
from protomeans._machine import available_memory, require_memory

_BLOCK_BYTES = 1 << 21  # enough to hide the cost of a call to the library
_CACHE_BYTES = 1 << 24


def is_sliced(X: Any) -> bool:
    """Whether X is a table of real numbers that offers slices, and no view of itself in memory."""
    if isinstance(X, np.ndarray):
        return False
    dtype = getattr(X, "dtype", None)
    return (
        isinstance(dtype, np.dtype)
        and dtype.kind in "fiub"
        and dtype.itemsize <= 8
        and hasattr(X, "__getitem__")
        and len(getattr(X, "shape", ())) == 2
        and not any(hasattr(X, name) for name in ("__array_interface__", "__dask_graph__", "tocsr"))
    )


class SlicedArray:
    """Takes a slice, a mask or indices of rows, and asks the stored array only for ``stored[start:stop]``.

    One thread reads at a time, as not every library allows more. After a read has failed, every later
    one raises the same error: this is how a failure inside a kernel reaches the caller.
    """

    ndim = 2

    def __init__(self, stored: Any) -> None:
        self._stored = stored
        self._lock = threading.Lock()
        self.failure: BaseException | None = None
        self.shape = int(stored.shape[0]), int(stored.shape[1])
        # A library that unpacks scaled integers declares the packed dtype, so a row is asked instead.
        self.dtype: np.dtype[Any] = np.asarray(stored[0:1]).dtype
        self.row_bytes = self.shape[1] * self.dtype.itemsize
        self.nbytes = self.shape[0] * self.row_bytes
        match getattr(stored, "chunks", None):
            case (int(chunk_rows), _) if chunk_rows > 0:
                self.chunk_rows = chunk_rows
            case _:
                self.chunk_rows = 1

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: Any) -> Array:
        if isinstance(rows, tuple):
            selected = self[rows[0]]
            columns: Array = selected[(slice(None),) * (selected.ndim - 1) + rows[1:]]
            return columns
        if isinstance(rows, slice):
            span = range(len(self))[rows]
            if span and span.step == 1:
                return self.read(span.start, span.stop)
            rows = np.arange(span.start, span.stop, span.step)
        indices = np.asarray(rows)
        if indices.dtype == bool:
            indices = np.flatnonzero(indices)
        if indices.size and not -len(self) <= indices.min() <= indices.max() < len(self):
            raise IndexError(f"A row index is out of range for {len(self)} rows.")
        taken = self._take(indices.astype(np.intp).ravel() % len(self))
        return taken.reshape(*indices.shape, self.shape[1])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)

    def read(self, start: int, stop: int) -> Array:
        """Rows `start` to `stop`, aligned and C-contiguous."""
        self._require_room(stop - start)
        with self._lock:
            if self.failure is not None:
                raise self.failure
            try:
                return self._checked(self._stored[start:stop], start, stop)
            except BaseException as error:
                error.add_note(f"This happened while reading rows {start} to {stop - 1} of X.")
                self.failure = error
                raise

    def _checked(self, block: Any, start: int, stop: int) -> Array:
        if np.shape(block) != (stop - start, self.shape[1]):
            raise ValueError(
                f"X has shape {self.shape}, but X[{start}:{stop}] has shape {np.shape(block)}. "
                "Do not resize X while it is being read."
            )
        if np.ma.is_masked(block):
            row = start + np.ma.getmaskarray(block).any(axis=1).argmax()
            raise ValueError(f"X has a masked value in row {row}. Drop such rows, or fill them in.")
        return np.require(np.asarray(block), self.dtype, ["C", "A"])

    def _take(self, rows: Array) -> Array:
        """One read for the rows that lie close together."""
        self._require_room(len(rows))
        taken = np.empty((len(rows), self.shape[1]), self.dtype)
        order = np.argsort(rows)
        blocks = rows[order] // (_BLOCK_BYTES // self.row_bytes + 1)
        for group in np.split(order, np.flatnonzero(np.diff(blocks)) + 1) if len(rows) else ():
            start, last = int(rows[group[0]]), int(rows[group[-1]])
            taken[group] = self.read(start, last + 1)[rows[group] - start]
        return taken

    def _require_room(self, n_rows: int) -> None:
        require_memory(n_rows * self.row_bytes, f"Reading {n_rows:,} rows of X at once", "Use fewer rows.")


class BlockCache:
    """The blocks read last, for the kernels that step back to recheck a row.

    A block is a whole number of the stored chunks where memory allows, so that none is decoded twice.
    """

    def __init__(self, array: SlicedArray, n_threads: int, memory_limit: int | None) -> None:
        room = min(array.nbytes // 2 + _CACHE_BYTES, available_memory() // 4)
        if memory_limit is not None:
            room = min(room, memory_limit // 2)
        self._array = array
        self._blocks: OrderedDict[int, Array] = OrderedDict()
        self._lock = threading.Lock()
        # Each thread may hold a block that the cache has dropped, and one more is being read.
        n_uncached = n_threads + 1
        most_rows = max(room // (2 * n_uncached), _BLOCK_BYTES // 32) // array.row_bytes
        n_chunks = max(1, min(_BLOCK_BYTES // array.row_bytes, most_rows) // array.chunk_rows)
        self._block_rows = max(1, min(n_chunks * array.chunk_rows, most_rows))
        block_bytes = self._block_rows * array.row_bytes
        self._capacity = max(n_uncached, min(_CACHE_BYTES, room // 2) // block_bytes)
        self.max_bytes = (self._capacity + n_uncached) * block_bytes

    def fetch(self, row: int, alone: bool) -> tuple[int, Array]:
        """The first row of a block that holds `row`, and the block."""
        try:
            with self._lock:
                return self._fetch(row, alone)
        except BaseException as error:
            self._array.failure = error
            raise

    def _fetch(self, row: int, alone: bool) -> tuple[int, Array]:
        first = row - row % self._block_rows
        if first in self._blocks:
            self._blocks.move_to_end(first)
        elif alone and self._array.chunk_rows == 1:
            return row, self._array.read(row, row + 1)
        else:
            if len(self._blocks) == self._capacity:
                self._blocks.popitem(last=False)
            self._blocks[first] = self._array.read(first, min(first + self._block_rows, len(self._array)))
        return first, self._blocks[first]
