"""The process's one thread pool, and its choice of instruction set."""

import os
from time import perf_counter

from cpython.exc cimport PyErr_CheckSignals

from protomeans._kernels.core.microkernels cimport MAX_TABLES, pm_supported_microkernels


cdef extern from "pool.h" nogil:
    int pm_parallel_for(Body, void*, Py_ssize_t, Py_ssize_t, int, int (*)() noexcept nogil)
    int protomeans_get_thread_limit()

cdef extern from "<fenv.h>" nogil:
    ctypedef struct fenv_t:
        pass
    const fenv_t* FE_DFL_ENV
    int fegetenv(fenv_t*)
    int fesetenv(const fenv_t*)

cdef double SHARING_CYCLES = 4e4  # less work than this for a thread does not repay handing it over
cdef double GRAIN_CYCLES = 3e7  # a grain stays this short, so that Ctrl-C is noticed
cdef double GRAINS_PER_THREAD = 32

cdef list shared_times = None  # While `time_shared_work` runs, each loop that threads can share adds its seconds.

cdef const pm_microkernels* tables[MAX_TABLES]
cdef int n_tables = pm_supported_microkernels(tables)
cdef const pm_microkernels* active = tables[n_tables - 1]


cdef const pm_microkernels* active_microkernels() noexcept:
    return active


cdef int interrupted() except -1 with gil:
    return PyErr_CheckSignals()


cdef int parallel_for(Body body, void* context, Py_ssize_t n_items, double cycles_each, int n_threads) except -1:
    """Run `body` over all items without the GIL. `cycles_each` is a rough cost, on the high side."""
    cdef double total = n_items * cycles_each
    cdef double grain_cycles = min(max(total / (GRAINS_PER_THREAD * n_threads), SHARING_CYCLES), GRAIN_CYCLES)
    cdef Py_ssize_t grain = <Py_ssize_t>(grain_cycles / max(cycles_each, 1.0)) + 1
    cdef int status
    cdef fenv_t callers_mode
    cdef double start = 0 if shared_times is None else perf_counter()
    with nogil:
        # Another library may have set flush-to-zero. The pool's threads inherit the mode set here.
        fegetenv(&callers_mode)
        fesetenv(FE_DFL_ENV)
        status = pm_parallel_for(body, context, n_items, grain, n_threads, <int (*)() noexcept nogil>interrupted)
        fesetenv(&callers_mode)
    if start and shared_times is not None and n_threads > 1 and n_items > grain:
        shared_times.append(perf_counter() - start)
    # A run of short passes must notice Ctrl-C too.
    return status or PyErr_CheckSignals()


def time_shared_work(call):
    """The seconds that a call spends in loops which threads share. The rest of its time is serial."""
    global shared_times
    shared_times = []
    try:
        call()
        return sum(shared_times)
    finally:
        shared_times = None


def instruction_sets():
    """The instruction sets that this CPU can run, slowest first."""
    return tuple([tables[i].name.decode() for i in range(n_tables)])


def instruction_set():
    return active.name.decode()


def use_instruction_set(name):
    """Make later calls use another instruction set. Kernels that already exist keep theirs."""
    global active
    names = instruction_sets()
    if name not in names:
        raise ValueError(
            f"This CPU has no instruction set {name!r}. Unset PROTOMEANS_ISA, or name one of {', '.join(names)}."
        )
    active = tables[<int>names.index(name)]


def thread_limit():
    """The limit set through threadpoolctl, or 0."""
    return protomeans_get_thread_limit()


use_instruction_set(os.environ.get("PROTOMEANS_ISA", "").lower() or instruction_set())
