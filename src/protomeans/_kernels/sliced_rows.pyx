"""Rows that are not in memory, fetched a block at a time by whichever thread needs one.

A kernel cannot raise from inside a pass. So once a fetch has failed, every row not at hand reads as
NaN: the kernel reports a result that is not finite, and its caller finds the cause on reading again.
"""

import numpy as np

from cpython.exc cimport PyErr_SetInterrupt
from cython cimport final
from libc.math cimport NAN

from protomeans._kernels.buffers cimport address, doubles, round_up
from protomeans._kernels.rows cimport Rows
from protomeans._kernels.tiles cimport LANES


cdef struct Window:  # the block that a worker is reading, which holds rows [first, end)
    const char* data
    Py_ssize_t first, end


@final
cdef class SlicedRows(Rows):
    """`fetch(row, alone)` gives a C-contiguous block that holds the row, after the index of its first.

    `alone` says that the row's neighbours are probably not wanted.
    """

    cdef object fetch, dtype
    cdef list blocks  # keeps each window's block alive
    cdef Window* windows
    cdef bint failed

    def __init__(self, fetch, shape, dtype, weights, n_threads):
        super().__init__(np.empty((1, shape[1]), dtype), None, n_threads)
        self.fetch, self.dtype, self.n_rows = fetch, dtype, shape[0]
        self.weight_array = weights
        self.weights = NULL if weights is None else doubles(weights, self.n_rows)
        self.blocks = [None] * self.n_threads
        self.windows = <Window*>self.arena.zeros(self.n_threads * sizeof(Window))
        # The rows of one call may come from many blocks, so each is copied out of its own.
        self.in_place, self.row_stride = False, self.n_features * self.item_size
        self.scratch_size = round_up(LANES * 8 * (1 + self.n_features), 128)
        self.scratch = <char*>self.arena.empty(self.n_threads * self.scratch_size)

    cdef const void** locate(self, const Py_ssize_t* indices, Py_ssize_t count, int worker) noexcept nogil:
        cdef const void** pointers = <const void**>(self.scratch + worker * self.scratch_size)
        cdef char* decoded = <char*>(pointers + LANES)
        cdef Window* window = self.windows + worker
        cdef Py_ssize_t i, row
        for i in range(count):
            row = indices[i]
            if window.first <= row < window.end or (
                not self.failed and self.move_window(row, count == 1 and row != window.end, worker)
            ):
                self.decode(window.data + (row - window.first) * self.row_stride, decoded)
            else:
                self.spoil(decoded)
            pointers[i] = decoded
            decoded += self.n_features * (8 if self.is_double else 4)
        for i in range(count, LANES):
            pointers[i] = pointers[count - 1]
        return pointers

    cdef bint move_window(self, Py_ssize_t row, bint alone, int worker) noexcept with gil:
        cdef Window window
        try:
            window.first, block = self.fetch(row, alone)
            window.end = window.first + len(block)
            window.data = <const char*>address(block, self.dtype, len(block) * self.n_features)
            self.windows[worker], self.blocks[worker] = window, block
            return True
        except KeyboardInterrupt:
            PyErr_SetInterrupt()  # for the pool, which then drops the rest of the pass
        except BaseException:
            pass
        self.failed = True
        return False

    cdef void spoil(self, void* out) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n_features):
            if self.is_double:
                (<double*>out)[j] = NAN
            else:
                (<float*>out)[j] = NAN
