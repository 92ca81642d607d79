from cython cimport final

from protomeans._kernels.core.buffers cimport Arena
from protomeans._kernels.core.microkernels cimport pm_microkernels, pm_sparse_row, sparse_column, sparse_value


# The canonical squared distance from a sparse row x to a centre c, in float64:
#
#     max(0, Σ (x_j - c_j)²  +  (|c|² - Σ c_j²)),  both sums over the nonzero x_j, by ascending j.
#
# |c|² and Σ c_j² are compensated sums, so a large feature does not drown the others in their difference,
# and a row equal to the centre is at distance 0 exactly.


cdef struct Compensated:  # high is the plain sum, and low the sum of its rounding errors
    double high, low


cdef inline void add_square(Compensated* total, double value) noexcept nogil:
    cdef double square = value * value
    cdef double high = total.high + square
    cdef double added = high - total.high
    total.low += (total.high - (high - added)) + (square - added)
    total.high = high


@final
cdef class SparseRows:
    cdef readonly Py_ssize_t n_rows, n_features, n_entries
    cdef readonly int n_threads
    cdef readonly object norms
    cdef object arrays
    cdef const pm_microkernels* micro
    cdef const Py_ssize_t* starts
    cdef const char* columns
    cdef const char* values
    cdef const double* weights  # NULL when all are 1
    cdef double* norm_of
    cdef bint is_wide, is_double

    cdef inline pm_sparse_row row(self, Py_ssize_t i) noexcept nogil:
        cdef pm_sparse_row row
        row.columns = self.columns + self.starts[i] * (8 if self.is_wide else 4)
        row.values = self.values + self.starts[i] * (8 if self.is_double else 4)
        row.count = self.starts[i + 1] - self.starts[i]
        row.is_wide, row.is_double = self.is_wide, self.is_double
        return row

    cdef inline double weight(self, Py_ssize_t i) noexcept nogil:
        return self.weights[i] if self.weights else 1

    cdef inline double mean_count(self) noexcept nogil:
        return 1 + <double>self.n_entries / self.n_rows


@final
cdef class SparseCenters:
    cdef readonly Py_ssize_t n_centers
    cdef SparseRows rows
    cdef object array
    cdef Arena arena
    cdef const char* values
    cdef bint is_double
    cdef Compensated* norms
    cdef bint has_tiny  # whether a nonzero value may be 0 in float32

    cdef inline double value(self, Py_ssize_t c, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t at = c * self.rows.n_features + j
        return (<const double*>self.values)[at] if self.is_double else (<const float*>self.values)[at]

    cdef inline double distance(self, const pm_sparse_row* row, Py_ssize_t c) noexcept nogil:
        cdef Compensated covered
        cdef double center, difference, total = 0
        cdef Py_ssize_t i
        covered.high = covered.low = 0
        for i in range(row.count):
            center = self.value(c, sparse_column(row, i))
            difference = sparse_value(row, i) - center
            total += difference * difference
            add_square(&covered, center)
        total += (self.norms[c].high - covered.high) + (self.norms[c].low - covered.low)
        return 0 if total < 0 else total
