"""The strategy with one bound a row, after Hamerly (2010).

Invariant: a row's gap is at most its distance to any other centre, less that to its own. A step costs
it at most its own centre's drift plus the largest other drift. While it is positive the row is not read.
"""

import numpy as np

from libc.stdint cimport int32_t

from protomeans._kernels.batch cimport Assigner, Desk, panels_for_full_list
from protomeans._kernels.buffers cimport address, ceil_div
from protomeans._kernels.codebook cimport Codebook
from protomeans._kernels.tiles cimport LANES


cdef enum:
    SCAN = 1024  # gaps shrunk at a time
    MAX_BATCH = 8 * LANES


cdef class RowBounds(Assigner):
    """`rivals` has each row's second-nearest centre when it was last read, as the filter saw it."""

    cdef readonly object gaps, rivals
    cdef float* gap_of
    cdef int32_t* rival_of
    cdef float* losses
    cdef float* panels
    cdef bint started

    def __init__(self, Codebook codebook not None, labels):
        super().__init__(codebook, labels, panels_for_full_list(codebook))
        cdef Py_ssize_t n = self.rows.n_rows
        self.gaps, self.rivals = np.empty(n, np.float32), np.empty(n, np.int32)
        self.gap_of = <float*>address(self.gaps, np.float32, n)
        self.rival_of = <int32_t*>address(self.rivals, np.int32, n)
        self.losses = <float*>self.arena.empty(4 * codebook.n_centers)
        self.panels = <float*>self.arena.empty(4 * self.rows.n_threads * self.max_panels * self.frame.c.panel_size)

    def assign(self):
        cdef const float* drifts = self.codebook.drifts
        cdef float largest = 0, second = 0
        cdef Py_ssize_t c, k = self.codebook.n_centers
        for c in range(k):
            second = max(second, min(largest, drifts[c]))
            largest = max(largest, drifts[c])
        for c in range(k):
            self.losses[c] = drifts[c] + (second if drifts[c] == largest else largest)
        self.sweep(
            ceil_div(self.rows.n_rows, MAX_BATCH), MAX_BATCH * (k + 16) * self.frame.pair_cycles()
        )
        self.started = True

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Desk* desk) noexcept nogil:
        cdef Py_ssize_t first = begin * MAX_BATCH, stop = min(end * MAX_BATCH, self.rows.n_rows)
        cdef Py_ssize_t count, found, i, n_waiting = 0
        cdef Py_ssize_t waiting[MAX_BATCH]
        cdef int32_t positions[SCAN]
        cdef bint started = self.started
        while first < stop:
            found = count = min(SCAN, stop - first)
            if started:
                found = self.tiles.shrink_gaps(self.gap_of + first, self.labels + first, self.losses, count, positions)
            for i in range(found):
                waiting[n_waiting] = first + (positions[i] if started else i)
                n_waiting += 1
                if n_waiting == self.max_panels * LANES:
                    self.relabel(desk, waiting, n_waiting)
                    n_waiting = 0
            first += count
        if n_waiting:
            self.relabel(desk, waiting, n_waiting)

    cdef void relabel(self, Desk* desk, const Py_ssize_t* waiting, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, panel_size = self.frame.c.panel_size
        cdef float* panels = self.panels + desk.worker * self.max_panels * panel_size
        cdef float gaps[MAX_BATCH]
        cdef int32_t rivals[MAX_BATCH]
        desk.batch.panels, desk.batch.n_panels = panels, ceil_div(count, LANES)
        for i in range(desk.batch.n_panels):
            self.frame.pack(
                self.rows.locate(waiting + i * LANES, min(LANES, count - i * LANES), desk.worker),
                panels + i * panel_size, desk.worker,
            )
        self.score(desk, 0, self.codebook.n_centers)
        self.decide(desk, waiting, 0, count)
        self.tiles.row_gaps(&self.frame.c, &desk.batch, gaps, rivals)
        for i in range(count):
            self.labels[waiting[i]] = desk.batch.winners[i]
            self.gap_of[waiting[i]], self.rival_of[waiting[i]] = gaps[i], rivals[i]
