"""How protomeans' cost grows: measurements shared by scaling.py and the asv suite."""

import math
import re
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .cases import Case, Unavailable
from .libraries import iterate
from .model import Call

PROCESS = Path("/proc/self")


def best_in_turns(calls: Sequence[Call], turns: int) -> list[float]:
    """Each call's least seconds. Taking turns spreads the machine's drift over all of them."""
    best = [math.inf] * len(calls)
    for _ in range(turns):
        for index, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def serial_seconds(call: Call) -> float:
    """The time of a call outside the loops that its threads share."""
    from protomeans._kernels.core.runtime import time_shared_work

    start = time.perf_counter()
    shared = time_shared_work(call)
    return time.perf_counter() - start - shared


def assign_seconds(n_rows: int, n_centers: int, turns: int = 2) -> float:
    """The time of `assign` on 768 features of noise, where no filter but the bytes can help."""
    from protomeans import assign

    rng = np.random.default_rng(0)
    X, centers = (rng.standard_normal((count, 768), np.float32) for count in (n_rows, n_centers))
    return best_in_turns([lambda: assign(X, centers)], turns)[0]


def tenth_and_whole_seconds(case: Case, turns: int = 3) -> list[float]:
    """The time of 25 iterations on every tenth row and on all of them, from the same centres."""
    tenth = Case(case.name, case.X[::10].copy(), case.k)
    tenth.init = case.init
    iterate("protomeans", case.warm_up())()
    return best_in_turns([iterate("protomeans", tenth), iterate("protomeans", case)], turns)


def memory_budget(X: np.ndarray) -> float:
    """The bytes of working memory that a fit promises to stay under."""
    return 0.5 * X.nbytes + 128 * len(X) + 64e6


def working_memory(call: Call) -> int:
    """The most bytes that `call` adds to the resident set, native allocations included.

    Use a fresh process: memory that earlier work freed but kept would be reused unseen.
    """
    try:
        (PROCESS / "clear_refs").write_text("5")  # Resets the high-water mark.
    except OSError:
        raise Unavailable("measuring peak memory needs Linux's /proc/self/clear_refs") from None
    before = _status_bytes("VmRSS")
    call()
    return _status_bytes("VmHWM") - before


def _status_bytes(field: str) -> int:
    return 1024 * int(re.search(rf"{field}:\s*(\d+) kB", (PROCESS / "status").read_text())[1])
