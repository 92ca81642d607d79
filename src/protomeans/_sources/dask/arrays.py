"""Dask's two kinds of array.

With ``array.query-planning`` on, `dask.array.Array` is an expression, and lacks much of what a fit needs.
So the package works on `GraphArray`, which is a plain task graph, and converts at its edges.
"""

from __future__ import annotations

from typing import Any

import dask.array as da
from dask.array.core import Array as GraphArray

__all__ = ["PLANS_QUERIES", "GraphArray", "graph_array", "is_dask_array", "public_array"]

PLANS_QUERIES = da.Array is not GraphArray


def is_dask_array(values: object) -> bool:
    return isinstance(values, (da.Array, GraphArray))


def graph_array(array: Any) -> Any:
    if isinstance(array, GraphArray):
        return array
    planned = array.optimize()
    return GraphArray(dict(planned.__dask_graph__()), planned.name, planned.chunks, planned.dtype)


def public_array(array: Any, kind: Any = da.Array) -> Any:
    """A `GraphArray` as a `kind`, which is `dask.array.Array` or a subclass of it."""
    if not PLANS_QUERIES:
        return kind(array.dask, array.name, array.chunks, array.dtype)
    # Dask has no public way from a graph to an expression.
    from dask.array._array_expr._collection import from_graph
    from dask.core import flatten

    keys = list(flatten(array.__dask_keys__()))
    return kind(from_graph(dict(array.dask), array._meta, array.chunks, keys, array.name).expr)
