"""Cluster distances from a kernel matrix, by way of sums[c, j]: the sum of w·K(x, column j) over x in cluster c.

Threads share out the columns, and each column meets the moved rows in the order given. So the sums have
the same bits whatever the threads, and whether the matrix is stored, sparse or recomputed.
"""

import numpy as np

from libc.stdint cimport int32_t

from protomeans._kernels.core.buffers cimport address, ceil_div, checked_labels, doubles, round_up
from protomeans._kernels.core.microkernels cimport LANES
from protomeans._kernels.core.runtime cimport active_microkernels, parallel_for


cdef enum:
    WIDEST_STRIP = 1024  # columns: long enough to stream, while the clusters' sums stay in cache
    LABELLED_STRIP = 256


cdef class Moves:
    """Rows of a kernel matrix to add, weighted, to the `joined` lines of `sums` and take from the `left` ones.

    A row that leaves no cluster has -1 in `left`.
    """

    def __init__(self, sums, rows, weights, joined, left):
        n_clusters, self.n_columns = sums.shape
        if not sums.flags.writeable:
            raise ValueError("The sums must be writable.")
        self.micro = active_microkernels()
        self.arrays = sums, rows, weights, joined, left
        self.count = len(rows)
        self.sums = doubles(sums, sums.size)
        self.rows = <Py_ssize_t*>address(rows, np.intp, self.count)
        self.weights = doubles(weights, self.count)
        self.joined = checked_labels(joined, self.count, n_clusters)
        self.left = <int32_t*>address(left, np.int32, self.count)
        if self.count and not -1 <= left.min() <= left.max() < n_clusters:
            raise ValueError(f"The clusters left must lie between -1 and {n_clusters - 1}.")

    cdef int check_shape(self, Py_ssize_t n_rows, Py_ssize_t n_columns) except -1:
        cdef Py_ssize_t move
        if n_columns != self.n_columns:
            raise ValueError(f"The sums have {self.n_columns} columns, but the kernel matrix has {n_columns}.")
        for move in range(self.count):
            if not 0 <= self.rows[move] < n_rows:
                raise ValueError(f"The kernel matrix has no row {self.rows[move]}.")
        return 0

    cdef void apply(
        self, Py_ssize_t move, const double* values, const double* upcoming, Py_ssize_t first, Py_ssize_t count
    ) noexcept nogil:
        """Make one move in `count` columns from `first` on, given the row's values there."""
        cdef double* sums = self.sums + first
        cdef double* left = sums + self.left[move] * self.n_columns if self.left[move] >= 0 else NULL
        self.micro.move_values(
            values, upcoming, count, self.weights[move], sums + self.joined[move] * self.n_columns, left
        )


cdef class DenseMoves:
    cdef Moves moves
    cdef const double* matrix
    cdef Py_ssize_t stride, width

    cdef void run(self, Py_ssize_t first) noexcept nogil:
        cdef Py_ssize_t move, last = self.moves.count - 1, count = min(self.width, self.moves.n_columns - first)
        cdef const double* strip = self.matrix + first
        cdef const Py_ssize_t* rows = self.moves.rows
        for move in range(last + 1):
            self.moves.apply(
                move, strip + rows[move] * self.stride, strip + rows[min(move + 1, last)] * self.stride, first, count
            )


cdef void move_strips(void* job, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    cdef Py_ssize_t strip
    for strip in range(begin, end):
        (<DenseMoves>job).run(strip * (<DenseMoves>job).width)


def move_dense(Moves moves not None, matrix, int n_threads):
    """Make the moves from a C-contiguous float64 matrix. Columns beyond those of the sums are padding."""
    cdef DenseMoves job = DenseMoves()
    cdef Py_ssize_t n = moves.n_columns
    moves.check_shape(matrix.shape[0], min(matrix.shape[1], n))
    job.moves, job.stride = moves, matrix.shape[1]
    job.matrix = doubles(matrix, matrix.size)
    job.width = round_up(ceil_div(max(n, 1), round_up(n // WIDEST_STRIP + 1, max(n_threads, 1))), LANES)
    parallel_for(move_strips, <void*>job, ceil_div(n, job.width), 2.0 * job.width * moves.count, n_threads)


def move_sparse(Moves moves not None, starts, columns, values):
    """Make the moves from a CSR matrix with intp indices."""
    cdef Py_ssize_t move, entry, column, n = moves.n_columns, n_entries = len(values)
    cdef const Py_ssize_t* row_starts = <Py_ssize_t*>address(starts, np.intp, len(starts))
    cdef const Py_ssize_t* entry_columns = <Py_ssize_t*>address(columns, np.intp, n_entries)
    cdef const double* entry_values = doubles(values, n_entries)
    cdef double term
    moves.check_shape(len(starts) - 1, n)
    with nogil:
        for move in range(moves.count):
            for entry in range(row_starts[moves.rows[move]], row_starts[moves.rows[move] + 1]):
                if not (0 <= entry < n_entries and 0 <= entry_columns[entry] < n):
                    raise ValueError("The sparse matrix has an index out of range. Rebuild it.")
                column, term = entry_columns[entry], moves.weights[move] * entry_values[entry]
                moves.sums[moves.joined[move] * n + column] += term
                if moves.left[move] >= 0:
                    moves.sums[moves.left[move] * n + column] -= term


cdef class Labelling:
    cdef const pm_microkernels* micro
    cdef Py_ssize_t n_clusters, n_columns
    cdef const double* sums
    cdef const double* factors
    cdef const double* norms
    cdef const double* scales
    cdef int32_t* labels
    cdef double* scores

    cdef void run(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        self.micro.nearest_clusters(
            self.sums + first, self.n_columns, self.n_clusters, self.factors, self.norms, self.scales + first,
            min(end, self.n_columns) - first, self.labels + first, self.scores + first,
        )


cdef void label_strips(void* job, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    (<Labelling>job).run(begin * LABELLED_STRIP, end * LABELLED_STRIP)


def nearest_clusters(sums, scales, factors, norms, int n_threads):
    """For each column j, the lowest c with the least sums[c, j]·scales[j]·factors[c] + norms[c], and that score."""
    cdef Labelling job = Labelling()
    cdef Py_ssize_t k = sums.shape[0], n = sums.shape[1]
    labels, scores = np.empty(n, np.int32), np.empty(n)
    job.micro, job.n_clusters, job.n_columns = active_microkernels(), k, n
    job.sums, job.scales = doubles(sums, k * n), doubles(scales, n)
    job.factors, job.norms = doubles(factors, k), doubles(norms, k)
    job.labels, job.scores = <int32_t*>address(labels, np.int32, n), doubles(scores, n)
    parallel_for(label_strips, <void*>job, ceil_div(n, LABELLED_STRIP), LABELLED_STRIP * (4.0 + k), n_threads)
    return labels, scores
