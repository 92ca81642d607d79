"""The rows packed for the filters, in bundles of panels. Those that fit the budget are packed only once."""

import numpy as np

from libc.stdint cimport uintptr_t

from protomeans._kernels.buffers cimport address, ceil_div
from protomeans._kernels.tiles cimport LANES


cdef void look_ahead_in(Rows rows, pm_batch* batch, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    """Have the batch prefetch these rows while it is scored, if they lie together."""
    if rows.in_place and 0 < rows.row_stride <= 2 * rows.n_features * rows.item_size:
        batch.ahead, batch.ahead_bytes = <uintptr_t>rows.data + first * rows.row_stride, count * rows.row_stride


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

    cdef void load(self, Py_ssize_t bundle, pm_batch* batch, int worker) noexcept nogil:
        """Put a bundle in the batch, until the worker's next load, and say where the next bundle lies."""
        cdef Py_ssize_t size = self.bundle_size * self.frame.c.panel_size, n_rows = self.bundle_size * LANES
        batch.panels, batch.n_panels = self.fetch(bundle, worker), self.size_of(bundle)
        if bundle + 1 < self.n_kept and self.is_packed[bundle]:
            batch.ahead, batch.ahead_bytes = <uintptr_t>(batch.panels + size), 4 * size
        elif not self.order:
            look_ahead_in(self.frame.rows, batch, (bundle + 1) * n_rows, n_rows)
        if bundle < self.n_kept and not self.is_packed[bundle]:
            self.is_packed[bundle] = True

    cdef const float* fetch(self, Py_ssize_t bundle, int worker) noexcept nogil:
        cdef Py_ssize_t panel_size = self.frame.c.panel_size, i
        cdef Py_ssize_t size = self.bundle_size * panel_size
        cdef float* panels = self.kept + bundle * size if bundle < self.n_kept else self.scratch + worker * size
        if bundle >= self.n_kept or not self.is_packed[bundle]:
            for i in range(self.size_of(bundle)):
                self.frame.pack(self.locate(bundle * self.bundle_size + i, worker), panels + i * panel_size, worker)
        return panels
