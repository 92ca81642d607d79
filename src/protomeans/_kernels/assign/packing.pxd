from protomeans._kernels.buffers cimport Arena
from protomeans._kernels.rows cimport Rows
from protomeans._kernels.tiles cimport pm_frame


cdef class Frame:
    cdef pm_frame c
    cdef Rows rows
    cdef Arena arena
    cdef float* scratch
    cdef Py_ssize_t scratch_size

    cdef int place(self) except -1
    cdef void pack(self, const void** pointers, float* panel, int worker) noexcept nogil
    cdef double pair_cycles(self) noexcept
