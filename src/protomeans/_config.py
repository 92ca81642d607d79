"""The default thread count, threadpoolctl's hold on it, and a report of both."""

from __future__ import annotations

import sys

from protomeans._kernels.core import runtime
from protomeans._machine import available_memory, usable_cores
from protomeans._public import public_in

VERSION = "0.2.0"


def default_threads() -> int:
    """The threads to use when the caller names no number."""
    cores = usable_cores()
    return min(cores, runtime.thread_limit() or cores)


@public_in("protomeans")
def show_config() -> None:
    """Print the version, the instruction set, the default thread count and the available memory.

    Set the environment variable ``PROTOMEANS_ISA`` before the import to use a lower instruction set.
    """
    import platform

    import numpy as np

    print(
        f"protomeans {VERSION}",
        f"instruction set: {runtime.instruction_set()} (available: {', '.join(runtime.instruction_sets())})",
        f"threads: {default_threads()}",
        f"available memory: {available_memory() / 1e9:.1f} GB",
        f"Python {platform.python_version()}, NumPy {np.__version__}, {sys.platform} {platform.machine()}",
        sep="\n",
    )


def register_with_threadpoolctl() -> None:
    """Let threadpoolctl, where it is installed, see and limit the pool."""
    try:
        from threadpoolctl import LibController, register
    except ImportError:
        return

    class PoolController(LibController):  # type: ignore[misc]
        user_api = internal_api = "protomeans"
        filename_prefixes = ("runtime.",)
        check_symbols = ("protomeans_set_thread_limit",)

        def get_num_threads(self) -> int:
            return default_threads()

        def set_num_threads(self, num_threads: int) -> None:
            # threadpoolctl undoes a limit by setting the earlier count, which must not stay as a limit.
            self.dynlib.protomeans_set_thread_limit(
                int(num_threads) if 0 < num_threads < usable_cores() else 0
            )

        def get_version(self) -> str:
            return VERSION

    register(PoolController)
