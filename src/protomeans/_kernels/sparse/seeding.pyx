"""Every sparse row's canonical squared distance D to the nearest of the rows chosen as seeds.

Invariant: sums of w·D run over fixed blocks of rows, and then over the blocks, whatever the threads.
"""

import numpy as np

from cython cimport final
from libc.math cimport INFINITY
from libc.stdint cimport uint8_t

from protomeans._kernels.core.buffers cimport Arena, ceil_div, doubles
from protomeans._kernels.core.microkernels cimport PARTIALS, pm_sparse_row, sparse_column, sparse_value
from protomeans._kernels.core.runtime cimport Body, parallel_for
from protomeans._kernels.sparse.rows cimport Compensated, SparseRows, add_square


cdef enum:
    BLOCK = 256


@final
cdef class SparseSeedDistances:
    """`squared` holds D. FloatingPointError says that the sum of w·D overflows."""

    cdef readonly object squared
    cdef double* nearest
    cdef SparseRows rows
    cdef Arena arena
    cdef Py_ssize_t n_blocks
    cdef double* group  # up to 8 candidates as [feature][8]; all 0 between passes
    cdef double norms[2 * PARTIALS]
    cdef double* trial_sums  # [block][8]: the sum of w·D with each candidate
    cdef uint8_t* marks  # a bit for each candidate that is nearer to the row than D
    cdef int winner  # its place in the group
    cdef double* running  # the sum of w·D up to each block's end

    def __init__(self, SparseRows rows not None):
        self.rows, self.n_blocks, self.arena = rows, ceil_div(rows.n_rows, BLOCK), Arena()
        self.squared = np.full(rows.n_rows, np.inf)
        self.nearest = doubles(self.squared, rows.n_rows)
        self.group = <double*>self.arena.zeros(8 * PARTIALS * rows.n_features)
        self.trial_sums = <double*>self.arena.empty(8 * PARTIALS * self.n_blocks)
        self.marks = <uint8_t*>self.arena.empty(rows.n_rows)
        self.running = <double*>self.arena.zeros(8 * self.n_blocks)

    def choose(self, candidates):
        """Make a seed of the row that leaves the least sum of w·D, the first on a tie, and return it."""
        cdef list rows = candidates.tolist()
        cdef Py_ssize_t block
        cdef double total = 0
        if not 0 <= min(rows) <= max(rows) < self.rows.n_rows:
            raise ValueError(f"Rows must lie between 0 and {self.rows.n_rows - 1}.")
        while len(rows) > PARTIALS:
            rows[:PARTIALS] = [rows[self.best_of(rows[:PARTIALS])]]
        self.winner = self.best_of(rows)
        self.run(adopt_blocks, rows)
        for block in range(self.n_blocks):
            total += self.trial_sums[block * PARTIALS + self.winner]
            self.running[block] = total
        if not total < INFINITY:
            raise FloatingPointError
        return rows[self.winner]

    def draw(self, double fraction):
        """The row at this fraction of the running sum of w·D, or -1 if that sum is 0."""
        cdef double total = self.running[self.n_blocks - 1], share
        cdef double target = fraction * total
        cdef Py_ssize_t i, block = 0, row = -1
        if not total > 0:
            return -1
        while self.running[block] <= target and self.running[block] < total:
            block += 1
        target -= self.running[block - 1] if block else 0
        for i in range(block * BLOCK, min((block + 1) * BLOCK, self.rows.n_rows)):
            share = self.rows.weight(i) * self.nearest[i]
            if share > 0:
                row, target = i, target - share
                if target < 0:
                    break
        return row

    cdef int best_of(self, list rows) except -1:
        cdef Py_ssize_t block
        cdef int c, best = 0
        cdef double total, least = INFINITY
        self.run(try_blocks, rows)
        for c in range(len(rows)):
            total = 0
            for block in range(self.n_blocks):
                total += self.trial_sums[block * PARTIALS + c]
            if total < least:
                least, best = total, c
        return best

    cdef int run(self, Body body, list rows) except -1:
        """Make a pass over the blocks with these rows in the group."""
        cdef double cycles = BLOCK * (40 + 10 * self.rows.mean_count())
        for c, row in enumerate(rows):
            self.place(c, row, 1)
        try:
            return parallel_for(body, <void*>self, self.n_blocks, cycles, self.rows.n_threads)
        finally:
            for c, row in enumerate(rows):
                self.place(c, row, 0)

    cdef void place(self, int c, Py_ssize_t i, double factor) noexcept:
        cdef pm_sparse_row row = self.rows.row(i)
        cdef Compensated norm
        cdef Py_ssize_t entry
        norm.high = norm.low = 0
        for entry in range(row.count):
            self.group[sparse_column(&row, entry) * PARTIALS + c] = factor * sparse_value(&row, entry)
            add_square(&norm, factor * sparse_value(&row, entry))
        self.norms[c], self.norms[PARTIALS + c] = norm.high, norm.low

    cdef void try_block(self, Py_ssize_t block) noexcept nogil:
        cdef double squared[PARTIALS]
        cdef double sums[PARTIALS]
        cdef double nearest, weight
        cdef pm_sparse_row row
        cdef Py_ssize_t i
        cdef int c, marks
        for c in range(PARTIALS):
            sums[c] = 0
        for i in range(block * BLOCK, min((block + 1) * BLOCK, self.rows.n_rows)):
            row, weight, nearest, marks = self.rows.row(i), self.rows.weight(i), self.nearest[i], 0
            self.rows.micro.sparse_distances(&row, self.group, self.norms, squared)
            for c in range(PARTIALS):
                marks |= (squared[c] < nearest) << c
            for c in range(PARTIALS):
                sums[c] += weight * (squared[c] if squared[c] < nearest else nearest)
            self.marks[i] = marks
        for c in range(PARTIALS):
            self.trial_sums[block * PARTIALS + c] = sums[c]

    cdef void adopt_block(self, Py_ssize_t block) noexcept nogil:
        cdef double squared[PARTIALS]
        cdef pm_sparse_row row
        cdef Py_ssize_t i
        for i in range(block * BLOCK, min((block + 1) * BLOCK, self.rows.n_rows)):
            if self.marks[i] >> self.winner & 1:
                row = self.rows.row(i)
                self.rows.micro.sparse_distances(&row, self.group, self.norms, squared)
                self.nearest[i] = squared[self.winner]


cdef void try_blocks(void* seeder, Py_ssize_t begin, Py_ssize_t end, int _worker) noexcept nogil:
    cdef Py_ssize_t block
    for block in range(begin, end):
        (<SparseSeedDistances>seeder).try_block(block)


cdef void adopt_blocks(void* seeder, Py_ssize_t begin, Py_ssize_t end, int _worker) noexcept nogil:
    cdef Py_ssize_t block
    for block in range(begin, end):
        (<SparseSeedDistances>seeder).adopt_block(block)
