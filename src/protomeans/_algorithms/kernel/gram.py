"""A kernel matrix, however it is held: stored, sparse, recomputed, or fetched in blocks."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np

from protomeans._arrays import Array, Doubles, Indices, Labels
from protomeans._kernels.gram import sums as gram_sums
from protomeans._kernels.gram.sums import Moves
from protomeans._kernels.gram.values import Columns

Selection: TypeAlias = Indices | slice

_BLOCK_VALUES = 1 << 21


class Gram(Protocol):
    """The matrix's rows are the rows being clustered. Its columns are the same rows, or new ones."""

    @property
    def n_columns(self) -> int: ...

    def take(self, rows: Selection) -> Doubles:
        """Some rows, dense. They may be a view."""

    def move(self, sums: Doubles, rows: Indices, weights: Doubles, joined: Labels, left: Labels) -> None:
        """In order, add each weighted row to its `joined` line of `sums`, and take it from `left` if >= 0."""


@dataclass(frozen=True)
class StoredGram:
    padded: Doubles
    n_columns: int
    n_threads: int

    def take(self, rows: Selection) -> Doubles:
        return self.padded[rows, : self.n_columns]

    def move(self, sums: Doubles, rows: Indices, weights: Doubles, joined: Labels, left: Labels) -> None:
        gram_sums.move_dense(Moves(sums, rows, weights, joined, left), self.padded, self.n_threads)


@dataclass(frozen=True)
class RecomputedGram:
    points: Doubles
    columns: Columns

    @property
    def n_columns(self) -> int:
        return self.columns.n_columns

    def take(self, rows: Selection) -> Doubles:
        return self.columns.padded_values(self.points[rows])[:, : self.n_columns]

    def move(self, sums: Doubles, rows: Indices, weights: Doubles, joined: Labels, left: Labels) -> None:
        self.columns.move(Moves(sums, rows, weights, joined, left), self.points)


@dataclass(frozen=True)
class FetchedGram:
    """Rows that only Python can supply: a caller's function, or an array of another dtype or layout."""

    fetch: Callable[[Selection], Array]
    n_columns: int
    n_threads: int

    def take(self, rows: Selection) -> Doubles:
        block: Doubles = np.require(self.fetch(rows), np.float64, ["C", "A"])
        return block

    def move(self, sums: Doubles, rows: Indices, weights: Doubles, joined: Labels, left: Labels) -> None:
        for part in blocks(len(rows), self.n_columns):
            block = self.take(rows[part])
            moves = Moves(sums, np.arange(len(block)), weights[part], joined[part], left[part])
            gram_sums.move_dense(moves, block, self.n_threads)

    def stored(self, n_rows: int) -> StoredGram:
        matrix = np.empty((n_rows, self.n_columns))
        for part in blocks(n_rows, self.n_columns):
            matrix[part] = self.fetch(part)
        return StoredGram(matrix, self.n_columns, self.n_threads)


class SparseGram:
    """Holds a SciPy CSR array of float64, with no duplicate entries."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix
        self.n_columns: int = matrix.shape[1]
        self._starts = matrix.indptr.astype(np.intp, copy=False)
        self._columns = matrix.indices.astype(np.intp, copy=False)

    def take(self, rows: Selection) -> Doubles:
        block: Doubles = self.matrix[rows].toarray()
        return block

    def move(self, sums: Doubles, rows: Indices, weights: Doubles, joined: Labels, left: Labels) -> None:
        moves = Moves(sums, rows, weights, joined, left)
        gram_sums.move_sparse(moves, self._starts, self._columns, self.matrix.data)


def given_gram(matrix: Any, n_threads: int, max_bytes: int) -> Gram:
    """A caller's matrix. A dense one is read in place, or converted once if the copy fits in `max_bytes`."""
    if not isinstance(matrix, np.ndarray):
        return SparseGram(matrix.tocsr())
    if matrix.dtype == np.float64 and matrix.flags.c_contiguous and matrix.flags.aligned:
        return StoredGram(matrix, matrix.shape[1], n_threads)
    gram = FetchedGram(matrix.__getitem__, matrix.shape[1], n_threads)
    return gram.stored(len(matrix)) if 8 * matrix.size <= max_bytes else gram


def blocks(n_rows: int, n_columns: int) -> Iterator[slice]:
    """Runs of rows that take about 16 MB each."""
    step = _BLOCK_VALUES // n_columns + 1
    return (slice(start, start + step) for start in range(0, n_rows, step))


def cluster_sums(gram: Gram, labels: Labels, weights: Doubles, n_clusters: int) -> Doubles:
    """[c, j] is the sum of w·K(x, column j) over the rows x of cluster c."""
    sums = np.zeros((n_clusters, gram.n_columns))
    rows = np.flatnonzero(weights)
    gram.move(sums, rows, weights[rows], labels[rows], np.full(len(rows), -1, np.int32))
    return sums


def column_sums(gram: Gram, weights: Doubles) -> Doubles:
    """Each column's weighted sum: its degree, where the matrix holds affinities."""
    return cluster_sums(gram, np.zeros(len(weights), np.int32), weights, 1).ravel()


def has_negative(gram: Gram) -> bool:
    """Whether a square matrix has a negative entry."""
    if isinstance(gram, SparseGram):
        return bool((gram.matrix.data < 0).any())
    return any(gram.take(part).min() < 0 for part in blocks(gram.n_columns, gram.n_columns))
