"""The rows of a CSR matrix, read in place, and their canonical distances to dense centres."""

import numpy as np

from cython cimport final
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.stdint cimport int32_t

from protomeans._kernels.core.buffers cimport address, checked_labels, doubles
from protomeans._kernels.core.microkernels cimport PARTIALS, sparse_column, sparse_value
from protomeans._kernels.core.runtime cimport MAX_THREADS, active_microkernels, parallel_for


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
        self.n_threads, self.micro = max(1, min(n_threads, MAX_THREADS)), active_microkernels()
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


cdef double TINY = 2.0**-120


cdef struct Job:
    void* centers
    const int32_t* labels
    void* out
    bint is_double, is_squared
    Py_ssize_t first  # of the centres in `group`
    double* group
    double norms[2 * PARTIALS]


@final
cdef class SparseCenters:
    """Centres read in place, with their norms. FloatingPointError says that one of those overflows."""

    def __init__(self, SparseRows rows not None, centers):
        cdef Py_ssize_t c
        self.rows, self.array, self.n_centers = rows, centers, len(centers)
        if not 0 < self.n_centers < 2**31 - 64:
            raise ValueError(f"The number of centres must lie between 1 and 2**31, but is {self.n_centers}.")
        self.is_double = centers.dtype == np.float64
        self.values = <char*>address(
            centers, np.float64 if self.is_double else np.float32, self.n_centers * rows.n_features
        )
        self.arena = Arena()
        self.norms = <Compensated*>self.arena.empty(sizeof(Compensated) * self.n_centers)
        parallel_for(measure_center_norms, <void*>self, self.n_centers, 4.0 * rows.n_features, rows.n_threads)
        for c in range(self.n_centers):
            if not self.norms[c].high < INFINITY:
                raise FloatingPointError

    def own_distances(self, labels):
        """Each row's squared distance to the centre that its label names."""
        cdef Job job
        squared = np.empty(self.rows.n_rows)
        job.centers, job.out = <void*>self, doubles(squared, self.rows.n_rows)
        job.labels = checked_labels(labels, self.rows.n_rows, self.n_centers)
        parallel_for(measure_own, &job, self.rows.n_rows, 20 * self.rows.mean_count(), self.rows.n_threads)
        return squared

    def all_distances(self, dtype, bint squared=False):
        """The distances, of shape (n_rows, n_centers)."""
        cdef Job job
        job.is_squared = squared
        cdef Py_ssize_t c, n = self.rows.n_rows, d = self.rows.n_features
        result = np.empty((n, self.n_centers), dtype)
        job.centers, job.is_double = <void*>self, result.dtype == np.float64
        job.out = address(result, np.float64 if job.is_double else np.float32, result.size)
        cdef double cycles = 20 * self.rows.mean_count()
        if self.rows.n_entries < d or self.n_centers < 3:  # regrouping the centres would not pay
            parallel_for(measure_all, &job, n, cycles * self.n_centers, self.rows.n_threads)
            return result
        cdef Arena arena = Arena()
        job.group = <double*>arena.zeros(8 * PARTIALS * d)
        job.first = 0
        while job.first < self.n_centers:
            for c in range(PARTIALS):
                job.norms[c] = self.norms[min(job.first + c, self.n_centers - 1)].high
                job.norms[PARTIALS + c] = self.norms[min(job.first + c, self.n_centers - 1)].low
            parallel_for(fill_group, &job, d, 4.0 * PARTIALS, self.rows.n_threads)
            parallel_for(measure_group, &job, n, cycles + 100, self.rows.n_threads)
            job.first += PARTIALS
        return result


cdef void measure_center_norms(void* centers, Py_ssize_t begin, Py_ssize_t end, int _worker) noexcept nogil:
    cdef Compensated norm
    cdef double value
    cdef Py_ssize_t c, j
    for c in range(begin, end):
        norm.high = norm.low = 0
        for j in range((<SparseCenters>centers).rows.n_features):
            value = (<SparseCenters>centers).value(c, j)
            if value != 0:
                add_square(&norm, value)
                if fabs(value) < TINY:
                    (<SparseCenters>centers).has_tiny = True
        (<SparseCenters>centers).norms[c] = norm


cdef void measure_own(void* context, Py_ssize_t begin, Py_ssize_t end, int _worker) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef pm_sparse_row row
    cdef Py_ssize_t i
    for i in range(begin, end):
        row = (<SparseCenters>job.centers).rows.row(i)
        (<double*>job.out)[i] = (<SparseCenters>job.centers).distance(&row, job.labels[i])


cdef inline void write_distance(Job* job, Py_ssize_t i, Py_ssize_t c, double squared) noexcept nogil:
    cdef Py_ssize_t at = i * (<SparseCenters>job.centers).n_centers + c
    cdef double value = squared if job.is_squared else sqrt(squared)
    if job.is_double:
        (<double*>job.out)[at] = value
    else:
        (<float*>job.out)[at] = <float>value


cdef void measure_all(void* context, Py_ssize_t begin, Py_ssize_t end, int _worker) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef pm_sparse_row row
    cdef Py_ssize_t i, c
    for i in range(begin, end):
        row = (<SparseCenters>job.centers).rows.row(i)
        for c in range((<SparseCenters>job.centers).n_centers):
            write_distance(job, i, c, (<SparseCenters>job.centers).distance(&row, c))


cdef inline Py_ssize_t group_size(Job* job) noexcept nogil:
    return min(PARTIALS, (<SparseCenters>job.centers).n_centers - job.first)


cdef void fill_group(void* context, Py_ssize_t begin, Py_ssize_t end, int _worker) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef Py_ssize_t j, c
    for j in range(begin, end):
        for c in range(group_size(job)):
            job.group[j * PARTIALS + c] = (<SparseCenters>job.centers).value(job.first + c, j)


cdef void measure_group(void* context, Py_ssize_t begin, Py_ssize_t end, int _worker) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef pm_sparse_row row
    cdef double squared[PARTIALS]
    cdef Py_ssize_t i, c
    for i in range(begin, end):
        row = (<SparseCenters>job.centers).rows.row(i)
        (<SparseCenters>job.centers).rows.micro.sparse_distances(&row, job.group, job.norms, squared)
        for c in range(group_size(job)):
            write_distance(job, i, job.first + c, squared[c])
