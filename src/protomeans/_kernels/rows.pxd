from protomeans._kernels.buffers cimport Arena
from protomeans._kernels.tiles cimport pm_tiles


cdef class Rows:
    cdef readonly Py_ssize_t n_rows, n_features
    cdef readonly int n_threads
    cdef readonly bint is_double
    cdef const pm_tiles* tiles
    cdef const double* weights  # NULL if all are 1

    cdef object array, weight_array
    cdef const char* data
    cdef Py_ssize_t row_stride, feature_stride, item_size
    cdef char kind
    cdef bint swapped, in_place
    cdef Arena arena
    cdef char* scratch
    cdef Py_ssize_t scratch_size

    cdef const void** locate(self, const Py_ssize_t* indices, Py_ssize_t count, int worker) noexcept nogil
    cdef const void** locate_run(self, Py_ssize_t first, Py_ssize_t count, int worker) noexcept nogil
    cdef void decode(self, const char* row, void* out) noexcept nogil
    cdef void read(self, Py_ssize_t index, double* out, int worker) noexcept nogil
