"""Rows in the form that is quickest for measuring them against one another."""

from __future__ import annotations

import numpy as np

from protomeans._machine import require_memory
from protomeans._sources import budget
from protomeans._sources.dense import DenseSource
from protomeans._sources.source import Settings, Source
from protomeans._sources.sparse import SparseSource

_DENSE_FROM = 1 / 16  # With this share of the entries stored, the dense microkernels are the faster.


def compacted(source: Source) -> Source:
    """The same distances between rows, in memory. Sparse rows lose their unused columns, and may go dense."""
    if not source.has_random_access:
        return source.subset(np.arange(source.n_rows), source.weights)
    if source.dense_rows is not None:
        return source
    X, settings = source.X, Settings(source.n_threads)
    require_memory(40 * X.nnz, "Numbering the columns that X uses", "Use fewer rows.")
    used, columns = np.unique(X.indices[: X.nnz], return_inverse=True)
    X = type(X)((X.data[: X.nnz], columns, X.indptr), shape=(source.n_rows, max(len(used), 1)))
    n_values = X.shape[0] * X.shape[1]
    if X.nnz >= _DENSE_FROM * n_values and n_values * X.dtype.itemsize < budget.usable_memory():
        return DenseSource(X.toarray(), source.weights, settings)
    return SparseSource(X, source.weights, settings)
