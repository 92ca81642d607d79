"""The strategy without bounds: every row against every centre."""

from libc.string cimport memcpy

from protomeans._kernels.batch cimport Assigner, Desk, panels_for_full_list
from protomeans._kernels.codebook cimport Codebook
from protomeans._kernels.panels cimport Panels
from protomeans._kernels.tiles cimport LANES


cdef class FullScan(Assigner):
    cdef Panels panels

    def __init__(self, Codebook codebook not None, labels, Py_ssize_t max_bytes):
        super().__init__(codebook, labels, panels_for_full_list(codebook))
        self.panels = Panels(self.frame, self.max_panels, max_bytes)

    def assign(self):
        cdef double row_cycles = (self.codebook.n_centers + 16) * self.frame.pair_cycles()
        self.sweep(self.panels.n_bundles, self.max_panels * LANES * row_cycles)

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Desk* desk) noexcept nogil:
        cdef Py_ssize_t bundle, first, count
        for bundle in range(begin, end):
            first = bundle * self.max_panels * LANES
            count = min(self.max_panels * LANES, self.rows.n_rows - first)
            desk.batch.panels = self.panels.fetch(bundle, desk.worker)
            desk.batch.n_panels = self.panels.size_of(bundle)
            self.score(desk, 0, self.codebook.n_centers)
            self.decide(desk, NULL, first, count)
            memcpy(self.labels + first, desk.batch.winners, 4 * count)
