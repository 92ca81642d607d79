"""Rows that are not in memory, fetched a block at a time.

Invariant: only the calling thread fetches, since it may hold a lock that the library behind the rows needs. It works
alone until it meets a row that is not at hand, and then shares out the items that the new block serves. So a pass
fetches each block once, and no block that it does not read.

A kernel cannot raise. Once a fetch has failed, every row not at hand reads as NaN, and the pass raises the error.
"""

import numpy as np

from cython cimport final
from libc.math cimport NAN

from protomeans._kernels.buffers cimport address, doubles, round_up
from protomeans._kernels.rows cimport ANY_ROWS, Rows
from protomeans._kernels.runtime cimport Body, parallel_for
from protomeans._kernels.tiles cimport LANES


cdef struct Tail:  # the items of a pass from `first` on
    Body body
    void* context
    Py_ssize_t first


cdef void run_tail(void* tail, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    (<Tail*>tail).body((<Tail*>tail).context, (<Tail*>tail).first + begin, (<Tail*>tail).first + end, worker)


@final
cdef class SlicedRows(Rows):
    """`blocks.fetch(row, alone)` gives the index of a first row, and a C-contiguous block from there that holds `row`.

    `alone` says that the row's neighbours are probably not wanted. `blocks.end_of(row)` is where its block ends.
    """

    cdef object blocks, block, dtype, failure
    cdef const char* held  # rows [held_first, held_end)
    cdef Py_ssize_t held_first, held_end
    cdef bint in_pass, is_shared

    def __init__(self, blocks, shape, dtype, weights, n_threads):
        super().__init__(np.empty((1, shape[1]), dtype), None, n_threads)
        self.blocks, self.dtype, self.n_rows = blocks, dtype, shape[0]
        self.n_sampled = blocks.end_of(0)
        self.weight_array = weights
        self.weights = NULL if weights is None else doubles(weights, self.n_rows)
        # The rows of one call may come from two blocks, so each is copied out of its own.
        self.in_place, self.row_stride = False, self.n_features * self.item_size
        self.scratch_size = round_up(LANES * 8 * (1 + self.n_features), 128)
        self.scratch = <char*>self.arena.empty(self.n_threads * self.scratch_size)

    cdef int sweep(
        self, Body body, void* context, Py_ssize_t n_items, Py_ssize_t item_rows, double cycles_each, int n_threads
    ) except -1:
        cdef Tail tail = Tail(body, context, 0)
        cdef Py_ssize_t end
        if item_rows == ANY_ROWS:
            return self.run(&tail, n_items, cycles_each, 1)
        while tail.first < n_items:
            end = n_items if self.held_end == self.n_rows else self.held_end // item_rows
            if self.held_first <= tail.first * item_rows and tail.first < end:
                self.run(&tail, end, cycles_each, n_threads)
            else:
                self.run(&tail, tail.first + 1, cycles_each, 1)
        return 0

    cdef int sweep_spans(self, Body body, void* context, Py_ssize_t n_items, double cycles_each) except -1:
        cdef Tail tail = Tail(body, context, 0)
        cdef double cycles
        self.span_end = 0
        while self.span_end < self.n_rows:
            self.span_first, self.span_end, tail.first = self.span_end, self.blocks.end_of(self.span_end), 0
            cycles = cycles_each * (self.span_end - self.span_first) / self.n_rows
            while tail.first < n_items:
                if self.held_first <= self.span_first and self.span_end <= self.held_end:
                    self.run(&tail, n_items, cycles, self.n_threads)
                else:
                    self.run(&tail, tail.first + 1, cycles, 1)
        return 0

    cdef int run(self, Tail* tail, Py_ssize_t end, double cycles_each, int n_threads) except -1:
        """Run the tail's items up to `end`. With more than one thread, all their rows are at hand."""
        self.in_pass, self.is_shared = True, n_threads > 1
        try:
            parallel_for(run_tail, tail, end - tail.first, cycles_each, n_threads)
        finally:
            self.in_pass = self.is_shared = False
        if self.failure is not None:
            raise self.failure
        tail.first = end
        return 0

    cdef const void** locate(self, const Py_ssize_t* indices, Py_ssize_t count, int worker) noexcept nogil:
        cdef const void** pointers = <const void**>(self.scratch + worker * self.scratch_size)
        cdef char* decoded = <char*>(pointers + LANES)
        cdef Py_ssize_t i, row
        for i in range(count):
            row = indices[i]
            if self.held_first <= row < self.held_end or self.fetch(row):
                self.decode(self.held + (row - self.held_first) * self.row_stride, decoded)
            else:
                self.spoil(decoded)
            pointers[i] = decoded
            decoded += self.n_features * (8 if self.is_double else 4)
        for i in range(count, LANES):
            pointers[i] = pointers[count - 1]
        return pointers

    cdef bint fetch(self, Py_ssize_t row) noexcept with gil:
        if self.failure is not None:
            return False
        try:
            if self.is_shared:
                raise RuntimeError(f"A kernel read row {row} outside its part of a pass. Please report this.")
            first, block = self.blocks.fetch(row, not self.in_pass and row >= self.n_sampled)
            self.held = <const char*>address(block, self.dtype, len(block) * self.n_features)
            self.block, self.held_first, self.held_end = block, first, first + len(block)
        except BaseException as error:
            self.failure = error
        return self.failure is None

    cdef void spoil(self, void* out) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n_features):
            if self.is_double:
                (<double*>out)[j] = NAN
            else:
                (<float*>out)[j] = NAN
