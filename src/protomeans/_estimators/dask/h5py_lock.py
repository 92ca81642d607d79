"""Keeps Dask's threads from waiting for ever on the lock of h5py.

h5py has one lock for all files, and holds it while the body of a loop over `items()`, or the function given
to `visititems`, runs. If that code waits for other threads to read a dataset, none of them can go on.
"""

from __future__ import annotations

import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext

import dask
import numpy as np


def avoid_h5py_deadlock(*inputs: object) -> AbstractContextManager[object]:
    """A context in which Dask computes on this thread, if its own threads could not read the inputs."""
    may_read_a_file = any(not (values is None or isinstance(values, np.ndarray)) for values in inputs)
    if may_read_a_file and _holds_the_lock() and _scheduler_uses_threads():
        context: AbstractContextManager[object] = dask.config.set(scheduler="synchronous")
        return context
    return nullcontext()


def _holds_the_lock() -> bool:
    if (h5py := sys.modules.get("h5py")) is None:
        return False
    try:
        return bool(h5py._objects.phil._is_owned())
    except AttributeError:  # h5py has no public way to ask. Where this one fails, slow is better than stuck.
        return True


def _scheduler_uses_threads() -> bool:
    """With no scheduler set, Dask arrays use the threaded one."""
    is_pool = isinstance(dask.config.get("scheduler", None), ThreadPoolExecutor)
    return is_pool or dask.base.get_scheduler() in (None, dask.threaded.get)
