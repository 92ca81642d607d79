"""A sample of the rows, rounded to lines of integers as microkernels/codes.h lays them out."""

import numpy as np

from cython cimport final
from libc.math cimport fabs, frexp, isfinite, sqrt

from protomeans._kernels.core.buffers cimport address, ceil_div, doubles, round_up
from protomeans._kernels.core.microkernels cimport BYTE_FEATURES
from protomeans._kernels.core.rows cimport ANY_ROWS, Rows

MAX_FEATURES = BYTE_FEATURES

# A row that is longer than this, once scaled, is drawn in. Float32 sums could not forget it otherwise.
cdef double FARTHEST = 1024
cdef double PER_DOUBLING = 64  # What is left of each doubling beyond that keeps far rows apart.


def line_bytes(Py_ssize_t n_features, bint is_bytes):
    return 4 * round_up(ceil_div(n_features, 4 if is_bytes else 2), LANES)


@final
cdef class Lines:
    """Line `places[i]` is (row `indices[i]` - origin) · scale, as bytes or as int16, padded with zeros to `width`.

    `places` is a permutation, and the float32 `weights` are in the order of the lines. `scales` has each line's step
    and squared norm. Raises FloatingPointError if a row is not finite.
    """

    def __init__(self, Rows rows not None, indices, places, weights, origin, double scale, bint is_bytes):
        cdef Py_ssize_t n = len(indices), n_words = line_bytes(rows.n_features, is_bytes) // 4
        if not 0 < n < 2**31 or indices.view(np.uintp).max() >= rows.n_rows or places.view(np.uintp).max() >= n:
            raise ValueError("The indices must name some rows, and the places their lines.")
        if rows.n_features > BYTE_FEATURES:
            raise ValueError(f"A line holds at most {MAX_FEATURES} features, but the rows have {rows.n_features}.")
        self.n_rows, self.n_threads, self.micro, self.arena = n, rows.n_threads, rows.micro, Arena()
        self.coding, self.width = pm_coding(n_words, is_bytes), n_words * (4 if is_bytes else 2)
        self.words = <int32_t*>self.arena.empty(4 * n * n_words)
        self.scales, self.weights = np.empty((n, 2), np.float32), weights
        self.scale_of = <pm_scale*>address(self.scales, np.float32, 2 * n)
        self.weight_of = <const float*>address(weights, np.float32, n)

        cdef Rounding job = Rounding()
        cdef Arena temporary = Arena()
        job.lines, job.rows, job.origin, job.scale = self, rows, doubles(origin, rows.n_features), scale
        job.indices = <const Py_ssize_t*>address(indices, np.intp, n)
        job.places = <const Py_ssize_t*>address(places, np.intp, n)
        job.values = <float*>temporary.zeros(4 * rows.n_threads * self.width)
        job.offsets = <double*>temporary.empty(8 * rows.n_threads * self.width)
        rows.sweep(round_items, <void*>job, n, ANY_ROWS, 200 + 2 * self.width, rows.n_threads)
        if not np.isfinite(self.scales[:, 0].max()):
            raise FloatingPointError("A row is not finite.")

    def values(self):
        """The rounded rows themselves."""
        cdef Py_ssize_t row
        values = np.zeros((self.n_rows, self.width), np.float32)
        cdef float* out = <float*>address(values, np.float32, values.size)
        for row in range(self.n_rows):
            self.micro.add_line(&self.coding, self.line(row), self.scale_of[row].step, out + row * self.width)
        return values


@final
cdef class Rounding:
    cdef Lines lines
    cdef Rows rows
    cdef const Py_ssize_t* indices
    cdef const Py_ssize_t* places
    cdef const double* origin
    cdef double scale
    cdef float* values  # [worker]
    cdef double* offsets  # [worker]

    cdef void round_row(self, Py_ssize_t i, int worker) noexcept nogil:
        cdef float* values = self.values + worker * self.lines.width
        cdef int32_t* line = self.lines.words + self.places[i] * self.lines.coding.n_words
        if i + 2 < self.lines.n_rows:
            self.rows.fetch_early(self.indices[i + 2])
            self.lines.fetch_early(self.places[i + 2])
        cdef const void* row = self.rows.locate(self.indices + i, 1, worker)[0]
        self.rows.micro.shift_row(row, self.rows.is_double, self.rows.n_features, self.origin, self.scale, values)
        cdef pm_scale scale = self.rows.micro.round_line(&self.lines.coding, values, False, line)
        if not scale.norm <= FARTHEST * FARTHEST and self.draw_in(self.indices[i], values, worker):
            scale = self.rows.micro.round_line(&self.lines.coding, values, False, line)
        self.lines.scale_of[self.places[i]] = scale

    cdef bint draw_in(self, Py_ssize_t row, float* values, int worker) noexcept nogil:
        """Shorten a far row, and keep its direction. Says whether it has one."""
        cdef double* offset = self.offsets + worker * self.lines.width
        cdef double largest = 0, squared = 0
        cdef Py_ssize_t j
        self.rows.read(row, offset, worker)
        for j in range(self.rows.n_features):
            offset[j] -= self.origin[j]
            largest = max(largest, fabs(offset[j]))
        for j in range(self.rows.n_features):
            offset[j] /= largest
            squared += offset[j] * offset[j]
        cdef double doublings = rough_log2(largest) + rough_log2(sqrt(squared) * self.scale / FARTHEST)
        for j in range(self.rows.n_features):
            values[j] = <float>(offset[j] * ((FARTHEST + PER_DOUBLING * doublings) / sqrt(squared)))
        return isfinite(squared)


cdef inline double rough_log2(double value) noexcept nogil:
    """Straight between the powers of two. Unlike the C library's, it has the same bits everywhere."""
    cdef int exponent = 0
    cdef double fraction = frexp(value, &exponent)
    return exponent + 2 * fraction - 2


cdef void round_items(void* rounding, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for i in range(begin, end):
        (<Rounding>rounding).round_row(i, worker)
