"""Canonical distances, with no filter: to each row's own centre, or to all centres."""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int32_t
from libc.string cimport memset

from protomeans._kernels.core.buffers cimport address, ceil_div, checked_labels, doubles, round_up
from protomeans._kernels.core.microkernels cimport LANES, PARTIALS


cdef enum:
    BLOCK = 1024  # rows in a partial sum of the inertia
    CACHED_DOUBLES = 16384  # of centres, to be met by LANES rows before the next are read


cdef Rows center_rows(Rows rows, object centers):
    cdef Rows wrapped = Rows(centers, None, rows.n_threads)
    if wrapped.n_features != rows.n_features:
        raise ValueError(f"The centres have {wrapped.n_features} features, but the rows have {rows.n_features}.")
    return wrapped


cdef double* padded_centers(Rows rows, Rows centers, Arena arena) except NULL:
    cdef Py_ssize_t c, stride = round_up(rows.n_features, PARTIALS)
    cdef double* padded = <double*>arena.zeros(8 * centers.n_rows * stride)
    for c in range(centers.n_rows):
        centers.read(c, padded + c * stride, 0)
    return padded


cdef void group_centers(Rows centers, double* groups, double* scratch) noexcept nogil:
    """Lay the centres out for `distances_to_all`. `scratch` holds one of them."""
    cdef Py_ssize_t c, j, d = centers.n_features
    memset(groups + (centers.n_rows - 1) // PARTIALS * PARTIALS * d, 0, 8 * PARTIALS * d)
    for c in range(centers.n_rows):
        centers.read(c, scratch, 0)
        for j in range(d):
            groups[(c // PARTIALS * d + j) * PARTIALS + c % PARTIALS] = scratch[j]


cdef class OwnDistances:
    cdef Rows rows
    cdef const double* centers
    cdef const int32_t* labels
    cdef double* out  # NULL if only the sum is wanted
    cdef double* block_sums

    cdef void measure(self, Py_ssize_t block, int worker) noexcept nogil:
        cdef Py_ssize_t first = block * BLOCK, end = min(first + BLOCK, self.rows.n_rows), count, i
        cdef double squared[LANES]
        cdef double lane_sums[LANES]
        memset(lane_sums, 0, sizeof(lane_sums))
        while first < end:
            count = min(LANES, end - first)
            self.rows.micro.distances(
                self.rows.locate_run(first, count, worker), self.rows.is_double, self.rows.n_features,
                self.centers, self.labels + first, count, self.out + first if self.out else squared,
            )
            if not self.out:
                for i in range(count):
                    lane_sums[i] += squared[i] * self.rows.weights[first + i] if self.rows.weights else squared[i]
            first += count
        self.block_sums[block] = 0
        for i in range(LANES):
            self.block_sums[block] += lane_sums[i]


cdef void measure_blocks(void* job, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for block in range(begin, end):
        (<OwnDistances>job).measure(block, worker)


cdef double measure_own(Rows rows, object centers, object labels, double* out) except? -1:
    cdef Arena arena = Arena()
    cdef Rows wrapped = center_rows(rows, centers)
    cdef OwnDistances job = OwnDistances()
    cdef Py_ssize_t block, n_blocks = ceil_div(rows.n_rows, BLOCK)
    cdef double total = 0
    job.rows, job.out = rows, out
    job.centers = padded_centers(rows, wrapped, arena)
    job.labels = checked_labels(labels, rows.n_rows, wrapped.n_rows)
    job.block_sums = <double*>arena.empty(8 * n_blocks)
    rows.sweep(measure_blocks, <void*>job, n_blocks, BLOCK, BLOCK * (8.0 + rows.n_features), rows.n_threads)
    for block in range(n_blocks):
        total += job.block_sums[block]
    return total


def own_distances(Rows rows not None, centers, labels):
    """Each row's squared distance to the centre that its label names."""
    out = np.empty(rows.n_rows)
    measure_own(rows, centers, labels, doubles(out, rows.n_rows))
    return out


def inertia(Rows rows not None, centers, labels):
    """The weighted sum of `own_distances`."""
    return measure_own(rows, centers, labels, NULL)


cdef class AllDistances:
    cdef Rows rows
    cdef Py_ssize_t n_centers, span
    cdef double* groups
    cdef double* scratch
    cdef double* out_double
    cdef float* out_float
    cdef bint squared

    cdef void measure(self, Py_ssize_t first_row, int worker) noexcept nogil:
        cdef Py_ssize_t n_rows = min(LANES, self.rows.n_rows - first_row), d = self.rows.n_features
        cdef const void** pointers = self.rows.locate_run(first_row, n_rows, worker)
        cdef double* values = self.scratch + worker * self.span
        cdef Py_ssize_t first = 0, count, i
        while first < self.n_centers:
            count = min(self.span, self.n_centers - first)
            for i in range(n_rows):
                self.rows.micro.distances_to_all(
                    pointers[i], self.rows.is_double, d, self.groups + first * d, ceil_div(count, PARTIALS), values
                )
                self.write(values, count, (first_row + i) * self.n_centers + first)
            first += count

    cdef inline void write(self, double* values, Py_ssize_t count, Py_ssize_t at) noexcept nogil:
        cdef Py_ssize_t c
        if not self.squared:
            for c in range(count):
                values[c] = sqrt(values[c])
        if self.out_double:
            for c in range(count):
                self.out_double[at + c] = values[c]
        else:
            for c in range(count):
                self.out_float[at + c] = <float>values[c]


cdef void measure_panels(void* job, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    cdef Py_ssize_t panel
    for panel in range(begin, end):
        (<AllDistances>job).measure(panel * LANES, worker)


def all_distances(Rows rows not None, centers, dtype, bint squared=False):
    """The distance from every row to every centre, as float32 or float64."""
    cdef Arena arena = Arena()
    cdef Rows wrapped = center_rows(rows, centers)
    cdef AllDistances job = AllDistances()
    cdef Py_ssize_t d = rows.n_features, k = wrapped.n_rows
    out = np.empty((rows.n_rows, k), dtype)
    job.rows, job.n_centers, job.squared = rows, k, squared
    if out.dtype == np.float32:
        job.out_float = <float*>address(out, np.float32, rows.n_rows * k)
    else:
        job.out_double = doubles(out, rows.n_rows * k)
    job.span = round_up(min(k, CACHED_DOUBLES // d + 1), PARTIALS)
    job.scratch = <double*>arena.empty(8 * max(d, job.span * rows.n_threads))
    job.groups = <double*>arena.empty(8 * round_up(k, PARTIALS) * d)
    group_centers(wrapped, job.groups, job.scratch)
    rows.sweep(
        measure_panels, <void*>job, ceil_div(rows.n_rows, LANES), LANES, LANES * k * (4 + d / 2.0), rows.n_threads
    )
    return out


def sample_distances(Rows rows not None, centers, Py_ssize_t count):
    """`all_distances` for `count` evenly spaced rows."""
    sample = np.empty((count, rows.n_features))
    rows.read_sample(count, doubles(sample, count * rows.n_features))
    return all_distances(Rows(sample, None, rows.n_threads), centers, np.float64)
