"""Rows that stay in a file: arrays that can only be sliced, as those of h5py and Zarr, and two caches.

`BlockCache` serves the passes that read the rows in order, and `RowCache` those that go cluster by cluster.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from protomeans._arrays import Array, Doubles, Indices, Labels
from protomeans._machine import require_memory
from protomeans._sources import budget

_BLOCK_BYTES = 1 << 21  # A read of this much for each thread hides the cost of a call to the library.
_CACHE_BYTES = 1 << 24
_PIECE_BYTES = 1 << 21  # `RowCache` copies this much at a time, and each half of its table holds no less.
_FEWEST_ROWS = 16  # The kernel that reads a `RowCache` holds this many rows at once.
_INDEX_BYTES_PER_ROW = 32  # `RowCache` spends this on the rows' places and on choosing what to load.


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
    """Takes a slice, a mask or indices of rows, and asks the stored array only for ``stored[start:stop]``."""

    ndim = 2

    def __init__(self, stored: Any) -> None:
        self._stored = stored
        self.shape = int(stored.shape[0]), int(stored.shape[1])
        # A library that unpacks scaled integers declares the packed dtype, so a row is asked instead.
        self.dtype: np.dtype[Any] = np.asarray(stored[0:1]).dtype
        self.row_bytes = self.shape[1] * self.dtype.itemsize
        self.nbytes = self.shape[0] * self.row_bytes
        self.chunk_ends = _chunk_ends(stored, self.shape[0])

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
        try:
            return self._checked(self._stored[start:stop], start, stop)
        except Exception as error:
            error.add_note(f"This happened while reading rows {start} to {stop - 1} of X.")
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
    """Cuts the rows into blocks, and keeps those read last, for the kernels that step back to recheck a row.

    A block is a whole number of the stored chunks where memory allows, so that none is decoded twice.
    """

    def __init__(self, array: SlicedArray, n_threads: int, memory_limit: int | None) -> None:
        room = budget.block_cache_bytes(array.nbytes, _CACHE_BYTES, memory_limit)
        self._array = array
        self._blocks: OrderedDict[int, Array] = OrderedDict()
        # Two blocks are kept while a third is read, perhaps through a buffer of the library's.
        most_rows = max(max(room // 4, _BLOCK_BYTES // 32) // array.row_bytes, 1)
        usual_rows = min(_BLOCK_BYTES * n_threads // array.row_bytes + 1, most_rows)
        self._bounds = _block_bounds(array, usual_rows, most_rows)
        block_bytes = int(np.diff(self._bounds).max()) * array.row_bytes
        self._capacity = max(2, min(_CACHE_BYTES, room // 2) // block_bytes)
        self.max_bytes = (self._capacity + 2) * block_bytes

    def end_of(self, row: int) -> int:
        """The row after the block that holds this one."""
        return self._bounds[bisect_right(self._bounds, row)]

    def fetch(self, row: int, alone: bool) -> tuple[int, Array]:
        """The first row of a block that holds `row`, and the block. A row wanted `alone` may come alone."""
        first = self._bounds[bisect_right(self._bounds, row) - 1]
        if first in self._blocks:
            self._blocks.move_to_end(first)
        elif alone and self._array.chunk_ends is None:
            return row, self._array.read(row, row + 1)
        else:
            if len(self._blocks) == self._capacity:
                self._blocks.popitem(last=False)
            self._blocks[first] = self._array.read(first, self.end_of(row))
        return first, self._blocks[first]


class RowCache:
    """Keeps the rows of some clusters in `table`. `places` has each row's place there, or -1.

    A cluster's rows lie all over the file, so to fetch them costs a pass, which may as well bring those of
    the clusters nearby. Each load replaces the older half of the table, and goes by `labels` and `means`
    as they are at that moment.
    """

    def __init__(self, X: Array | SlicedArray, spare_bytes: int, labels: Labels, means: Doubles) -> None:
        self._X, self._labels, self._means = X, labels, means
        n_rows, n_features = X.shape
        row_bytes = n_features * X.dtype.itemsize
        self._piece_rows = max(_PIECE_BYTES // row_bytes, _FEWEST_ROWS)
        most_rows = max((spare_bytes - _INDEX_BYTES_PER_ROW * n_rows) // row_bytes, 2 * self._piece_rows)
        self._load_rows = n_rows if most_rows >= n_rows else most_rows // 2
        self._next_place = 0
        self.table: Array = np.empty((min(2 * self._load_rows, n_rows), n_features), X.dtype)
        self.places: Indices = np.full(n_rows, -1, np.intp)

    def load(self, rows: Indices) -> None:
        """Read as many of these rows of one cluster as fit and, while there is room, the nearest clusters."""
        first, end = self._next_place, self._next_place + self._load_rows
        wanted = self._neighborhood(rows[: self._load_rows])
        self.places[(first <= self.places) & (self.places < end)] = -1
        for start in range(0, len(wanted), self._piece_rows):
            piece = wanted[start : start + self._piece_rows]
            self.table[first + start : first + start + len(piece)] = self._X[piece]
            self.places[piece] = np.arange(first + start, first + start + len(piece))
        self._next_place = end % len(self.table)

    def _neighborhood(self, rows: Indices) -> Indices:
        """These rows and enough from the nearest clusters to make up a load, in ascending order."""
        with np.errstate(all="ignore"):
            spacing = np.square(self._means - self._means[self._labels[rows[0]]]).sum(axis=1)
        ranks = np.argsort(np.argsort(spacing)).astype(np.int32)[self._labels]
        ranks[rows] = -1
        return np.sort(np.argpartition(ranks, self._load_rows - 1)[: self._load_rows])


def _chunk_ends(stored: Any, n_rows: int) -> Sequence[int] | None:
    """The rows at which the stored chunks end, if the array has chunks. The last may lie past its end."""
    try:
        chunks = getattr(stored, "chunks", None)
    except NotImplementedError:  # Zarr says this of uneven chunks.
        chunks = getattr(stored, "read_chunk_sizes", None)
    match chunks:
        case (int(size), _) if size > 1:
            return range(size, n_rows + size, size)
        case ([*sizes], _) if all(isinstance(size, int) for size in sizes) and sum(sizes) >= n_rows:
            return list(accumulate(sizes))
    return None


def _block_bounds(array: SlicedArray, usual_rows: int, most_rows: int) -> list[int]:
    """0, and where each block ends: with the last chunk within `usual_rows`, or else with its first chunk."""
    ends, bounds = array.chunk_ends, [0]
    while (first := bounds[-1]) < len(array):
        end = first + usual_rows
        if ends is not None:
            last = max(bisect_right(ends, end) - 1, bisect_right(ends, first))
            end = min(ends[last], first + most_rows)
        bounds.append(min(end, len(array)))
    return bounds
