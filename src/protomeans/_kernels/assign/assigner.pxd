from libc.stdint cimport int32_t

from protomeans._kernels.buffers cimport Arena
from protomeans._kernels.codebook cimport Codebook
from protomeans._kernels.frame cimport Frame
from protomeans._kernels.rows cimport Rows
from protomeans._kernels.tiles cimport pm_batch, pm_tiles


cdef struct Desk:  # one worker's batch and counters
    pm_batch batch
    int32_t* positions
    int32_t* contenders
    int worker
    bint met_nonfinite
    Py_ssize_t n_pairs, n_rechecks


cdef class Assigner:
    cdef readonly Py_ssize_t n_pairs, n_rechecks
    cdef Rows rows
    cdef Frame frame
    cdef Codebook codebook
    cdef const pm_tiles* tiles
    cdef Arena arena
    cdef object label_array
    cdef int32_t* labels
    cdef Py_ssize_t max_panels
    cdef int n_workers
    cdef Desk** desks

    cdef int sweep(self, Py_ssize_t n_items, double cycles_each, Py_ssize_t item_rows=*) except -1
    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Desk* desk) noexcept nogil
    cdef void score(self, Desk* desk, Py_ssize_t first_slot, Py_ssize_t count) noexcept nogil
    cdef void decide(self, Desk* desk, const Py_ssize_t* order, Py_ssize_t first, Py_ssize_t count) noexcept nogil
    cdef int32_t recheck(self, Desk* desk, Py_ssize_t row, Py_ssize_t n_listed) noexcept nogil


cdef int equip(pm_batch* batch, Arena arena, Py_ssize_t n_panels, Py_ssize_t n_centers) except -1
cdef Py_ssize_t panels_for_full_list(Codebook codebook) noexcept
