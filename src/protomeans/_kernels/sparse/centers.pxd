from cython cimport final

from protomeans._kernels.buffers cimport Arena
from protomeans._kernels.sparse_rows cimport Compensated, SparseRows, add_square
from protomeans._kernels.tiles cimport pm_sparse_row, sparse_column, sparse_value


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
