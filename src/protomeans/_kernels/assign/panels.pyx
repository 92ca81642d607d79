"""The packed rows of a table, kept between passes as far as memory allows, and otherwise packed block by block."""

import numpy as np

from cython cimport final
from libc.string cimport memcpy

from protomeans._kernels.core.buffers cimport address, ceil_div
from protomeans._kernels.core.microkernels cimport BYTES, LANES


@final
cdef class Panels:
    """Blocks of `block_size` panels. The last panel is filled up with copies of the last row.

    Heads cost the most to make and the least to keep, so `max_bytes` goes to them first.
    """

    def __init__(self, Packing packing not None, Py_ssize_t block_size, Py_ssize_t max_bytes, order=None):
        cdef Py_ssize_t block_bytes = 4 * block_size * packing.c.panel_size
        cdef Py_ssize_t head_bytes = 4 * block_size * packing.head_size
        self.packing, self.block_size, self.order_array = packing, block_size, order
        if order is not None:
            self.order = <const Py_ssize_t*>address(order, np.intp, packing.rows.n_rows)
        self.n_panels = ceil_div(packing.rows.n_rows, LANES)
        self.n_blocks = ceil_div(self.n_panels, block_size)
        self.n_kept = max(0, min(self.n_blocks, (max_bytes - self.n_blocks * head_bytes) // (block_bytes - head_bytes)))
        if head_bytes:
            self.n_heads_kept = max(0, min(self.n_blocks - self.n_kept, max_bytes // head_bytes))
        self.arena = Arena()
        self.is_packed = <char*>self.arena.zeros(self.n_kept + self.n_heads_kept)
        self.kept = <float*>self.arena.empty(self.n_kept * block_bytes)
        self.heads = <float*>self.arena.empty(self.n_heads_kept * head_bytes)
        if self.n_kept < self.n_blocks:
            self.scratch = <float*>self.arena.empty(packing.rows.n_threads * block_bytes)

    cdef Py_ssize_t size_of(self, Py_ssize_t block) noexcept nogil:
        return min(self.block_size, self.n_panels - block * self.block_size)

    cdef const void** locate(self, Py_ssize_t panel, int worker) noexcept nogil:
        cdef Py_ssize_t first = panel * LANES, count = min(LANES, self.packing.rows.n_rows - first)
        if self.order:
            return self.packing.rows.locate(self.order + first, count, worker)
        return self.packing.rows.locate_run(first, count, worker)

    cdef void load(self, Py_ssize_t block, pm_batch* batch, int worker) noexcept nogil:
        """Put a block in the batch, until the worker's next load, and say where the next block lies."""
        cdef Py_ssize_t size = self.block_size * self.packing.c.panel_size, n_rows = self.block_size * LANES, position
        cdef bint was_packed = block < self.n_kept + self.n_heads_kept and self.is_packed[block]
        batch.panels, batch.n_panels, batch.n_ahead = self.fetch(block, worker), self.size_of(block), 0
        if block < self.n_kept + self.n_heads_kept and not was_packed:
            self.is_packed[block] = True
        if was_packed and block + 1 < self.n_kept:
            look_ahead(batch, batch.panels + size, 4 * size)
            return
        if was_packed and self.heads_of(block + 1):
            look_ahead(batch, self.heads_of(block + 1), 4 * self.block_size * self.packing.head_size)
        if not self.order:
            look_ahead_in(self.packing.rows, batch, (block + 1) * n_rows, n_rows)
        elif self.packing.c.format == BYTES:
            for position in range((block + 1) * n_rows, min((block + 2) * n_rows, self.packing.rows.n_rows)):
                look_ahead_in(self.packing.rows, batch, self.order[position], 1)

    cdef const float* fetch(self, Py_ssize_t block, int worker) noexcept nogil:
        cdef Py_ssize_t size = self.block_size * self.packing.c.panel_size
        cdef float* panels = self.kept + block * size if block < self.n_kept else self.scratch + worker * size
        if block >= self.n_kept or not self.is_packed[block]:
            self.fill(block, panels, worker)
        return panels

    cdef void fill(self, Py_ssize_t block, float* panels, int worker) noexcept nogil:
        cdef Py_ssize_t head_size = self.packing.head_size, i
        cdef float* heads = self.heads_of(block)
        cdef const void** pointers
        for i in range(self.size_of(block)):
            pointers = self.locate(block * self.block_size + i, worker)
            if heads and self.is_packed[block]:
                memcpy(panels, heads + i * head_size, 4 * head_size)
                self.packing.pack_lines(pointers, panels, worker)
            else:
                self.packing.pack(pointers, self.packing.rows.is_double, panels, worker)
                if heads:
                    memcpy(heads + i * head_size, panels, 4 * head_size)
            panels += self.packing.c.panel_size

    cdef float* heads_of(self, Py_ssize_t block) noexcept nogil:
        """Where a block's heads are kept, or NULL unless they are kept alone."""
        if not self.n_kept <= block < self.n_kept + self.n_heads_kept:
            return NULL
        return self.heads + (block - self.n_kept) * self.block_size * self.packing.head_size
