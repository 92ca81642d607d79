"""Threaded, stable counting sorts that bring like rows together: by cluster, or along a space-filling curve."""

import numpy as np

from cython cimport final, floating
from libc.stdint cimport int32_t, uint32_t, uint64_t
from libc.string cimport memset

from protomeans._kernels.core.buffers cimport Arena, address, ceil_div, checked_labels, doubles
from protomeans._kernels.core.microkernels cimport LANES, lowest_bit
from protomeans._kernels.core.rows cimport Rows
from protomeans._kernels.core.runtime cimport parallel_for


cdef enum:
    LEVELS = 32  # around each cluster's typical level
    LEVEL_SHIFT = 20
    SAMPLE_PER_CLUSTER = 64


@final
cdef class CountingSort:
    """By cluster and, within one, by a distance's level: the leading bits of its float32, eight to an octave."""

    cdef const int32_t* labels
    cdef const int32_t* distance_bits  # NULL to sort by cluster alone
    cdef Py_ssize_t* lowest_levels  # [cluster]
    cdef Py_ssize_t* cursors  # [part][key]
    cdef Py_ssize_t* order
    cdef Py_ssize_t n_rows, n_parts, n_keys
    cdef bint placing

    cdef void run(self, Py_ssize_t part) noexcept nogil:
        cdef Py_ssize_t* cursors = self.cursors + part * self.n_keys
        cdef Py_ssize_t* order = self.order if self.placing else NULL
        cdef Py_ssize_t row, level, key
        for row in range(self.n_rows * part // self.n_parts, self.n_rows * (part + 1) // self.n_parts):
            key = self.labels[row]
            if self.distance_bits:
                level = (self.distance_bits[row] >> LEVEL_SHIFT) - self.lowest_levels[key]
                # Every other cluster runs inward, so a block that spans two has like distances in both.
                key = key * LEVELS + (max(0, min(level, LEVELS - 1)) ^ (key & 1) * (LEVELS - 1))
            if order:
                order[cursors[key]] = row
            cursors[key] += 1


cdef void run_parts(void* sort, Py_ssize_t begin, Py_ssize_t end, int _worker) noexcept nogil:
    for part in range(begin, end):
        (<CountingSort>sort).run(part)


cdef Py_ssize_t* lowest_levels(CountingSort sort, Py_ssize_t n_clusters, Arena arena) except NULL:
    cdef Py_ssize_t* levels = <Py_ssize_t*>arena.zeros(sizeof(Py_ssize_t) * n_clusters)
    cdef Py_ssize_t* counts = <Py_ssize_t*>arena.zeros(sizeof(Py_ssize_t) * n_clusters)
    cdef Py_ssize_t step = ceil_div(sort.n_rows, SAMPLE_PER_CLUSTER * n_clusters), i, c
    for i in range(sort.n_rows // step):
        levels[sort.labels[i * step]] += sort.distance_bits[i * step] >> LEVEL_SHIFT
        counts[sort.labels[i * step]] += 1
    for c in range(n_clusters):
        levels[c] = levels[c] // max(counts[c], 1) - LEVELS // 2
    return levels


cdef object sort_by_cluster(
    const int32_t* labels, Py_ssize_t n, object distances, Py_ssize_t n_clusters, int32_t* sorted_labels,
    int n_threads,
):
    """The rows in order. `distances` may be None, and `sorted_labels`, which gets their labels, NULL."""
    cdef Arena arena = Arena()
    cdef CountingSort sort = CountingSort()
    cdef Py_ssize_t key, part, count, i, placed = 0, n_levels = 1 if distances is None else LEVELS
    cdef int32_t label
    order = np.empty(n, np.intp)
    sort.n_rows, sort.n_keys, sort.labels = n, n_clusters * n_levels, labels
    sort.order = <Py_ssize_t*>address(order, np.intp, n)
    if distances is not None:
        sort.distance_bits = <const int32_t*>address(distances, np.float32, n)
        sort.lowest_levels = lowest_levels(sort, n_clusters, arena)
    sort.n_parts = max(1, min(n_threads, n // sort.n_keys))
    sort.cursors = <Py_ssize_t*>arena.zeros(sizeof(Py_ssize_t) * sort.n_parts * sort.n_keys)

    parallel_for(run_parts, <void*>sort, sort.n_parts, 6.0 * n / sort.n_parts, n_threads)
    for key in range(sort.n_keys):
        for part in range(sort.n_parts):
            count = sort.cursors[part * sort.n_keys + key]
            sort.cursors[part * sort.n_keys + key] = placed
            if sorted_labels:
                label = key // n_levels
                for i in range(placed, placed + count):
                    sorted_labels[i] = label
            placed += count
    sort.placing = True
    parallel_for(run_parts, <void*>sort, sort.n_parts, 10.0 * n / sort.n_parts, n_threads)
    return order


def sort_rows(labels, Py_ssize_t n_clusters, int n_threads):
    """The rows in ascending order of their labels, and of their own numbers within a label."""
    cdef Py_ssize_t n = len(labels)
    return sort_by_cluster(checked_labels(labels, n, n_clusters), n, None, n_clusters, NULL, n_threads)


cdef enum:
    MAX_KEY_BITS = 24
    MAX_FEATURE_BITS = 14
    ROW_BITS = 48
    SAMPLE_ROWS = 512
    PART_ROWS = 1 << 22  # at most, so that Ctrl-C is noticed


cdef enum Stage:
    COUNT_LOW, PLACE_LOW, COUNT_HIGH, PLACE_HIGH


@final
cdef class CurveSort:
    """A row's key interleaves the bits of its cell in a grid, read as a Gray code, so the next cell differs in one
    feature alone. Two passes order the keys. Any order gives right labels, so a sample places the grid.
    """

    cdef Rows rows
    cdef Arena arena
    cdef double lows[MAX_KEY_BITS]
    cdef double cells_per_unit
    cdef int feature_bits, digit_bits
    cdef uint32_t* terms  # [feature][cell]: a key is the exclusive or of one for each feature
    cdef uint32_t* keys
    cdef uint64_t* halfway  # the high digit and the row, in the order of the low digit
    cdef Py_ssize_t* order
    cdef Py_ssize_t* cursors  # [part][digit]
    cdef Py_ssize_t n_parts
    cdef Stage stage

    def __init__(self, Rows rows not None, order):
        cdef Py_ssize_t n = rows.n_rows, d = rows.n_features
        if d > MAX_KEY_BITS:
            raise ValueError(f"A curve takes at most {MAX_KEY_BITS} features, but the rows have {d}.")
        self.rows, self.arena = rows, Arena()
        self.feature_bits = max(1, min(min(len(order).bit_length() + 4, MAX_KEY_BITS) // d, MAX_FEATURE_BITS))
        self.digit_bits = ceil_div(self.feature_bits * d, 2)
        self.n_parts = max(min(rows.n_threads, n >> self.digit_bits + 2), ceil_div(n, PART_ROWS))
        self.order = <Py_ssize_t*>address(order, np.intp, n)
        self.keys, self.halfway = <uint32_t*>self.arena.empty(4 * n), <uint64_t*>self.arena.empty(8 * n)
        self.cursors = <Py_ssize_t*>self.arena.empty(sizeof(Py_ssize_t) * self.n_parts << self.digit_bits)
        self.place_grid()
        self.tabulate_terms()

    cdef int place_grid(self) except -1:
        """Cubic cells over the sample without its extremes. Rows outside count to the nearest cell."""
        cdef Py_ssize_t n = self.rows.n_rows, d = self.rows.n_features, count = min(n, SAMPLE_ROWS), j
        cdef Py_ssize_t trimmed = count // SAMPLE_ROWS
        cdef double width = 0
        sample = np.empty((count, d))
        cdef double* values = doubles(sample, count * d)
        self.rows.read_sample(count, values)
        sample.sort(axis=0)
        for j in range(d):
            self.lows[j] = values[trimmed * d + j]
            width = max(width, values[(count - 1 - trimmed) * d + j] - self.lows[j])
        self.cells_per_unit = (1 << self.feature_bits) / width if width > 0 else 0
        return 0

    cdef int tabulate_terms(self) except -1:
        """Decoding a Gray code turns each set bit into ones from there down, and joins them by exclusive or."""
        cdef Py_ssize_t d = self.rows.n_features, j, cell
        cdef uint32_t* terms
        self.terms = <uint32_t*>self.arena.zeros(4 * d << self.feature_bits)
        for j in range(d):
            terms = self.terms + (j << self.feature_bits)
            for cell in range(1, 1 << self.feature_bits):
                terms[cell] = terms[cell & cell - 1] ^ ((2 << lowest_bit(cell) * d + j) - 1)
        return 0

    cdef int sort_by_digit(self, Stage counting, Stage placing) except -1:
        cdef Py_ssize_t digit, part, count, placed = 0, n_digits = 1 << self.digit_bits
        cdef double cycles = 10.0 * self.rows.n_rows / self.n_parts
        memset(self.cursors, 0, sizeof(Py_ssize_t) * self.n_parts * n_digits)
        self.stage = counting
        parallel_for(run_stage, <void*>self, self.n_parts, cycles, self.rows.n_threads)
        for digit in range(n_digits):
            for part in range(self.n_parts):
                count = self.cursors[part * n_digits + digit]
                self.cursors[part * n_digits + digit] = placed
                placed += count
        self.stage = placing
        return parallel_for(run_stage, <void*>self, self.n_parts, cycles, self.rows.n_threads)

    cdef void run(self, Py_ssize_t part, int worker) noexcept nogil:
        cdef Py_ssize_t first = self.rows.n_rows * part // self.n_parts, i
        cdef Py_ssize_t end = self.rows.n_rows * (part + 1) // self.n_parts
        cdef Py_ssize_t* cursors = self.cursors + (part << self.digit_bits)
        cdef Py_ssize_t* order = self.order
        cdef const uint32_t* keys = self.keys
        cdef uint64_t* halfway = self.halfway
        cdef int bits = self.digit_bits
        cdef uint32_t mask = (1 << bits) - 1
        if self.stage == COUNT_LOW:
            self.make_keys(first, end, worker)
            for i in range(first, end):
                cursors[keys[i] & mask] += 1
        elif self.stage == PLACE_LOW:
            for i in range(first, end):
                halfway[advance(cursors + (keys[i] & mask))] = <uint64_t>(keys[i] >> bits) << ROW_BITS | <uint64_t>i
        elif self.stage == COUNT_HIGH:
            for i in range(first, end):
                cursors[halfway[i] >> ROW_BITS] += 1
        else:
            for i in range(first, end):
                order[advance(cursors + (halfway[i] >> ROW_BITS))] = halfway[i] & (<uint64_t>1 << ROW_BITS) - 1

    cdef void make_keys(self, Py_ssize_t first, Py_ssize_t end, int worker) noexcept nogil:
        cdef const void** pointers
        cdef Py_ssize_t count
        while first < end:
            count = min(LANES, end - first)
            pointers = self.rows.locate_run(first, count, worker)
            if self.rows.is_double:
                fill_keys(self, <const double**>pointers, count, self.keys + first)
            else:
                fill_keys(self, <const float**>pointers, count, self.keys + first)
            first += count


cdef inline void fill_keys(CurveSort sort, const floating** rows, Py_ssize_t count, uint32_t* keys) noexcept nogil:
    cdef double cell, low, last_cell = (1 << sort.feature_bits) - 1, cells_per_unit = sort.cells_per_unit
    cdef const uint32_t* terms
    cdef Py_ssize_t i, j
    memset(keys, 0, 4 * count)
    for j in range(sort.rows.n_features):
        low, terms = sort.lows[j], sort.terms + (j << sort.feature_bits)
        for i in range(count):
            cell = (rows[i][j] - low) * cells_per_unit
            cell = cell if cell > 0 else 0  # and so for NaN
            keys[i] ^= terms[<Py_ssize_t>(cell if cell < last_cell else last_cell)]


cdef inline Py_ssize_t advance(Py_ssize_t* cursor) noexcept nogil:
    cursor[0] += 1
    return cursor[0] - 1


cdef void run_stage(void* sort, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for part in range(begin, end):
        (<CurveSort>sort).run(part, worker)


def curve_order(Rows rows not None):
    """The rows along the curve, and in their own order within a cell."""
    order = np.empty(rows.n_rows, np.intp)
    cdef CurveSort sort = CurveSort(rows, order)
    sort.sort_by_digit(COUNT_LOW, PLACE_LOW)
    sort.sort_by_digit(COUNT_HIGH, PLACE_HIGH)
    return order
