"""A Dask DataFrame or Series as an array with a chunk for each of its partitions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
import numpy as np

from protomeans._arrays import Array
from protomeans._sources.dask.arrays import GraphArray
from protomeans._sources.dask.graphs import unique_name
from protomeans._validation.tables.frames import column_names, frame_values
from protomeans._validation.tables.vectors import holds_vectors


def is_dask_frame(X: object) -> bool:
    return dask.is_dask_collection(X) and hasattr(X, "map_partitions") and hasattr(X, "dtypes")


def frame_array(frame: Any, name: str) -> Any:
    """The array has the frame's declared dtype, which Dask only guesses. Each chunk keeps its real one."""
    dtype, row_shape = _declared_rows(frame, name)
    reader = PartitionReader.of(frame, name, row_shape)
    # `optimize` would join small files, and join them differently for X, its weights and the whole frame.
    # Their partitions would not line up, and after a shuffle nor would their rows.
    frame = frame.simplify()
    keys, array_name = frame.__dask_keys__(), unique_name("values")
    tasks = {
        (array_name, position) + (0,) * len(row_shape): (partial(reader.read, f"partition {position}"), key)
        for position, key in enumerate(keys)
    }
    chunks = ((np.nan,) * len(keys), *((size,) for size in row_shape))
    graph = {key: _under_key(key, task) for key, task in frame.__dask_graph__().items()}
    return GraphArray(graph | tasks, array_name, chunks, dtype)


def count_joined_partitions(frame: Any) -> int:
    """How many partitions are left once Dask has joined those that are too small to be worth a task."""
    return int(frame.map_partitions(len).optimize().npartitions)


@dataclass(frozen=True)
class PartitionReader:
    """Turns a partition into an ndarray. `columns` are those that the frame declares; a Series has none."""

    name: str
    columns: list[Any]
    row_shape: tuple[int, ...]

    @classmethod
    def of(cls, frame: Any, name: str, row_shape: tuple[int, ...]) -> PartitionReader:
        return cls(name, list(frame.columns) if frame.ndim == 2 else [], row_shape)

    def read(self, place: str, partition: Any) -> Array:
        """A missing number becomes NaN, to be reported later by its row in the whole table."""
        if not len(partition):
            return np.empty((0, *self.row_shape), bool)  # bool widens no dtype that it is joined with.
        if self.columns and list(partition.columns) != self.columns:
            if set(partition.columns) != set(self.columns):
                raise ValueError(f"In {place}, {self.name} has other columns than it declares. Fix its meta.")
            partition = partition[self.columns]
        values = _values(partition, self.name, place)
        if values.shape[1:] != (self.row_shape or (1,)):
            raise ValueError(
                f"In {place}, row 0 of {self.name} has length {values.shape[1]}, unlike the first row of "
                "all. Give every row the same length."
            )
        return np.ascontiguousarray(values).reshape(-1, *self.row_shape)


def _under_key(key: object, task: Any) -> Any:
    """Rebuild an alias so that its own key is the one that the graph files it under.

    Dask's `loc` and `from_delayed` make aliases that have their target's key, and a Dask array loses those.
    """
    return type(task)(key, task.target) if type(task).__name__ == "Alias" else task


def _values(partition: Any, name: str, place: str) -> Array:
    try:
        return frame_values(
            partition.to_frame() if partition.ndim == 1 else partition, name, allow_missing=True
        )
    except ValueError as error:
        raise ValueError(f"In {place}, counting from its first row: {error}") from None


def _declared_rows(frame: Any, name: str) -> tuple[np.dtype[Any], tuple[int, ...]]:
    """The dtype and shape of a row."""
    kinds = [frame.dtype] if frame.ndim == 1 else list(frame.dtypes)
    if len(kinds) == 1 and kinds[0].kind == "O" and (vector := _first_vector(frame, name)) is not None:
        return vector.dtype, vector.shape
    if frame.ndim == 1:
        return _column_dtype(name, frame.dtype), ()
    column_names(frame)  # Names that would be refused after a fit are refused before it.
    dtypes = {_column_dtype(f"Column {column!r} of {name}", kind) for column, kind in frame.dtypes.items()}
    return np.result_type(bool, *dtypes), (len(kinds),)


def _first_vector(frame: Any, name: str) -> Array | None:
    """Dask knows neither the length nor the dtype of the vectors in a column, so one is computed."""
    column = frame if frame.ndim == 1 else frame[frame.columns[0]]
    for position in range(column.npartitions):
        first = column.get_partition(position).map_partitions(_first_row).compute()
        if len(first):
            if first.isna().all():
                raise ValueError(f"In partition {position}, {name} has a missing value in row 0. Drop it.")
            return _values(first, name, f"partition {position}")[0] if holds_vectors(first) else None
    raise ValueError(f"{name} is empty: no partition has a row. Pass at least one row.")


def _first_row(partition: Any) -> Any:
    return partition.iloc[:1]


def _column_dtype(name: str, kind: Any) -> np.dtype[Any]:
    """A dtype for the column's values. Only a float can hold a missing one, as NaN."""
    dtype = getattr(kind, "numpy_dtype", kind)
    if not isinstance(dtype, np.dtype) or dtype.kind not in "fiub":
        raise TypeError(
            f"{name} has dtype {kind}. Convert it to real numbers, or leave it out. Pass a column of vectors "
            'alone, and if Dask has made text of it, turn its "dataframe.convert-string" setting off.'
        )
    return dtype if dtype is kind or dtype.kind == "f" else np.dtype(np.float64)
