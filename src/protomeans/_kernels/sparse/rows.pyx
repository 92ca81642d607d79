"""The rows of a CSR matrix, read in place."""

import numpy as np

from cython cimport final
from libc.math cimport NAN

from protomeans._kernels.buffers cimport address, doubles
from protomeans._kernels.runtime cimport MAX_THREADS, active_tiles, parallel_for
from protomeans._kernels.tiles cimport sparse_column, sparse_value


@final
cdef class SparseRows:
    """`norms` holds each row's |x|², or NaN where a column is outside the matrix or a value is NaN.

    No other kernel may be given rows with such a norm.
    """

    def __init__(self, starts, columns, values, Py_ssize_t n_features, weights, int n_threads):
        starts = np.require(starts, np.intp, ["C", "A"])
        self.n_rows, self.n_features, self.n_entries = len(starts) - 1, n_features, len(values)
        spans_entries = self.n_rows > 0 and starts[0] == 0 and starts[self.n_rows] == self.n_entries
        if not spans_entries or (np.diff(starts) < 0).any():
            raise ValueError("The row pointers must rise from 0 to the number of entries.")
        self.n_threads, self.tiles = max(1, min(n_threads, MAX_THREADS)), active_tiles()
        self.is_wide, self.is_double = columns.dtype == np.int64, values.dtype == np.float64
        self.arrays = starts, columns, values, weights
        self.starts = <Py_ssize_t*>address(starts, np.intp, self.n_rows + 1)
        if self.n_entries:
            self.columns = <char*>address(columns, np.int64 if self.is_wide else np.int32, self.n_entries)
            self.values = <char*>address(values, np.float64 if self.is_double else np.float32, self.n_entries)
        else:  # never read, but C allows no arithmetic on a null pointer
            self.columns = self.values = <char*>self.starts
        if weights is not None:
            self.weights = doubles(weights, self.n_rows)
        self.norms = np.empty(self.n_rows)
        self.norm_of = doubles(self.norms, self.n_rows)
        parallel_for(measure_norms, <void*>self, self.n_rows, 4 * self.mean_count(), self.n_threads)

    def equal_to_first(self, rows):
        """Which of these rows hold the same entries as the first of them."""
        rows = np.require(rows, np.intp, ["C", "A"])
        cdef Py_ssize_t i
        if not 0 <= np.min(rows) <= np.max(rows) < self.n_rows:
            raise ValueError(f"Rows must lie between 0 and {self.n_rows - 1}.")
        cdef const Py_ssize_t* indices = <Py_ssize_t*>address(rows, np.intp, len(rows))
        equal = np.empty(len(rows), np.bool_)
        cdef char* flags = <char*>address(equal, np.bool_, len(rows))
        for i in range(len(rows)):
            flags[i] = same_entries(self.row(indices[0]), self.row(indices[i]))
        return equal


cdef bint same_entries(pm_sparse_row a, pm_sparse_row b) noexcept nogil:
    cdef Py_ssize_t i
    if a.count != b.count:
        return False
    for i in range(a.count):
        if sparse_column(&a, i) != sparse_column(&b, i) or sparse_value(&a, i) != sparse_value(&b, i):
            return False
    return True


cdef void measure_norms(void* rows, Py_ssize_t begin, Py_ssize_t end, int _worker) noexcept nogil:
    cdef pm_sparse_row row
    cdef double norm
    cdef Py_ssize_t i, entry
    for i in range(begin, end):
        row, norm = (<SparseRows>rows).row(i), 0
        for entry in range(row.count):
            norm += sparse_value(&row, entry) * sparse_value(&row, entry)
            if not 0 <= sparse_column(&row, entry) < (<SparseRows>rows).n_features:
                norm = NAN
        (<SparseRows>rows).norm_of[i] = norm
