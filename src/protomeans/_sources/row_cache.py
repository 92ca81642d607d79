"""Rows of a file, brought into memory a neighbourhood of clusters at a time."""

from __future__ import annotations

import numpy as np

from protomeans._arrays import Array, Doubles, Indices, Labels
from protomeans._sources.dense import DenseSource

_PIECE_BYTES = 1 << 21  # copied at a time, and the least that a half of the table holds
_FEWEST_ROWS = 16  # that the kernel holds at once
_BYTES_PER_ROW = 32  # for the places, and for choosing a neighbourhood


class RowCache:
    """`places` has each row's place in `table`, or -1. A load replaces the older half of the table.

    A cluster's rows lie all over the file, so to fetch them costs a pass, which may as well bring those of
    the clusters nearby. `labels` and `means` are read as they are at that moment.
    """

    def __init__(self, source: DenseSource, labels: Labels, means: Doubles) -> None:
        self._source, self._labels, self._means = source, labels, means
        row_bytes = source.n_features * source.X.dtype.itemsize
        self._piece = max(_PIECE_BYTES // row_bytes, _FEWEST_ROWS)
        room = max((source.spare_bytes() - _BYTES_PER_ROW * source.n_rows) // row_bytes, 2 * self._piece)
        self._share = source.n_rows if room >= source.n_rows else room // 2
        self._first = 0
        n_places = min(2 * self._share, source.n_rows)
        self.table: Array = np.empty((n_places, source.n_features), source.X.dtype)
        self.places: Indices = np.full(source.n_rows, -1, np.intp)

    def load(self, rows: Indices) -> None:
        """Read the first of these rows of one cluster and, while there is room, the nearest clusters."""
        first, end = self._first, self._first + self._share
        wanted = self._neighbourhood(rows[: self._share])
        self.places[(first <= self.places) & (self.places < end)] = -1
        for start in range(0, len(wanted), self._piece):
            piece = wanted[start : start + self._piece]
            self.table[first + start : first + start + len(piece)] = self._source.X[piece]
            self.places[piece] = np.arange(first + start, first + start + len(piece))
        self._first = end % len(self.table)

    def _neighbourhood(self, rows: Indices) -> Indices:
        """These rows and others, in ascending order, that fill a share of the table."""
        with np.errstate(all="ignore"):
            spacing = np.square(self._means - self._means[self._labels[rows[0]]]).sum(axis=1)
        ranks = np.argsort(np.argsort(spacing)).astype(np.int32)[self._labels]
        ranks[rows] = -1
        return np.sort(np.argpartition(ranks, self._share - 1)[: self._share])
