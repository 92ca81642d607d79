from libc.stdint cimport int32_t

from protomeans._kernels.assign.packing cimport Codebook, Packing
from protomeans._kernels.core.buffers cimport Arena
from protomeans._kernels.core.microkernels cimport pm_microkernels, pm_packing, pm_sketch, pm_tally


cdef class SeedFilter:
    cdef Packing packing
    cdef Py_ssize_t block_size  # in panels, of at most TALLY_ROWS rows in all

    cdef bint reads_rows(self) noexcept
    cdef int prepare(self, Codebook candidates) except -1
    cdef void scan(self, Py_ssize_t block, const pm_tally* tally, int worker) noexcept nogil


cdef class FloatPanels:
    cdef Packing packing
    cdef pm_packing c
    cdef Arena arena
    cdef float* panels  # [worker]

    cdef const float* pack(self, const void** pointers, bint is_double, int worker) noexcept nogil
    cdef const float* fetch(self, Py_ssize_t panel, int worker) noexcept nogil
    cdef double longest(self, const float* panel) noexcept nogil


cdef class Sketch:
    cdef pm_sketch c
    cdef pm_packing coding  # how the candidates become int16
    cdef const pm_microkernels* micro
    cdef Arena arena, candidate_arena
    cdef Py_ssize_t n_slots
    cdef float* scratch

    cdef void fill(self, Py_ssize_t panel, const float* lines, double error, int32_t* words) noexcept nogil
    cdef int32_t* words_of(self, Py_ssize_t panel) noexcept nogil
    cdef pm_sketch part(self, Py_ssize_t first_panel, Py_ssize_t n_panels) noexcept nogil
    cdef int encode(self, Codebook candidates) except -1
