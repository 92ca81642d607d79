from libc.stdint cimport int32_t

from protomeans._kernels.assign.packing cimport Codebook, Packing, Panels
from protomeans._kernels.core.buffers cimport Arena
from protomeans._kernels.core.microkernels cimport pm_batch, pm_microkernels
from protomeans._kernels.core.rows cimport Rows


cdef struct Workspace:  # one worker's batch and counters
    pm_batch batch
    int32_t* positions
    int32_t* candidates
    int worker
    bint met_nonfinite
    Py_ssize_t n_pairs, n_rechecks


cdef class Assigner:
    cdef readonly Py_ssize_t n_pairs, n_rechecks
    cdef Rows rows
    cdef Packing packing
    cdef Codebook codebook
    cdef const pm_microkernels* micro
    cdef Arena arena
    cdef object label_array
    cdef int32_t* labels
    cdef Py_ssize_t max_panels
    cdef int n_workers
    cdef Workspace** workspaces

    cdef int sweep(self, Py_ssize_t n_items, double cycles_each, Py_ssize_t item_rows=*) except -1
    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Workspace* space) noexcept nogil
    cdef void score(self, Workspace* space, Py_ssize_t first_slot, Py_ssize_t count) noexcept nogil
    cdef void decide(self, Workspace* space, const Py_ssize_t* order, Py_ssize_t first, Py_ssize_t count) noexcept nogil
    cdef int32_t recheck(self, Workspace* space, Py_ssize_t row, Py_ssize_t n_listed) noexcept nogil


cdef int equip(pm_batch* batch, Arena arena, Py_ssize_t n_panels, Py_ssize_t n_centers) except -1
cdef Py_ssize_t panels_for_full_list(Codebook codebook) noexcept


cdef enum:
    MAX_MOVED = 128


cdef struct Moved:  # positions whose new label is yet to be written back, many cache misses at a time
    Py_ssize_t count
    Py_ssize_t positions[MAX_MOVED]


cdef class SortedScan(Assigner):
    cdef Panels panels
    cdef int32_t* sorted_labels  # by position in the panels' order

    cdef void note_moves(self, Workspace* space, Py_ssize_t first, Py_ssize_t size, Moved* moved) noexcept nogil
    cdef void write_back(self, Moved* moved) noexcept nogil
