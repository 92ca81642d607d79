"""Sources over some of the rows of X: a class, a fold or a cluster."""

from __future__ import annotations

from typing import Any

import numpy as np

from protomeans._algorithms.source import Source, whole_moments
from protomeans._arrays import Indices
from protomeans._estimators.sources import check_data, make_source
from protomeans._estimators.sparse import is_sparse
from protomeans._machine import require_memory

_SMALL_COPY = 16 << 20


class Subsets:
    """X, checked in full here so that a fault is reported by its row in X and not in a subset."""

    def __init__(self, X: Any, sample_weight: Any, n_threads: int | None) -> None:
        self.data = check_data(X)
        self.whole = make_source(self.data, sample_weight, n_threads=n_threads)
        whole_moments(self.whole)

    def source(self, rows: Indices) -> Source:
        """A copy of these rows, or else all of X with no weight on the others. `rows` ascends."""
        return self.masked(rows) if self.is_large(rows) else self.copied(rows)[1]

    def is_large(self, rows: Indices) -> bool:
        """Whether a copy, with the working memory of its fit, would pass half the size of X."""
        return 3 * len(rows) > self.whole.n_rows and self._n_bytes(rows) > _SMALL_COPY

    def is_whole(self, rows: Indices) -> bool:
        return len(rows) == self.whole.n_rows and np.array_equal(rows, np.arange(len(rows)))

    def copied(self, rows: Indices) -> tuple[Any, Source]:
        """These rows as a table and as a source."""
        if self.is_whole(rows):
            return self.data, self.whole
        require_memory(self._n_bytes(rows), f"A copy of {len(rows):,} rows of X", "Use fewer rows.")
        data, weights = self.data[rows], self.whole.weights
        return data, make_source(
            data, None if weights is None else weights[rows], n_threads=self.whole.n_threads
        )

    def masked(self, rows: Indices) -> Source:
        if self.is_whole(rows):
            return self.whole
        weights = np.bincount(rows, minlength=self.whole.n_rows).astype(np.float64)
        if self.whole.weights is not None:
            weights *= self.whole.weights
        return make_source(self.data, weights, n_threads=self.whole.n_threads)

    def variance_share(self, rows: Indices) -> float:
        """The unweighted variance of these rows over that of X. It scales `tol` for a masked source."""
        source = make_source(self.data, n_threads=self.whole.n_threads)
        labels = np.zeros(source.n_rows, np.int32)
        total = source.moments(labels, 1).scatters[0] / source.n_rows
        labels[rows] = 1
        moments = source.moments(labels, 2)
        return float(moments.scatters[1] / moments.weights[1] / total) if total else 1.0

    def _n_bytes(self, rows: Indices) -> int:
        n_values = self.data.nnz if is_sparse(self.data) else self.whole.n_rows * self.whole.n_features
        return int(n_values * self.data.dtype.itemsize * len(rows) // self.whole.n_rows)
