from libc.stdint cimport int32_t

from protomeans._kernels.assign.packing cimport Codebook, Packing
from protomeans._kernels.assign.panels cimport Panels
from protomeans._kernels.core.buffers cimport Arena
from protomeans._kernels.core.microkernels cimport pm_batch, pm_microkernels, pm_packing
from protomeans._kernels.core.rows cimport Rows


cdef struct Workspace:  # one worker's batch and counters
    pm_batch batch
    const Py_ssize_t* order  # These three say which rows the batch holds.
    Py_ssize_t first, count
    int32_t* positions
    int32_t* candidates
    int worker
    bint has_limits, met_nonfinite
    Py_ssize_t n_pairs, n_rechecks, n_measured


cdef class Assigner:
    cdef readonly Py_ssize_t n_pairs, n_rescored, n_rechecks, n_measured
    cdef Rows rows
    cdef Packing packing
    cdef readonly Codebook codebook
    cdef const pm_microkernels* micro
    cdef Arena arena
    cdef object label_array
    cdef int32_t* labels
    cdef int32_t* all_centers
    cdef Py_ssize_t max_panels, max_slots
    cdef Workspace** workspaces

    cdef Workspace* new_workspace(self, int worker) except NULL
    cdef int sweep(self, Py_ssize_t n_items, double cycles_each, Py_ssize_t item_rows=*) except -1
    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Workspace* space) noexcept nogil
    cdef void note_scores(self, Workspace* space, Py_ssize_t first_slot) noexcept nogil
    cdef void begin(self, Workspace* space, const Py_ssize_t* order, Py_ssize_t first, Py_ssize_t count) noexcept nogil
    cdef void offer(self, Workspace* space, const int32_t* ids, Py_ssize_t count) noexcept nogil
    cdef inline Py_ssize_t free_slots(self, Workspace* space) noexcept nogil
    cdef void score(self, Workspace* space, Py_ssize_t count) noexcept nogil
    cdef void make_room(self, Workspace* space, Py_ssize_t count) noexcept nogil
    cdef void drop_losers(self, Workspace* space) noexcept nogil
    cdef Py_ssize_t decide(self, Workspace* space) noexcept nogil
    cdef int32_t recheck(self, Workspace* space, Py_ssize_t row, Py_ssize_t n_listed) noexcept nogil


cdef Py_ssize_t panels_for_full_list(Codebook codebook) noexcept
cdef Py_ssize_t list_distinct(const int32_t* values, Py_ssize_t count, int32_t* found) noexcept nogil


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
