from protomeans._kernels.core.microkernels cimport pm_microkernels


cdef extern from "pool.h":
    enum:
        MAX_THREADS "PM_MAX_THREADS"

# Handles items [begin, end). Calls that overlap in time differ in `worker`, which is below n_threads.
ctypedef void (*Body)(void* context, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil

cdef const pm_microkernels* active_microkernels() noexcept
cdef int parallel_for(Body body, void* context, Py_ssize_t n_items, double cycles_each, int n_threads) except -1
