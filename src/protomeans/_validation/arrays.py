"""Checks of array arguments. None of them writes to what it is given."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from protomeans._arrays import Array, Doubles, Floats
from protomeans._machine import require_memory
from protomeans._sources.sliced import SlicedArray, is_sliced
from protomeans._sources.source import center_dtype
from protomeans._validation.conversions import computed, is_added_dtype, is_cpu_tensor, to_ndarray, widened

_CHANNELS = (3, 4)  # A colour image has three channels, or four with transparency.


def as_real_array(values: Any, name: str) -> Array:
    """An ndarray of bool, integers or floats of up to 64 bits. One that is so already is not copied."""
    array = as_array(values, name)
    kind = array.dtype.kind
    if kind in "fiub" and array.dtype.itemsize <= 8:
        return array
    types = set(map(type, array.flat)) if kind == "O" else {array.dtype.type}
    if kind == "c" or any(issubclass(found, (complex, np.complexfloating)) for found in types):
        raise ValueError(
            f"Complex data not supported in {name}. Give real and imaginary parts a column each."
        )
    if any(issubclass(found, (str, bytes)) for found in types):
        raise ValueError(f"{name} holds text. Convert it to numbers, or leave it out.")
    if kind not in "fO" or types & {np.datetime64, np.timedelta64}:
        raise TypeError(
            f"{name} holds dates, durations or records ({array.dtype}). Convert it to real numbers."
        )
    try:
        with np.errstate(over="raise"):
            return array.astype(np.float64)
    except (OverflowError, FloatingPointError):
        raise ValueError(f"{name} holds a number too large for float64. Scale it down.") from None
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must hold only real numbers: {error}") from None


def check_table_shape(shape: tuple[int, ...], name: str = "X") -> None:
    if len(shape) != 2:
        raise ValueError(f"{name} must be 2-D, but has shape {shape}. {reshape_advice(shape, name)}")
    if 0 in shape:
        raise ValueError(
            f"{name} is empty: it has 0 {'feature' if shape[0] else 'sample'}(s) (shape={shape}) "
            "while a minimum of 1 is required. Pass at least one row and one column."
        )


def reshape_advice(shape: tuple[int, ...], name: str) -> str:
    if len(shape) < 2:
        ways = f"np.reshape({name}, (-1, 1)) for one feature, or np.reshape({name}, (1, -1)) for one row"
    elif len(shape) == 3 and shape[-1] in _CHANNELS:
        ways = f"{name}.reshape(-1, {shape[-1]}) for a row a pixel"
    else:
        ways = (
            f"{name}.reshape(-1, {shape[-1]}) if the last axis holds the features, "
            f"or {name}.reshape({shape[0]}, -1) if the first holds the rows"
        )
        if len(shape) == 3 and shape[0] in _CHANNELS:
            ways += f", or {name}.reshape({shape[0]}, -1).T if it holds an image's channels"
    return f"Reshape your data with {ways}."


def require_equal_lengths(lengths: Array, name: str) -> None:
    """Name the first row whose length is not the most common one."""
    if lengths.min() != lengths.max():
        distinct, first_rows, counts = np.unique(lengths, return_index=True, return_counts=True)
        usual = np.lexsort((first_rows, -counts))[0]
        row = (lengths != distinct[usual]).argmax()
        raise ValueError(
            f"{name} has {lengths[row]} values in row {row}, but {distinct[usual]} in row "
            f"{first_rows[usual]}. Give every row the same length."
        )


def is_sequence(value: Any) -> bool:
    return isinstance(value, (list, tuple)) or len(getattr(value, "shape", ())) > 0


def is_read_by_slices(X: Any) -> bool:
    """Whether X is a stored table to read block by block. Tensors and unusual dtypes are converted whole."""
    return is_sliced(X) and not is_cpu_tensor(X) and not is_added_dtype(X.dtype)


def require_table_memory(shape: tuple[int, ...]) -> None:
    """A view, a file or a sparse matrix may be so vast that not even its labels and one centre would fit."""
    n_rows, n_features = shape
    what = f"The labels and one centre of a {n_rows:,} x {n_features:,} table"
    require_memory(4 * (n_rows + n_features), what, "Centres are dense: use fewer rows or features.")


def check_weights(sample_weight: Any, n_rows: int) -> Doubles | None:
    """Contiguous float64 weights, one a row, finite, not negative and not all 0. A scalar is repeated."""
    if sample_weight is None:
        return None
    given = as_real_array(sample_weight, "sample_weight")
    if given.ndim == 0:
        given = np.full(n_rows, given)
    if given.shape != (n_rows,):
        raise ValueError(f"sample_weight has shape {given.shape}. Give one weight a row: shape ({n_rows},).")
    weights: Doubles = np.require(given, np.float64, ["C", "A"])
    with np.errstate(over="ignore", invalid="ignore"):
        total = weights.sum()
    if weights.min() >= 0 and 0 < total < math.inf:
        return weights
    bad = ~(np.isfinite(weights) & (weights >= 0))
    row = int(bad.argmax())
    raise weights_error(total, (row, weights[row]) if bad[row] else None)


def weights_error(total: float, first_bad: tuple[int, float] | None = None) -> ValueError:
    """Why weights are refused, from their sum and the first row whose weight is negative or not finite."""
    if first_bad is not None:
        row, weight = first_bad
        return ValueError(f"sample_weight is {weight} at row {row}. Make it finite and not negative.")
    if total == 0:
        return ValueError("sample_weight is zero for every row. Give at least one row a positive weight.")
    return ValueError("The sum of sample_weight overflows float64. Divide the weights by a constant.")


def check_centers(centers: Any, name: str, dtype: np.dtype[Any] | None = None) -> Floats:
    """Finite, C-contiguous centres: in `dtype`, or else float32 if given so and otherwise float64.

    The result may be the caller's own array.
    """
    given = as_real_array(centers, name)
    check_table_shape(given.shape, name)
    if dtype is None:
        dtype = center_dtype(given.dtype)
    array = given
    if not (given.dtype == dtype and given.flags.c_contiguous and given.flags.aligned):
        with np.errstate(over="ignore"):
            array = given.astype(dtype, order="C")
    if not np.isfinite(array).all():
        row = np.isfinite(array).all(axis=1).argmin()
        fault = f"a value too large for {dtype}" if np.isfinite(given[row]).all() else "NaN or infinity"
        raise ValueError(f"{name} holds {fault} in row {row}. Give finite centres.")
    return array


def check_amounts(values: Any, name: str, shape: tuple[int, ...]) -> Doubles:
    """Check a fitted attribute that holds weights or distortions, since it may have been set by hand."""
    amounts = as_real_array(values, name).astype(np.float64, copy=False)
    if amounts.shape != shape or not 0 <= amounts.min() <= amounts.max() < math.inf:
        raise ValueError(
            f"{name} must have shape {shape}, and be finite and not negative. "
            "Undo the change to it, or fit again."
        )
    return amounts


def check_indices(values: Any, name: str, limit: int) -> Array:
    """Integers from 0 to `limit` - 1, of any shape."""
    indices = as_real_array(values, name)
    if indices.size == 0:
        return indices.astype(np.intp)
    if indices.dtype.kind not in "iu":
        raise TypeError(f"{name} must be integers, not {indices.dtype}. Convert them with astype(int).")
    for extreme in int(indices.min()), int(indices.max()):
        if not 0 <= extreme < limit:
            where = np.argwhere(indices == extreme)[0].tolist()
            raise ValueError(f"{name} must be from 0 to {limit - 1}, but one is {extreme}, at {where}.")
    return indices


def as_array(values: Any, name: str) -> Array:
    """A plain ndarray in any dtype of NumPy's own."""
    if type(values) is np.ndarray:
        return widened(values, name)
    values = computed(values)
    if hasattr(values, "tocsr"):
        raise TypeError(f"{name} is sparse, and must be dense here. Pass {name}.toarray().")
    if is_read_by_slices(values) and 0 not in values.shape:
        return SlicedArray(values)[:]  # This refuses, before it reads, an array too large for memory.
    parts = values if isinstance(values, (list, tuple)) else [values]
    if np.ma.MaskedArray in set(map(type, parts)) and any(map(np.ma.is_masked, parts)):
        row = np.argwhere(np.atleast_1d(np.ma.getmaskarray(np.ma.array(values))))[0, 0]
        raise ValueError(f"{name} has a masked value in row {row}. Drop such rows, or fill them in.")
    try:
        array = to_ndarray(values, name)
    except ValueError as error:
        are_rows = [is_sequence(part) for part in parts]
        if any(are_rows) and not all(are_rows):
            raise ValueError(
                f"{name} has a single or missing value in row {are_rows.index(False)}, in place of a row. "
                "Give every row the same length."
            ) from None
        if parts is values and all(are_rows):
            require_equal_lengths(np.array([len(part) for part in parts]), name)
        raise ValueError(f"{name} is not a table. Give every row the same length. ({error})") from None
    if array.ndim == 0 and array.dtype.kind == "O":
        raise TypeError(f"{name} must be an array or a list of numbers, not {type(values).__name__}.")
    return array
