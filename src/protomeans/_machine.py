"""The memory and the cores that this process may really use."""

from __future__ import annotations

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from functools import cache

_PROC = "/proc"
_CGROUPS = "/sys/fs/cgroup"

# Asking the system costs about as much as filling this many bytes.
_ALWAYS_FITS = 16 << 20

# A cgroup's limit, its usage, and the prefix of its cache counters: version 2, then version 1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),  # Above this one a process is throttled almost to a halt.
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def available_memory() -> int:
    """The bytes that can be allocated and filled without swapping or meeting a limit."""
    return max(0, min(_free_in_system(), *_free_in_cgroups(), *_free_under_rlimits(), sys.maxsize))


def require_memory(n_bytes: int, what: str, remedy: str) -> None:
    """Raise MemoryError unless `n_bytes` are available. `what` is a noun phrase, `remedy` a sentence."""
    if n_bytes > _ALWAYS_FITS and n_bytes > (available := available_memory()):
        raise MemoryError(
            f"{what} would take {_format_bytes(n_bytes)}, "
            f"but only {_format_bytes(available)} of memory is available. {remedy}"
        )


def usable_cores() -> int:
    """The least of the CPU affinity, the cgroup quota, Python's own count and OMP_NUM_THREADS."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pythons = sys._xoptions.get("cpu_count") or os.environ.get("PYTHON_CPU_COUNT", "")
    # OpenMP allows a list, one count for each level of nesting.
    for requested in str(pythons), os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]:
        if requested.strip().isdecimal() and int(requested) > 0:
            cores = min(cores, int(requested))
    return min(cores, _cpu_quota())


@cache
def _cpu_quota() -> int:
    cores = sys.maxsize
    for group in _cgroups("cpu"):
        version_1 = _read(f"{group}/cpu.cfs_quota_us") + " " + _read(f"{group}/cpu.cfs_period_us")
        match (_read(f"{group}/cpu.max") or version_1).split():
            case [quota, period] if quota.isdecimal() and period.isdecimal() and int(period):
                cores = min(cores, max(1, math.ceil(int(quota) / int(period))))
    return cores


def _free_in_system() -> int:
    kilobytes = _counters(f"{_PROC}/meminfo").get("MemAvailable")
    if kilobytes is not None:
        return 1024 * kilobytes
    try:
        return {"win32": _free_on_windows, "darwin": _free_on_macos}.get(sys.platform, _installed)()
    except (AttributeError, ValueError, OSError):
        return sys.maxsize


def _installed() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _free_on_windows() -> int:
    """The lesser of the free physical memory and what may still be committed."""
    # MEMORYSTATUSEX opens with its own size and the load. Totals and what is available then alternate.
    status = (ctypes.c_uint64 * 8)(64)
    if not _system_library("kernel32").GlobalMemoryStatusEx(status):
        return sys.maxsize
    return int(min(status[2], status[4]))


def _free_on_macos() -> int:
    """The share of the memory that the kernel counts as available, which is what memory_pressure prints."""
    percent, size = (ctypes.c_uint32 * 1)(), (ctypes.c_size_t * 1)(4)
    sysctl = _system_library("libSystem.B.dylib").sysctlbyname
    if sysctl(b"kern.memorystatus_level", percent, size, None, ctypes.c_size_t(0)) or not percent[0]:
        return _installed()
    return _installed() * int(percent[0]) // 100


@cache
def _system_library(name: str) -> ctypes.CDLL:
    return ctypes.CDLL(name)


def _free_in_cgroups() -> Iterator[int]:
    for group in _cgroups("memory"):
        for limit_file, usage_file, prefix in _MEMORY_FILES:
            limit = _read(f"{group}/{limit_file}")
            # No limit reads "max" in version 2, and nearly 2**63 in version 1.
            if limit.isdecimal() and int(limit) < 1 << 62:
                stat = _counters(f"{group}/memory.stat")
                reclaimable = stat.get(f"{prefix}active_file", 0) + stat.get(f"{prefix}inactive_file", 0)
                yield int(limit) - int(_read(f"{group}/{usage_file}") or 0) + reclaimable


def _free_under_rlimits() -> Iterator[int]:
    if sys.platform != "win32":
        import resource

        for kind, counter in (resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData"):
            limit, _ = resource.getrlimit(kind)
            if limit != resource.RLIM_INFINITY:
                yield limit - 1024 * _counters(f"{_PROC}/self/status").get(counter, 0)


def _cgroups(controller: str) -> Iterator[str]:
    """The folders of this process's cgroup and of its ancestors, whose limits hold too."""
    for line in _read(f"{_PROC}/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount = f"{_CGROUPS}/{controller}" if controllers else _CGROUPS
            steps = path.rstrip("/").split("/")
            for depth in range(len(steps), 0, -1):
                yield mount + "/".join(steps[:depth])


def _counters(path: str) -> dict[str, int]:
    lines = (line.split() for line in _read(path).splitlines())
    return {words[0].rstrip(":"): int(words[1]) for words in lines if words[1:] and words[1].isdecimal()}


def _read(path: str) -> str:
    try:
        with open(path, encoding="utf-8", errors="replace") as file:
            return file.read().strip()
    except OSError:
        return ""


def _format_bytes(n_bytes: int) -> str:
    if n_bytes >= 10**18:
        return "over a million TB"
    for unit, size in ("TB", 10**12), ("GB", 10**9):
        if n_bytes >= size:
            return f"{n_bytes / size:,.1f} {unit}"
    return f"{n_bytes / 10**6:.1f} MB"
