from protomeans._kernels.core.buffers cimport Arena
from protomeans._kernels.core.microkernels cimport pm_microkernels
from protomeans._kernels.core.runtime cimport Body


cdef enum:
    ANY_ROWS = 0  # as `item_rows`: an item may read any row


cdef class Rows:
    cdef readonly Py_ssize_t n_rows, n_features
    cdef readonly int n_threads
    cdef readonly bint is_double
    cdef const pm_microkernels* micro
    cdef const double* weights  # NULL if all are 1
    cdef Py_ssize_t n_sampled  # samples come from this many leading rows
    cdef Py_ssize_t span_first, span_end  # the rows that the items of `sweep_spans` may read

    cdef object array, weight_array
    cdef const char* data
    cdef Py_ssize_t row_stride, feature_stride, item_size
    cdef char kind
    cdef bint swapped, in_place
    cdef Arena arena
    cdef char* scratch
    cdef Py_ssize_t scratch_size

    cdef int sweep(
        self, Body body, void* context, Py_ssize_t n_items, Py_ssize_t item_rows, double cycles_each, int n_threads
    ) except -1
    cdef int sweep_spans(self, Body body, void* context, Py_ssize_t n_items, double cycles_each) except -1
    cdef void read_sample(self, Py_ssize_t count, double* out) noexcept
    cdef const void** locate(self, const Py_ssize_t* indices, Py_ssize_t count, int worker) noexcept nogil
    cdef const void** locate_run(self, Py_ssize_t first, Py_ssize_t count, int worker) noexcept nogil
    cdef void decode(self, const char* row, void* out) noexcept nogil
    cdef void fetch_early(self, Py_ssize_t index) noexcept nogil
    cdef void read(self, Py_ssize_t index, double* out, int worker) noexcept nogil
