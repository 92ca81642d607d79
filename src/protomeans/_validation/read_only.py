"""The rows as they are shown to the caller's own functions, which must not be able to change them."""

from __future__ import annotations

import copy
from abc import ABCMeta
from typing import Any

import numpy as np

from protomeans._arrays import Array
from protomeans._public import PublicModule
from protomeans._sources.sliced import SlicedArray
from protomeans._validation.sparse import is_sparse


class StoredRows(metaclass=ABCMeta):  # noqa: B024 (PublicModule needs the metaclass)
    """The rows of a file, such as an HDF5 or Zarr array, as a callable `init` or a splitter is given them.

    ``rows[index]`` reads only those rows, and returns a read-only ndarray. The index is an integer, a slice,
    a mask or integers in any order, and may be followed by one for the columns. ``np.asarray(rows)`` reads
    them all, or raises MemoryError if they would not fit. Only protomeans makes these objects.

    Attributes
    ----------
    shape : tuple of (n_samples, n_features)
    dtype : numpy.dtype
    ndim : int
    nbytes : int
    """

    __module__ = PublicModule("protomeans", __name__)

    def __init__(self, rows: SlicedArray) -> None:
        self._rows = rows
        self.shape, self.dtype, self.ndim, self.nbytes = rows.shape, rows.dtype, rows.ndim, rows.nbytes

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Array:
        return _locked(self._rows[index])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self[:], dtype) if copy else np.asarray(self[:], dtype)

    def __repr__(self) -> str:
        return f"StoredRows(shape={self.shape}, dtype={self.dtype})"


def read_only(data: Any) -> Any:
    """Share the memory of the rows through a new object, so that setting its attributes harms nothing."""
    if isinstance(data, np.ndarray):
        return _locked(data)
    if isinstance(data, SlicedArray):
        return StoredRows(data)
    if is_sparse(data):
        matrix = copy.copy(data)
        matrix.data, matrix.indices, matrix.indptr = map(_locked, (data.data, data.indices, data.indptr))
        matrix.has_canonical_format = True  # Otherwise SciPy may sort it in place before it reads.
        return matrix
    return copy.copy(data)  # Assigning to a Dask array changes only that object's graph.


def _locked(array: Array) -> Array:
    if not isinstance(array, np.ndarray):  # Two integer indices select a single value.
        return array
    view = array.view()
    view.flags.writeable = False
    return view
