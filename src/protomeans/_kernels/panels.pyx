"""The rows packed for the filters, in bundles of panels. Those that fit the budget are packed only once."""

import numpy as np

from protomeans._kernels.buffers cimport address, ceil_div
from protomeans._kernels.tiles cimport LANES


cdef class Panels:
    """The last panel is filled up with copies of the last row."""

    def __init__(self, Frame frame not None, Py_ssize_t bundle_size, Py_ssize_t max_bytes, order=None):
        cdef Py_ssize_t bundle_bytes = 4 * bundle_size * frame.c.panel_size
        self.frame, self.bundle_size, self.order_array = frame, bundle_size, order
        if order is not None:
            self.order = <const Py_ssize_t*>address(order, np.intp, frame.rows.n_rows)
        self.n_panels = ceil_div(frame.rows.n_rows, LANES)
        self.n_bundles = ceil_div(self.n_panels, bundle_size)
        self.n_kept = max(0, min(self.n_bundles, max_bytes // bundle_bytes))
        self.arena = Arena()
        self.is_packed = <char*>self.arena.zeros(self.n_kept)
        self.kept = <float*>self.arena.empty(self.n_kept * bundle_bytes)
        if self.n_kept < self.n_bundles:
            self.scratch = <float*>self.arena.empty(frame.rows.n_threads * bundle_bytes)

    cdef Py_ssize_t size_of(self, Py_ssize_t bundle) noexcept nogil:
        return min(self.bundle_size, self.n_panels - bundle * self.bundle_size)

    cdef const void** locate(self, Py_ssize_t panel, int worker) noexcept nogil:
        cdef Py_ssize_t first = panel * LANES, count = min(LANES, self.frame.rows.n_rows - first)
        if self.order:
            return self.frame.rows.locate(self.order + first, count, worker)
        return self.frame.rows.locate_run(first, count, worker)

    cdef float* room(self, Py_ssize_t bundle, int worker) noexcept nogil:
        """Where the caller must now pack this bundle."""
        if bundle >= self.n_kept:
            return self.scratch + worker * self.bundle_size * self.frame.c.panel_size
        self.is_packed[bundle] = True
        return self.kept + bundle * self.bundle_size * self.frame.c.panel_size

    cdef const float* fetch(self, Py_ssize_t bundle, int worker) noexcept nogil:
        """The packed bundle. It holds until the worker's next fetch."""
        if bundle < self.n_kept and self.is_packed[bundle]:
            return self.kept + bundle * self.bundle_size * self.frame.c.panel_size
        cdef float* panels = self.room(bundle, worker)
        cdef Py_ssize_t i
        for i in range(self.size_of(bundle)):
            self.frame.pack(
                self.locate(bundle * self.bundle_size + i, worker), panels + i * self.frame.c.panel_size, worker
            )
        return panels
