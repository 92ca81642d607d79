from cython cimport final
from libc.stdint cimport int32_t

from protomeans._kernels.core.buffers cimport Arena
from protomeans._kernels.core.microkernels cimport LANES
from protomeans._kernels.core.rows cimport Rows


cdef enum:
    QUEUE = 4 * LANES


cdef struct Queue:  # Rows wait here while they are prefetched.
    Py_ssize_t count
    Py_ssize_t rows[QUEUE]
    int32_t clusters[QUEUE]
    double weights[QUEUE]
    double* records
    int worker


@final
cdef class ClusterSums:
    cdef readonly object weights, means, scatters
    cdef double* weight_of
    cdef double* mean_of
    cdef double* scatter_of

    cdef Rows rows
    cdef Arena arena
    cdef Py_ssize_t n_clusters, stride, record_size, n_segments, n_shards
    cdef double* anchors
    cdef double* totals  # Each cluster has a record.
    cdef double* partials  # Each segment has a record for each cluster. They are zero between updates.
    cdef const int32_t* labels
    cdef int32_t* applied  # These are the labels that the totals describe.
    cdef char* stale  # This marks the clusters that must be summed afresh.
    cdef Py_ssize_t* anchor_rows
    cdef Py_ssize_t* n_moved  # Each segment has a count.
    cdef bint started, rebuilding
    cdef Rows centers
    cdef double* scratch
    cdef double* objectives

    cdef int apply(self, bint rebuilding) except -1
    cdef void restart(self) noexcept nogil
    cdef bint update_alone(self, const int32_t* labels) noexcept nogil
    cdef bint apply_alone(self, const int32_t* labels, bint rebuilding) noexcept nogil
    cdef bint choose_anchors(self) noexcept nogil
    cdef void run_task(self, Py_ssize_t task, int worker) noexcept nogil
    cdef void add_all(self, Py_ssize_t first, Py_ssize_t end, Queue* queue) noexcept nogil
    cdef inline void push(self, Queue* queue, Py_ssize_t row, int32_t cluster, double sign) noexcept nogil
    cdef void flush(self, Queue* queue) noexcept nogil
    cdef void settle(self, Py_ssize_t c) noexcept nogil
    cdef void describe(self, Py_ssize_t c) noexcept nogil
    cdef double offset(self, Py_ssize_t c, const double* point, double weight) noexcept nogil
    cdef void measure_objective(self, Py_ssize_t c, int worker) noexcept nogil
