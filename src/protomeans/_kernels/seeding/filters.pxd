from protomeans._kernels.codebook cimport Codebook
from protomeans._kernels.frame cimport Frame
from protomeans._kernels.tiles cimport pm_tally


cdef class SeedFilter:
    cdef Frame frame
    cdef Py_ssize_t bundle_size  # in panels, of at most TALLY_ROWS rows in all

    cdef bint reads_rows(self) noexcept
    cdef int prepare(self, Codebook candidates) except -1
    cdef void scan(self, Py_ssize_t bundle, const pm_tally* tally, int worker) noexcept nogil
