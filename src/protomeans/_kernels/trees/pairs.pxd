from libc.stdint cimport int32_t

from protomeans._kernels.core.buffers cimport Arena
from protomeans._kernels.core.microkernels cimport pm_pairs
from protomeans._kernels.core.rows cimport Rows


cdef class Pairs:
    cdef pm_pairs c
    cdef Arena arena
    cdef Py_ssize_t n_pairs, stride, single_stride
    cdef double* exact
    cdef float* single

    cdef void load(self, Rows centers, Py_ssize_t pair, int worker) noexcept nogil


cdef Pairs load_tree(Rows rows, object centers)
cdef const int32_t* checked_onward(object onward, Py_ssize_t n_centers) except NULL
