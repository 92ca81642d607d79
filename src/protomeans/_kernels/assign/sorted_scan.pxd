from libc.stdint cimport int32_t

from protomeans._kernels.batch cimport Assigner, Desk
from protomeans._kernels.panels cimport Panels


cdef enum:
    MAX_MOVED = 128


cdef struct Moved:  # positions whose new label is yet to be written back, many cache misses at a time
    Py_ssize_t count
    Py_ssize_t positions[MAX_MOVED]


cdef class SortedScan(Assigner):
    cdef Panels panels
    cdef int32_t* sorted_labels  # by position in the panels' order

    cdef void note_moves(self, Desk* desk, Py_ssize_t first, Py_ssize_t size, Moved* moved) noexcept nogil
    cdef void write_back(self, Moved* moved) noexcept nogil
