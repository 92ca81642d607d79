from libc.stdint cimport int32_t

from protomeans._kernels.core.microkernels cimport pm_microkernels


cdef class Moves:
    cdef const pm_microkernels* micro
    cdef tuple arrays
    cdef Py_ssize_t count, n_columns
    cdef const Py_ssize_t* rows
    cdef const double* weights
    cdef const int32_t* joined
    cdef const int32_t* left
    cdef double* sums

    cdef int check_shape(self, Py_ssize_t n_rows, Py_ssize_t n_columns) except -1
    cdef void apply(
        self, Py_ssize_t move, const double* values, const double* upcoming, Py_ssize_t first, Py_ssize_t count
    ) noexcept nogil
