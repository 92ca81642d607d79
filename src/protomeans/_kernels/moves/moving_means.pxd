from libc.stdint cimport int32_t

from protomeans._kernels.core.buffers cimport Arena


cdef enum:
    MAX_WIDTH = 32


cdef class MovingMeans:
    cdef object arrays
    cdef Arena arena
    cdef Py_ssize_t n_rows, k, d, width
    cdef const double* weights  # NULL if all are 1
    cdef const int32_t* ids
    cdef double* means
    cdef double* masses
    cdef double* kept_means
    cdef double* kept_masses

    cdef int hold(self, const Py_ssize_t* rows, Py_ssize_t n_to_come) except -1 nogil
    cdef void focus(self, const int32_t* ids, Py_ssize_t width) noexcept nogil
    cdef void measure(self, Py_ssize_t held, double* squared) noexcept nogil
    cdef void shift(self, Py_ssize_t slot, Py_ssize_t held, double weight) noexcept nogil
    cdef void measure_spacing(self, Py_ssize_t cluster, double* squared) noexcept nogil
    cdef void keep(self, Py_ssize_t cluster) noexcept nogil
    cdef void restore(self, Py_ssize_t cluster) noexcept nogil
