"""Moving means of sparse rows, where a row costs only its stored entries.

Invariant: a cluster's mean is its `scale` times its line of `means`, and `norm` is the square of its length.
So a move changes the scale and the row's own features. Distances are |x|² - 2·x·mean + |mean|².
"""

from cython cimport final
from libc.stdint cimport int32_t

from protomeans._kernels.moving_means cimport MovingMeans
from protomeans._kernels.sparse_rows cimport SparseRows
from protomeans._kernels.tiles cimport pm_sparse_row, sparse_column, sparse_value

# A scale that passes this, or its inverse, is multiplied into its line.
cdef double MOST_SCALE = 2.0**20


cdef struct Size:
    double scale, norm


@final
cdef class SparseMeans(MovingMeans):
    cdef SparseRows rows
    cdef const Py_ssize_t* held
    cdef Size* sizes
    cdef Size* kept_sizes
    cdef Py_ssize_t* features  # those that one mean uses

    def __init__(self, SparseRows rows not None, means, masses):
        cdef Py_ssize_t c
        super().__init__(rows.n_rows, rows.n_features, means, masses)
        self.rows, self.weights = rows, rows.weights
        self.sizes = <Size*>self.arena.empty(sizeof(Size) * self.k)
        self.kept_sizes = <Size*>self.arena.empty(sizeof(Size) * self.k)
        self.features = <Py_ssize_t*>self.arena.empty(sizeof(Py_ssize_t) * self.d)
        for c in range(self.k):
            self.sizes[c].scale = 1
            self.survey(c)
            self.kept_sizes[c] = self.sizes[c]

    cdef int hold(self, const Py_ssize_t* rows, Py_ssize_t _n_to_come) except -1 nogil:
        self.held = rows
        return 0

    cdef void measure(self, Py_ssize_t held, double* squared) noexcept nogil:
        cdef pm_sparse_row row = self.rows.row(self.held[held])
        cdef double norm = self.rows.norm_of[self.held[held]]
        cdef Py_ssize_t slot
        cdef int32_t c
        for slot in range(self.width):
            c = self.ids[slot]
            squared[slot] = max(norm - 2 * self.product(&row, c) + self.sizes[c].norm, 0)

    cdef void shift(self, Py_ssize_t slot, Py_ssize_t held, double weight) noexcept nogil:
        cdef Py_ssize_t i, cluster = self.ids[slot]
        cdef pm_sparse_row row = self.rows.row(self.held[held])
        cdef double* line = self.means + cluster * self.d
        cdef Size* size = self.sizes + cluster
        cdef double before = self.masses[cluster], mass = before + weight
        self.masses[cluster] = mass
        if mass == 0:
            return
        cdef double old_share = before / mass, share = weight / mass
        size.norm = (
            old_share * (old_share * size.norm + 2 * share * self.product(&row, cluster))
            + share * share * self.rows.norm_of[self.held[held]]
        )
        size.scale *= old_share
        if not 1 / MOST_SCALE < size.scale < MOST_SCALE:
            for i in range(self.d):
                line[i] *= size.scale
            size.scale = 1
        share /= size.scale
        for i in range(row.count):
            line[sparse_column(&row, i)] += share * sparse_value(&row, i)

    cdef void measure_spacing(self, Py_ssize_t cluster, double* squared) noexcept nogil:
        cdef Py_ssize_t c, i, n_used = self.survey(cluster)
        cdef const double* own = self.means + cluster * self.d
        cdef const double* other
        cdef Size size = self.sizes[cluster]
        cdef double total
        for c in range(self.k):
            other, total = self.means + c * self.d, 0
            for i in range(n_used):
                total += own[self.features[i]] * other[self.features[i]]
            squared[c] = size.norm - 2 * total * size.scale * self.sizes[c].scale + self.sizes[c].norm

    cdef void keep(self, Py_ssize_t cluster) noexcept nogil:
        MovingMeans.keep(self, cluster)
        self.kept_sizes[cluster] = self.sizes[cluster]

    cdef void restore(self, Py_ssize_t cluster) noexcept nogil:
        MovingMeans.restore(self, cluster)
        self.sizes[cluster] = self.kept_sizes[cluster]

    cdef Py_ssize_t survey(self, Py_ssize_t cluster) noexcept nogil:
        """List and count the features that a mean uses, and measure its norm afresh."""
        cdef const double* line = self.means + cluster * self.d
        cdef Py_ssize_t i, n_used = 0
        cdef double norm = 0, scale = self.sizes[cluster].scale
        for i in range(self.d):
            self.features[n_used] = i
            n_used += line[i] != 0
        for i in range(n_used):
            norm += (scale * line[self.features[i]]) ** 2
        self.sizes[cluster].norm = norm
        return n_used

    cdef inline double product(self, const pm_sparse_row* row, Py_ssize_t cluster) noexcept nogil:
        """x·mean."""
        cdef const double* line = self.means + cluster * self.d
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(row.count):
            total += sparse_value(row, i) * line[sparse_column(row, i)]
        return total * self.sizes[cluster].scale
