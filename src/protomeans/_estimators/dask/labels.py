"""Lazy labels that can become a column of the frame that they came from."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np

from protomeans._arrays import Floats
from protomeans._sources.dask.arrays import graph_array, public_array
from protomeans._sources.dask.chunk import ChunkSource
from protomeans._sources.dask.lazy import lazy_labels
from protomeans._sources.source import Settings
from protomeans._validation.dask.frames import PartitionReader, is_dask_frame


class FrameLabels(da.Array):  # type: ignore[misc]
    """A Dask array that `DataFrame.assign` takes as a step in the frame's own query.

    An ordinary array has fixed chunks. When Dask optimises a frame it joins small files and moves filters,
    and the partitions then no longer match them. But `assign` calls a callable value with the frame.
    """

    _X: Any
    _label: Callable[[Any, Any], Any]
    _first_name: str

    def __call__(self, frame: Any) -> Any:
        if not is_dask_frame(frame):  # The `assign` of pandas and of xarray calls its values too.
            return public_array(graph_array(self))
        import dask.dataframe as dd
        from dask.dataframe.dask_expr import expr

        # If an entry was set, which renames the array, or the frame is not that of X, the labels cannot be
        # computed from the frame's partitions. They are then joined to it as any array would be.
        if self.name != self._first_name or not expr.are_co_aligned(frame.expr, self._X.expr):
            return dd.from_dask_array(graph_array(self), index=frame.index)
        return dd.map_partitions(
            self._label,
            frame,
            self._X,
            meta=(None, self.dtype),
            align_dataframes=False,
            enforce_metadata=False,
        )


def labels_of(X: Any, table: Any, centers: Floats, n_threads: int, dtype: Any = np.int32) -> Any:
    """The lazy labels of `table`, which holds the rows of the caller's `X`."""
    array = lazy_labels(table, centers, n_threads, dtype)
    if not is_dask_frame(X):
        return public_array(array)
    labels = public_array(array, FrameLabels)
    reader = PartitionReader.of(X, "X", centers.shape[1:])
    labels._label = partial(_label_partition, reader, centers.copy(), n_threads, dtype)
    labels._X, labels._first_name = X.copy(), labels.name
    return labels


def _label_partition(
    reader: PartitionReader, centers: Floats, n_threads: int, dtype: Any, target: Any, partition: Any
) -> Any:
    """The labels go to the rows of `target` by position, as an array's entries would."""
    import pandas as pd

    rows = reader.read("a partition", partition)
    if len(rows) != len(target):
        raise ValueError("The frame has other rows than were labelled. Assign the labels to the frame of X.")
    try:
        labels: Any = ChunkSource(rows, None, Settings(n_threads)).nearest(centers) if len(rows) else []
    except ValueError as error:
        raise ValueError(f"In a partition, counting from its first row: {error}") from None
    return pd.Series(labels, target.index, dtype)
