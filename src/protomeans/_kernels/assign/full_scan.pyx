"""The strategy without bounds: every row against every centre."""

import numpy as np

from libc.string cimport memcpy

from protomeans._kernels.batch cimport Assigner, Desk, panels_for_full_list
from protomeans._kernels.buffers cimport address
from protomeans._kernels.codebook cimport Codebook
from protomeans._kernels.panels cimport Panels
from protomeans._kernels.tiles cimport LANES


cdef class FullScan(Assigner):
    """If an array of `uppers` is given, it gets an upper bound on each row's distance, in the frame."""

    cdef Panels panels
    cdef object upper_array
    cdef float* uppers

    def __init__(self, Codebook codebook not None, labels, Py_ssize_t max_bytes, uppers=None):
        super().__init__(codebook, labels, panels_for_full_list(codebook))
        self.panels = Panels(self.frame, self.max_panels, max_bytes)
        if uppers is not None:
            self.upper_array, self.uppers = uppers, <float*>address(uppers, np.float32, self.rows.n_rows)

    def assign(self):
        cdef double row_cycles = (self.codebook.n_centers + 16) * self.frame.pair_cycles()
        self.sweep(self.panels.n_bundles, self.max_panels * LANES * row_cycles, self.max_panels * LANES)

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Desk* desk) noexcept nogil:
        cdef Py_ssize_t bundle, first, count
        for bundle in range(begin, end):
            first = bundle * self.max_panels * LANES
            count = min(self.max_panels * LANES, self.rows.n_rows - first)
            self.panels.load(bundle, &desk.batch, desk.worker)
            self.score(desk, 0, self.codebook.n_centers)
            self.decide(desk, NULL, first, count)
            memcpy(self.labels + first, desk.batch.winners, 4 * count)
            if self.uppers:
                memcpy(self.uppers + first, desk.batch.uppers, 4 * count)
