"""The arrays of other libraries as ndarrays.

None of those libraries is imported here. If one is not loaded yet, no value can be an object of it.
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from protomeans._arrays import Array
from protomeans._machine import require_memory

_USER_DEFINED = 2  # `dtype.isbuiltin` has this value for a dtype that another library has added to NumPy.
_DLPACK_CPU = 1


def is_instance(value: object, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, name, ()) for name in classes))


def is_arrow_array(values: object) -> bool:
    return is_instance(values, "pyarrow", "Array", "ChunkedArray")


def is_cpu_tensor(values: Any) -> bool:
    """Whether it offers its memory through DLPack, as the arrays of PyTorch and JAX do."""
    if isinstance(values, np.ndarray) or not hasattr(type(values), "__dlpack_device__"):
        return False
    try:
        return bool(values.__dlpack_device__()[0] == _DLPACK_CPU)
    except (BufferError, RuntimeError, TypeError, ValueError):
        return False


def is_added_dtype(dtype: np.dtype[Any]) -> bool:
    """Whether it is a real type that NumPy itself lacks, such as bfloat16, a float8 or int4."""
    return dtype.isbuiltin == _USER_DEFINED and np.can_cast(dtype, np.float32)


def computed(values: Any) -> Any:
    """A Dask array or frame in memory, and anything else as it is.

    `np.asarray` would drop masks and column dtypes, and cannot read an array that is an expression.
    """
    is_frame = is_instance(values, "dask.dataframe", "DataFrame", "Series")
    return values.compute() if is_frame or is_instance(values, "dask.array", "Array") else values


def to_ndarray(values: Any, name: str) -> Array:
    """Convert as `np.asarray` does, and also what it refuses or misreads. Memory is shared if possible."""
    if is_arrow_array(values):
        return _arrow_values(values)
    if is_instance(values, "torch", "Tensor"):
        return _torch_values(values, name)
    if isinstance(values, (list, tuple)) and values and is_cpu_tensor(values[0]):
        values = [to_ndarray(row, name) for row in values]
    elif hasattr(type(values), "__arrow_c_stream__") and not hasattr(values, "__array__"):
        # An Arrow stream may be readable only once, and some calls read X twice.
        raise TypeError(f"{name} is a stream or a query, not yet a table. Pass pyarrow.table({name}).")
    return widened(_dlpack_values(values, name) if _needs_dlpack(values) else np.asarray(values), name)


def widened(array: Array, name: str) -> Array:
    """The same values, exactly, in a dtype of NumPy's own."""
    if not is_added_dtype(array.dtype):
        return array
    dtype = np.dtype(np.int8 if np.can_cast(array.dtype, np.int8) else np.float32)
    _require_copy(array.size, dtype, name)
    with np.errstate(invalid="ignore"):  # NaN is reported later, with its row.
        return array.astype(dtype)


def _arrow_values(values: Any) -> Array:
    """Convert an Arrow array. A null becomes NaN or None."""
    if is_instance(values.type, "pyarrow", "DictionaryType"):
        # Arrow's own conversion of a chunked dictionary array puts some other entry in a null's place.
        values = values.cast(values.type.value_type)
    return np.asarray(values)


def _torch_values(tensor: Any, name: str) -> Array:
    torch = sys.modules["torch"]
    if tensor.device.type != "cpu":
        raise TypeError(
            f"{name} is on the device {tensor.device}, and must be on the CPU. Pass {name}.cpu()."
        )
    if tensor.layout != torch.strided:
        raise TypeError(f"{name} is a {tensor.layout} tensor. Pass {name}.to_dense(), or a SciPy matrix.")
    tensor = tensor.detach()
    if tensor.is_floating_point() and tensor.element_size() < 4 and tensor.dtype != torch.float16:
        _require_copy(tensor.numel(), np.dtype(np.float32), name)
        tensor = tensor.float()
    array: Array = tensor.numpy(force=True)
    return array


def _needs_dlpack(values: object) -> bool:
    return hasattr(type(values), "__dlpack__") and not hasattr(values, "__array__")


def _dlpack_values(tensor: Any, name: str) -> Array:
    try:
        return np.from_dlpack(tensor)
    except (BufferError, RuntimeError) as error:
        raise TypeError(
            f"{name} cannot be read through DLPack ({error}). Move it to the CPU, as float32 or float64."
        ) from None


def _require_copy(size: int, dtype: np.dtype[Any], name: str) -> None:
    require_memory(size * dtype.itemsize, f"A {dtype} copy of {name}", "Pass fewer rows at a time.")
