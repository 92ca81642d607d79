"""Kernel values between rows and a fixed set of columns: stored, summed as they are made, or searched."""

import numpy as np

from libc.math cimport INFINITY

from protomeans._kernels.core.buffers cimport Arena, address, ceil_div, doubles, round_up
from protomeans._kernels.core.microkernels cimport DOT, GRAM_ROWS, LANES, MANHATTAN, SQUARED, pm_kernel, pm_microkernels
from protomeans._kernels.core.runtime cimport MAX_THREADS, active_microkernels, parallel_for
from protomeans._kernels.gram.sums cimport Moves


cdef enum:
    WIDEST_STRIP = 512  # columns
    CACHED_DOUBLES = 49152  # of packed columns, to be met by a band of rows before the next are read
    BAND = 64  # rows
    MOVES_AT_ONCE = 8192  # keeps one strip's work short, so that Ctrl-C is noticed

cdef dict MEASURES = {"squared": SQUARED, "manhattan": MANHATTAN, "dot": DOT}


cdef class Columns:
    """Points packed as the columns of a kernel matrix. `pm_kernel` in microkernels.h explains the parameters."""

    cdef readonly Py_ssize_t n_columns
    cdef const pm_microkernels* micro
    cdef pm_kernel kernel
    cdef Arena arena
    cdef double* panels
    cdef Py_ssize_t width  # of a strip
    cdef int n_threads

    def __init__(self, points, measure, int n_threads, double gamma=0, double coef0=0, long long degree=1):
        cdef Py_ssize_t column, feature, n = points.shape[0], d = points.shape[1]
        cdef const double* values = doubles(points, n * d)
        if min(n, d, n_threads, degree) < 1:
            raise ValueError("There must be a column, a feature and a thread, and the degree must be positive.")
        self.n_columns, self.n_threads, self.micro = n, min(n_threads, MAX_THREADS), active_microkernels()
        self.kernel = pm_kernel(d, MEASURES[measure], gamma, coef0, degree)
        self.width = round_up(min(WIDEST_STRIP, CACHED_DOUBLES // d + 1), LANES)
        self.arena = Arena()
        self.panels = <double*>self.arena.zeros(8 * round_up(n, LANES) * d)
        for column in range(n):
            for feature in range(d):
                self.panels[(column // LANES * d + feature) * LANES + column % LANES] = values[column * d + feature]

    def padded_values(self, rows):
        """The kernel matrix, with columns of no meaning added to make a multiple of 16."""
        cdef Fill job = Fill(self, rows)
        job.stride = round_up(self.n_columns, LANES)
        size = job.n_rows * job.stride
        # Rows that start on a cache line are written and read faster.
        block = np.empty(size + 8)
        out = block[-block.ctypes.data % 64 // 8:][:size].reshape(job.n_rows, job.stride)
        job.out = doubles(out, size)
        job.run_all(ceil_div(job.n_rows, BAND), BAND * job.stride)
        return out

    def move(self, Moves moves not None, rows):
        """Make the moves without storing the matrix."""
        cdef Recompute job = Recompute(self, rows)
        moves.check_shape(job.n_rows, self.n_columns)
        job.moves = moves
        while job.end < moves.count:
            job.begin, job.end = job.end, min(job.end + MOVES_AT_ONCE, moves.count)
            job.run_all(ceil_div(self.n_columns, self.width), (job.end - job.begin) * self.width)

    def least(self, rows, Py_ssize_t count):
        """Each row's `count` columns of least value and those values, ascending. The lowest column wins a tie."""
        cdef Search job = Search(self, rows)
        if not 1 <= count <= self.n_columns:
            raise ValueError(f"Cannot find {count} of {self.n_columns} columns.")
        found, values = np.zeros((job.n_rows, count), np.intp), np.full((job.n_rows, count), INFINITY)
        job.count = count
        job.found, job.values = <Py_ssize_t*>address(found, np.intp, found.size), doubles(values, values.size)
        job.run_all(ceil_div(job.n_rows, BAND), BAND * self.n_columns)
        return found, values


cdef class Job:
    """Some rows against the columns, a few rows and a strip at a time. A subclass says what an item of work is."""

    cdef Columns columns
    cdef Arena arena
    cdef const double* rows
    cdef Py_ssize_t n_rows
    cdef double* scratch

    def __init__(self, Columns columns not None, rows):
        self.columns, self.n_rows, self.arena = columns, len(rows), Arena()
        self.rows = doubles(rows, self.n_rows * columns.kernel.n_features)
        self.scratch = <double*>self.arena.empty(8 * GRAM_ROWS * columns.width * columns.n_threads)

    cdef int run_all(self, Py_ssize_t n_items, double values_each) except -1:
        cdef double cycles = values_each * (4 + self.columns.kernel.n_features / 2.0)
        return parallel_for(run_items, <void*>self, n_items, cycles, self.columns.n_threads)

    cdef void run(self, Py_ssize_t item, int worker) noexcept nogil:
        pass

    cdef void use_scratch(self, double** out, int worker) noexcept nogil:
        cdef Py_ssize_t r
        for r in range(GRAM_ROWS):
            out[r] = self.scratch + (worker * GRAM_ROWS + r) * self.columns.width

    cdef Py_ssize_t evaluate(
        self, const Py_ssize_t* rows, Py_ssize_t n_rows, Py_ssize_t first, double** out
    ) noexcept nogil:
        """Write the values of up to GRAM_ROWS rows in the strip from column `first`, and return its width."""
        cdef Py_ssize_t r, d = self.columns.kernel.n_features
        cdef Py_ssize_t width = min(self.columns.width, self.columns.n_columns - first)
        cdef const double* pointers[GRAM_ROWS]
        for r in range(GRAM_ROWS):
            pointers[r] = self.rows + rows[min(r, n_rows - 1)] * d
        self.columns.micro.kernel_values(
            &self.columns.kernel, pointers, self.columns.panels + first * d, round_up(width, LANES), out
        )
        return width


cdef void run_items(void* job, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    cdef Py_ssize_t item
    for item in range(begin, end):
        (<Job>job).run(item, worker)


cdef class Recompute(Job):
    """An item is a strip of columns."""

    cdef Moves moves
    cdef Py_ssize_t begin, end

    cdef void run(self, Py_ssize_t item, int worker) noexcept nogil:
        cdef Py_ssize_t r, n_rows, width, move = self.begin, first = item * self.columns.width
        cdef double* out[GRAM_ROWS]
        self.use_scratch(out, worker)
        while move < self.end:
            n_rows = min(GRAM_ROWS, self.end - move)
            width = self.evaluate(self.moves.rows + move, n_rows, first, out)
            for r in range(n_rows):
                self.moves.apply(move + r, out[r], out[r], first, width)
            move += n_rows


cdef class BandJob(Job):
    """An item is a band of rows, which meets one strip after another."""

    cdef void run(self, Py_ssize_t item, int worker) noexcept nogil:
        cdef Py_ssize_t strip, group, r, top = item * BAND, end = min(top + BAND, self.n_rows)
        cdef Py_ssize_t rows[GRAM_ROWS]
        cdef double* out[GRAM_ROWS]
        for strip in range(ceil_div(self.columns.n_columns, self.columns.width)):
            for group in range(ceil_div(end - top, GRAM_ROWS)):
                for r in range(GRAM_ROWS):
                    rows[r] = top + group * GRAM_ROWS + r
                self.use_scratch(out, worker)
                self.visit(rows, min(GRAM_ROWS, end - rows[0]), strip * self.columns.width, out)

    cdef void visit(self, const Py_ssize_t* rows, Py_ssize_t n_rows, Py_ssize_t first, double** out) noexcept nogil:
        pass


cdef class Fill(BandJob):
    cdef double* out
    cdef Py_ssize_t stride

    cdef void visit(self, const Py_ssize_t* rows, Py_ssize_t n_rows, Py_ssize_t first, double** out) noexcept nogil:
        cdef Py_ssize_t r
        for r in range(n_rows):
            out[r] = self.out + rows[r] * self.stride + first
        self.evaluate(rows, n_rows, first, out)


cdef class Search(BandJob):
    cdef Py_ssize_t count
    cdef Py_ssize_t* found
    cdef double* values

    cdef void visit(self, const Py_ssize_t* rows, Py_ssize_t n_rows, Py_ssize_t first, double** out) noexcept nogil:
        cdef Py_ssize_t r, j, width = self.evaluate(rows, n_rows, first, out)
        cdef double worst
        for r in range(n_rows):
            worst = self.values[(rows[r] + 1) * self.count - 1]
            for j in range(width):
                if out[r][j] < worst:
                    worst = self.insert(rows[r], first + j, out[r][j])

    cdef double insert(self, Py_ssize_t row, Py_ssize_t column, double value) noexcept nogil:
        """Put a column in its place in the row's list, and return the last value of the list."""
        cdef Py_ssize_t* found = self.found + row * self.count
        cdef double* values = self.values + row * self.count
        cdef Py_ssize_t place = self.count - 1
        while place and value < values[place - 1]:
            found[place], values[place] = found[place - 1], values[place - 1]
            place -= 1
        found[place], values[place] = column, value
        return values[self.count - 1]
