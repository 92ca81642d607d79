from libc.stdint cimport int32_t


cdef class Arena:
    cdef list blocks
    cdef char* spare
    cdef Py_ssize_t n_spare

    cdef void* empty(self, Py_ssize_t n_bytes) except NULL
    cdef void* zeros(self, Py_ssize_t n_bytes) except NULL
    cdef char* adopt(self, object block) except NULL


cdef void* address(object array, object dtype, Py_ssize_t size) except NULL
cdef double* doubles(object array, Py_ssize_t size) except NULL
cdef int32_t* checked_labels(object labels, Py_ssize_t size, Py_ssize_t n_clusters) except NULL


cdef inline Py_ssize_t ceil_div(Py_ssize_t count, Py_ssize_t step) noexcept nogil:
    return (count + step - 1) // step


cdef inline Py_ssize_t round_up(Py_ssize_t count, Py_ssize_t step) noexcept nogil:
    return ceil_div(count, step) * step
