"""Each sparse row's nearest centre.

Invariant: the float32 filter drops only centres that provably lose. The canonical distance decides the rest.
"""

import numpy as np

from cython cimport final
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t
from libc.string cimport memset

from protomeans._kernels.core.buffers cimport Arena, address, round_up
from protomeans._kernels.core.microkernels cimport LANES, pm_sparse_row, pm_sparse_table, prefetch, sparse_column
from protomeans._kernels.core.runtime cimport parallel_for
from protomeans._kernels.sparse.rows cimport SparseCenters, SparseRows


cdef enum:
    LONGEST_ROW = 1 << 20
    MANY_RIVALS = 4

# Lengths outside this range could overflow float32, or lose more to underflow than the filter allows for.
cdef double SHORTEST = 2.0**-60, LONGEST = 2.0**59


@final
cdef class SparseNearest:
    """Writes to `labels`. FloatingPointError says that a distance overflows."""

    cdef SparseRows rows
    cdef SparseCenters centers
    cdef object label_array
    cdef int32_t* labels
    cdef Arena arena
    cdef Py_ssize_t n_centers
    cdef pm_sparse_table table  # without lines where there are too few entries to repay them
    cdef float* scratch
    cdef int32_t* survivors
    cdef bint filtering, overflowed

    def __init__(self, SparseRows rows not None, Py_ssize_t n_centers, labels):
        cdef Py_ssize_t c, stride = round_up(n_centers, LANES)
        self.rows, self.n_centers, self.label_array = rows, n_centers, labels
        self.labels = <int32_t*>address(labels, np.int32, rows.n_rows)
        self.arena, self.table.stride = Arena(), stride
        self.survivors = <int32_t*>self.arena.empty(4 * stride * rows.n_threads)
        if n_centers > 1 and 4.0 * rows.n_entries * n_centers > <double>rows.n_features * stride:
            self.scratch = <float*>self.arena.empty(4 * stride * rows.n_threads)
            self.table.lines = <float*>self.arena.zeros(4 * stride * rows.n_features)
            self.table.lengths = <float*>self.arena.zeros(4 * stride)
            self.table.norms = <float*>self.arena.empty(4 * stride)
            for c in range(stride):
                self.table.norms[c] = INFINITY

    def assign(self, SparseCenters centers not None):
        cdef Py_ssize_t c
        cdef SparseRows rows = self.rows
        if centers.rows is not rows or centers.n_centers != self.n_centers:
            raise ValueError(f"Expected {self.n_centers} centres for the same rows.")
        self.centers, self.overflowed = centers, False
        self.filtering = self.table.lines != NULL
        for c in range(self.n_centers):
            self.filtering &= centers.norms[c].high < LONGEST * LONGEST
        if self.filtering:
            for c in range(self.n_centers):
                self.table.norms[c] = <float>centers.norms[c].high
                self.table.lengths[c] = length_above(centers.norms[c].high)
            parallel_for(fill_lines, <void*>self, rows.n_features, 4.0 * self.n_centers, rows.n_threads)
        cdef double per_entry = self.table.stride if self.filtering else 20 * self.n_centers
        parallel_for(assign_rows, <void*>self, rows.n_rows, per_entry * rows.mean_count(), rows.n_threads)
        self.centers = None
        if self.overflowed:
            raise FloatingPointError

    cdef int32_t nearest(self, Py_ssize_t i, int worker) noexcept nogil:
        cdef pm_sparse_row row = self.rows.row(i)
        cdef int32_t* survivors = self.survivors + worker * self.table.stride
        cdef float* scratch
        cdef double norm = self.rows.norm_of[i]
        cdef Py_ssize_t c, count
        if not (self.filtering and norm < LONGEST * LONGEST and row.count < LONGEST_ROW):
            for c in range(self.n_centers):
                survivors[c] = c
            return self.decide(&row, norm, survivors, self.n_centers, NULL)
        scratch = self.scratch + worker * self.table.stride
        count = self.rows.micro.sparse_survivors(&row, length_above(norm), &self.table, scratch, survivors)
        if count == 1:
            return survivors[0]
        if count < MANY_RIVALS or self.centers.has_tiny:
            return self.decide(&row, norm, survivors, count, NULL)
        self.mark_overlaps(&row, <int32_t*>scratch)
        return self.decide(&row, norm, survivors, count, <int32_t*>scratch)

    cdef void mark_overlaps(self, const pm_sparse_row* row, int32_t* overlaps) noexcept nogil:
        """Mark the centres that share a feature with the row. Text often ties with all the others."""
        cdef Py_ssize_t i, c, stride = self.table.stride
        cdef const float* line
        memset(overlaps, 0, 4 * stride)
        for i in range(row.count):
            line = self.table.lines + sparse_column(row, i) * stride
            for c in range(stride):
                overlaps[c] |= line[c] != 0

    cdef int32_t decide(
        self, const pm_sparse_row* row, double norm, int32_t* survivors, Py_ssize_t count, int32_t* overlaps
    ) noexcept nogil:
        cdef double squared, least = INFINITY
        cdef int32_t c, winner = 0
        cdef Py_ssize_t i
        for i in range(count):
            c = survivors[i]
            if overlaps and not overlaps[c]:  # what the canonical formula comes to
                squared = norm + (self.centers.norms[c].high + self.centers.norms[c].low)
            else:
                squared = self.centers.distance(row, c)
            if squared < least:
                least, winner = squared, c
        if least == INFINITY:
            self.overflowed = True
        return winner

    cdef void fetch(self, Py_ssize_t i) noexcept nogil:
        """Rare features miss the cache, so their lines are asked for a row ahead."""
        cdef pm_sparse_row row = self.rows.row(i)
        cdef Py_ssize_t entry, part
        for entry in range(min(row.count, 64)):
            for part in range(min(self.table.stride // LANES, 8)):
                prefetch(self.table.lines + sparse_column(&row, entry) * self.table.stride + part * LANES)

    cdef void fill(self, Py_ssize_t begin, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t c, j, last
        while begin < end:
            last = min(begin + 64, end)
            for c in range(self.n_centers):
                for j in range(begin, last):
                    self.table.lines[j * self.table.stride + c] = <float>self.centers.value(c, j)
            begin = last


cdef inline float length_above(double norm) noexcept nogil:
    return <float>((sqrt(norm) + SHORTEST) * (1 + 2.0**-20))


cdef void fill_lines(void* kernel, Py_ssize_t begin, Py_ssize_t end, int _worker) noexcept nogil:
    (<SparseNearest>kernel).fill(begin, end)


cdef void assign_rows(void* kernel, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(begin, end):
        if (<SparseNearest>kernel).filtering and i + 1 < end:
            (<SparseNearest>kernel).fetch(i + 1)
        (<SparseNearest>kernel).labels[i] = (<SparseNearest>kernel).nearest(i, worker)
