from libc.stdint cimport int32_t

from protomeans._kernels.buffers cimport Arena
from protomeans._kernels.codebook cimport Codebook
from protomeans._kernels.tiles cimport pm_batch


cdef class CenterSpacing:
    cdef Codebook codebook
    cdef Arena arena
    cdef Py_ssize_t n_panels
    cdef float* panels
    cdef pm_batch** batches  # [worker]

    cdef void pack(self, Py_ssize_t panel, int worker) noexcept nogil
    cdef const float* distances_from(self, int32_t center, int worker) noexcept nogil
