"""The means and masses of clusters that rows join and leave one at a time.

They are updated row by row and so drift by rounding. They guide a search, and are no result.
"""

import numpy as np

from cython cimport final
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from protomeans._kernels.core.buffers cimport address, ceil_div, doubles, round_up
from protomeans._kernels.core.microkernels cimport LANES, PARTIALS, pm_sparse_row, sparse_column, sparse_value
from protomeans._kernels.core.rows cimport Rows
from protomeans._kernels.sparse.rows cimport SparseRows


cdef class MovingMeans:
    """Takes over `means` and `masses`. A subclass knows how the rows are stored."""

    def __init__(self, Py_ssize_t n_rows, Py_ssize_t n_features, means, masses):
        cdef Py_ssize_t k = len(masses), size = k * n_features
        self.arrays, self.arena, self.n_rows, self.k, self.d = (means, masses), Arena(), n_rows, k, n_features
        self.means, self.masses = doubles(means, size), doubles(masses, k)
        self.kept_means = <double*>memcpy(self.arena.empty(8 * size), self.means, 8 * size)
        self.kept_masses = <double*>memcpy(self.arena.empty(8 * k), self.masses, 8 * k)

    cdef int hold(self, const Py_ssize_t* rows, Py_ssize_t n_to_come) except -1 nogil:
        """Hold the first LANES of the rows to come. `measure` and `shift` name one by its place there."""
        raise NotImplementedError

    cdef void focus(self, const int32_t* ids, Py_ssize_t width) noexcept nogil:
        """Put these clusters in the slots of `measure` and `shift`."""
        self.ids, self.width = ids, width

    cdef void measure(self, Py_ssize_t held, double* squared) noexcept nogil:
        """The squared distances from a row to the means in focus. There is room for MAX_WIDTH."""

    cdef void shift(self, Py_ssize_t slot, Py_ssize_t held, double weight) noexcept nogil:
        """Add a row to a cluster's mean and mass. A negative weight takes it out."""

    cdef void measure_spacing(self, Py_ssize_t cluster, double* squared) noexcept nogil:
        """The squared distances from one mean to all. There is room for a multiple of PARTIALS."""

    cdef void keep(self, Py_ssize_t cluster) noexcept nogil:
        memcpy(self.kept_means + cluster * self.d, self.means + cluster * self.d, 8 * self.d)
        self.kept_masses[cluster] = self.masses[cluster]

    cdef void restore(self, Py_ssize_t cluster) noexcept nogil:
        """Put a cluster back as it was last kept."""
        memcpy(self.means + cluster * self.d, self.kept_means + cluster * self.d, 8 * self.d)
        self.masses[cluster] = self.kept_masses[cluster]


@final
cdef class DenseMeans(MovingMeans):
    """Rows are read in place, or else from the table of a `cache`.

    `cache.places` has each row's place in `cache.table`, or -1. `cache.load(rows)` brings in the first
    LANES of these at least.
    """

    cdef Rows rows, table
    cdef object cache, place_array
    cdef const Py_ssize_t* places  # NULL without a cache
    cdef const void** held
    cdef double* groups  # all means, laid out for `distances_to_all`
    cdef double* nearby  # the same for those in focus

    def __init__(self, Rows rows not None, means, masses, cache=None):
        cdef Py_ssize_t c
        super().__init__(rows.n_rows, rows.n_features, means, masses)
        self.rows, self.table, self.weights = rows, rows, rows.weights
        if cache is not None:
            self.cache, self.place_array, self.table = cache, cache.places, Rows(cache.table, None, 1)
            self.places = <const Py_ssize_t*>address(self.place_array, np.intp, rows.n_rows)
        self.groups = <double*>self.arena.zeros(8 * round_up(self.k, PARTIALS) * self.d)
        self.nearby = <double*>self.arena.zeros(8 * MAX_WIDTH * self.d)
        for c in range(self.k):
            self.publish(c, self.groups, c)

    cdef int hold(self, const Py_ssize_t* rows, Py_ssize_t n_to_come) except -1 nogil:
        cdef Py_ssize_t i, count = min(LANES, n_to_come)
        cdef Py_ssize_t places[LANES]
        if self.places:
            for i in range(count):
                if self.places[rows[i]] < 0:
                    self.load(rows, n_to_come)
            for i in range(count):
                places[i] = self.places[rows[i]]
            rows = places
        self.held = self.table.locate(rows, count, 0)
        return 0

    cdef int load(self, const Py_ssize_t* rows, Py_ssize_t count) except -1 with gil:
        wanted = np.empty(count, np.intp)
        memcpy(address(wanted, np.intp, count), rows, sizeof(Py_ssize_t) * count)
        self.cache.load(wanted)
        return 0

    cdef void focus(self, const int32_t* ids, Py_ssize_t width) noexcept nogil:
        cdef Py_ssize_t slot
        MovingMeans.focus(self, ids, width)
        for slot in range(width):
            self.publish(ids[slot], self.nearby, slot)

    cdef void measure(self, Py_ssize_t held, double* squared) noexcept nogil:
        self.rows.micro.distances_to_all(
            self.held[held], self.table.is_double, self.d, self.nearby, ceil_div(self.width, PARTIALS), squared
        )

    cdef void shift(self, Py_ssize_t slot, Py_ssize_t held, double weight) noexcept nogil:
        cdef Py_ssize_t j, cluster = self.ids[slot]
        cdef const void* values = self.held[held]
        cdef double* mean = self.means + cluster * self.d
        cdef double mass = self.masses[cluster] + weight, share = weight / mass if mass else 0
        if self.table.is_double:
            for j in range(self.d):
                mean[j] += ((<const double*>values)[j] - mean[j]) * share
        else:
            for j in range(self.d):
                mean[j] += ((<const float*>values)[j] - mean[j]) * share
        self.masses[cluster] = mass
        self.publish(cluster, self.groups, cluster)
        self.publish(cluster, self.nearby, slot)

    cdef void measure_spacing(self, Py_ssize_t cluster, double* squared) noexcept nogil:
        self.rows.micro.distances_to_all(
            self.means + cluster * self.d, True, self.d, self.groups, ceil_div(self.k, PARTIALS), squared
        )

    cdef void restore(self, Py_ssize_t cluster) noexcept nogil:
        MovingMeans.restore(self, cluster)
        self.publish(cluster, self.groups, cluster)

    cdef inline void publish(self, Py_ssize_t cluster, double* groups, size_t slot) noexcept nogil:
        cdef Py_ssize_t j
        groups += slot // PARTIALS * PARTIALS * self.d + slot % PARTIALS
        for j in range(self.d):
            groups[j * PARTIALS] = self.means[cluster * self.d + j]


# A scale that passes this, or its inverse, is multiplied into its line.
cdef double MOST_SCALE = 2.0**20


cdef struct Size:
    double scale, norm


@final
cdef class SparseMeans(MovingMeans):
    """Moving means of sparse rows, where a row costs only its stored entries.

    Invariant: a cluster's mean is its `scale` times its line of `means`, and `norm` is the square of its length. So a
    move changes the scale and the row's own features. Distances are |x|² - 2·x·mean + |mean|².
    """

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
