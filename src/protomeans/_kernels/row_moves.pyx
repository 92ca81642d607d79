"""Single-row moves after Hartigan, among neighbouring clusters, that can be taken back.

A row of weight w at squared distance D from the mean of a cluster of mass M adds w·D·M / (M + w) to the
objective by joining, and takes away w·D·M / (M - w) by leaving. Invariant: `change` is the sum of those
since the last `keep`, and the journal holds what is needed to return there.

The means are updated row by row and so drift by rounding. They are a start for Lloyd's iteration, no result.
"""

from cpython.exc cimport PyErr_CheckSignals
from cython cimport final
from libc.math cimport INFINITY
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from protomeans._kernels.buffers cimport Arena, ceil_div, checked_labels, doubles, round_up
from protomeans._kernels.neighbours cimport select_nearest
from protomeans._kernels.rows cimport Rows
from protomeans._kernels.tiles cimport LANES, PARTIALS


cdef enum:
    MAX_WIDTH = 32

# A row does not leave if it holds all but this share of the mass, which rounding would swamp.
cdef double LEAST_REMAINDER = 2.0**-20


@final
cdef class RowMoves:
    """`labels`, `means` and `masses` are changed in place. A row chooses among `width` clusters, its own first."""

    cdef readonly double change
    cdef readonly Py_ssize_t work  # rows visited, and the like for the searches among the centres
    cdef object arrays
    cdef Rows rows
    cdef Arena arena
    cdef Py_ssize_t k, d, width
    cdef int32_t* labels
    cdef double* means
    cdef double* masses
    cdef double* groups  # all means, laid out for `distances_to_all`
    cdef double* nearby  # the same for the clusters in `ids`
    cdef double* scratch
    cdef int32_t ids[MAX_WIDTH]

    cdef Py_ssize_t* links  # [row or n_rows + cluster][next, previous]: a ring for each cluster
    cdef Py_ssize_t* members
    cdef char* changed
    cdef char* due

    cdef int32_t* kept_labels
    cdef double* kept_means
    cdef double* kept_masses
    cdef char* in_journal  # clusters, and so the rows that are now in them

    def __init__(self, Rows rows not None, labels, means, masses, Py_ssize_t width):
        cdef Py_ssize_t n = rows.n_rows, k = len(masses), d = rows.n_features, c, row
        if not 2 <= width <= MAX_WIDTH or k < 2:
            raise ValueError(f"A row must choose among 2 to {MAX_WIDTH} clusters.")
        self.rows, self.arrays, self.k, self.d, self.width = rows, (labels, means, masses), k, d, min(width, k)
        self.labels = checked_labels(labels, n, k)
        self.means, self.masses = doubles(means, k * d), doubles(masses, k)
        self.arena = Arena()
        self.groups = <double*>self.arena.zeros(8 * round_up(k, PARTIALS) * d)
        self.nearby = <double*>self.arena.zeros(8 * MAX_WIDTH * d)
        self.scratch = <double*>self.arena.empty(8 * round_up(k, PARTIALS))
        self.links = <Py_ssize_t*>self.arena.empty(2 * sizeof(Py_ssize_t) * (n + k))
        self.members = <Py_ssize_t*>self.arena.empty(sizeof(Py_ssize_t) * n)
        self.changed, self.due = <char*>self.arena.zeros(k), <char*>self.arena.zeros(k)
        self.in_journal = <char*>self.arena.zeros(k)
        self.kept_labels = <int32_t*>memcpy(self.arena.empty(4 * n), self.labels, 4 * n)
        self.kept_means = <double*>memcpy(self.arena.empty(8 * k * d), self.means, 8 * k * d)
        self.kept_masses = <double*>memcpy(self.arena.empty(8 * k), self.masses, 8 * k)
        for c in range(k):
            self.links[2 * (n + c)] = self.links[2 * (n + c) + 1] = n + c
            self.changed[c] = True
            self.publish(c, self.groups, c)
        for row in range(n):
            if not rows.weights or rows.weights[row] > 0:
                self.link(row, self.labels[row])

    def sweep(self, Py_ssize_t reach):
        """Offer a move to the rows of the `reach` clusters nearest each that has changed. Returns the gain."""
        cdef double before = self.change
        cdef Py_ssize_t c, slot
        with nogil:
            for c in range(self.k):
                if self.changed[c]:
                    self.changed[c] = False
                    self.find_neighbours(c)
                    for slot in range(min(reach, self.width)):
                        self.due[self.ids[slot]] = True
            for c in range(self.k):
                if self.due[c]:
                    self.due[c] = False
                    self.visit(c, False)
        return before - self.change

    def swap(self, Py_ssize_t cluster, Py_ssize_t row):
        """Share a cluster's rows out among its neighbours, and found it anew on `row`. False if that fails."""
        cdef double weight
        if not (0 <= cluster < self.k and 0 <= row < self.rows.n_rows):
            raise ValueError(f"There is no cluster {cluster} or no row {row}.")
        weight = self.rows.weights[row] if self.rows.weights else 1
        with nogil:
            self.visit(cluster, True)
        cdef int32_t host = self.labels[row]
        if weight == 0 or self.masses[cluster] > 0 or not self.may_leave(host, weight):
            return False
        cdef const void* values = self.rows.locate(&row, 1, 0)[0]
        self.rows.tiles.distances_to_all(
            values, self.rows.is_double, self.d, self.groups + host // PARTIALS * PARTIALS * self.d, 1, self.scratch
        )
        self.change -= weight * self.scratch[host % PARTIALS] * self.masses[host] / (self.masses[host] - weight)
        self.shift(host, values, -weight)
        self.shift(cluster, values, weight)
        self.relink(row, cluster)
        return True

    def keep(self):
        """Make the present state the one that `undo` returns to, and return the change that led here."""
        change = self.change
        self.close_journal(False)
        return change

    def undo(self):
        self.close_journal(True)

    cdef void close_journal(self, bint undo) noexcept:
        cdef Py_ssize_t c, i, row, d = self.d
        for c in range(self.k):
            self.changed[c] = False
            if not self.in_journal[c]:
                continue
            self.in_journal[c] = False
            for i in range(self.list_members(c)):
                row = self.members[i]
                if not undo:
                    self.kept_labels[row] = c
                elif self.kept_labels[row] != c:
                    self.relink(row, self.kept_labels[row])
            if undo:
                memcpy(self.means + c * d, self.kept_means + c * d, 8 * d)
                self.masses[c] = self.kept_masses[c]
                self.publish(c, self.groups, c)
            else:
                memcpy(self.kept_means + c * d, self.means + c * d, 8 * d)
                self.kept_masses[c] = self.masses[c]
        self.change = 0

    cdef int visit(self, Py_ssize_t cluster, bint dissolving) except -1 nogil:
        """Move each row to the neighbour where it costs least, if that gains or if all must go."""
        cdef Py_ssize_t n_members = self.list_members(cluster), first = 0, count, i, slot, best, row
        cdef Py_ssize_t width = self.width, n_groups = ceil_div(width, PARTIALS)
        cdef const void** pointers
        cdef double squared[MAX_WIDTH]
        cdef double masses[MAX_WIDTH]
        cdef double weight = 1, saving, least
        self.find_neighbours(cluster)
        for slot in range(width):
            self.publish(self.ids[slot], self.nearby, slot)
            masses[slot] = self.masses[self.ids[slot]]
        while first < n_members:
            count = min(LANES, n_members - first)
            pointers = self.rows.locate(self.members + first, count, 0)
            for i in range(count):
                row = self.members[first + i]
                if self.rows.weights:
                    weight = self.rows.weights[row]
                self.rows.tiles.distances_to_all(
                    pointers[i], self.rows.is_double, self.d, self.nearby, n_groups, squared
                )
                if self.may_leave(cluster, weight):
                    saving = squared[0] * (masses[0] / (masses[0] - weight))
                elif dissolving and first + i == n_members - 1:
                    saving, self.masses[cluster] = 0, weight
                else:
                    continue
                best, least = 0, INFINITY if dissolving else saving
                for slot in range(1, width):
                    if squared[slot] * masses[slot] < least * (masses[slot] + weight):
                        best, least = slot, squared[slot] * masses[slot] / (masses[slot] + weight)
                if best:
                    self.change += weight * (least - saving)
                    self.shift(cluster, pointers[i], -weight)
                    self.shift(self.ids[best], pointers[i], weight)
                    self.publish(cluster, self.nearby, 0)
                    self.publish(self.ids[best], self.nearby, best)
                    masses[0], masses[best] = self.masses[cluster], self.masses[self.ids[best]]
                    self.relink(row, self.ids[best])
            first += count
            self.count_work(count)
        return 0

    cdef inline bint may_leave(self, Py_ssize_t cluster, double weight) noexcept nogil:
        return self.masses[cluster] - weight > LEAST_REMAINDER * self.masses[cluster]

    cdef void shift(self, Py_ssize_t cluster, const void* values, double weight) noexcept nogil:
        """Add a row to a cluster's mean and mass. A negative weight takes it out."""
        cdef double* mean = self.means + cluster * self.d
        cdef double mass = self.masses[cluster] + weight, share = weight / mass if mass else 0
        cdef Py_ssize_t j
        if self.rows.is_double:
            for j in range(self.d):
                mean[j] += ((<const double*>values)[j] - mean[j]) * share
        else:
            for j in range(self.d):
                mean[j] += ((<const float*>values)[j] - mean[j]) * share
        self.masses[cluster] = mass
        self.changed[cluster] = self.in_journal[cluster] = True
        self.publish(cluster, self.groups, cluster)

    cdef inline void publish(self, Py_ssize_t cluster, double* groups, size_t slot) noexcept nogil:
        cdef Py_ssize_t j
        groups += slot // PARTIALS * PARTIALS * self.d + slot % PARTIALS
        for j in range(self.d):
            groups[j * PARTIALS] = self.means[cluster * self.d + j]

    cdef int find_neighbours(self, Py_ssize_t cluster) except -1 nogil:
        self.rows.tiles.distances_to_all(
            self.means + cluster * self.d, True, self.d, self.groups, ceil_div(self.k, PARTIALS), self.scratch
        )
        select_nearest(self.scratch, self.k, cluster, self.width, self.ids)
        return self.count_work(ceil_div(self.k, LANES))

    cdef int count_work(self, Py_ssize_t amount) except -1 nogil:
        """Also looks for Ctrl-C now and then."""
        self.work += amount
        if self.work & 0xFFF < amount:
            with gil:
                PyErr_CheckSignals()
        return 0

    cdef Py_ssize_t list_members(self, Py_ssize_t cluster) noexcept nogil:
        cdef Py_ssize_t count = 0, row = self.links[2 * (self.rows.n_rows + cluster)]
        while row < self.rows.n_rows:
            self.members[count] = row
            count += 1
            row = self.links[2 * row]
        return count

    cdef inline void relink(self, Py_ssize_t row, Py_ssize_t cluster) noexcept nogil:
        cdef Py_ssize_t after = self.links[2 * row], before = self.links[2 * row + 1]
        self.links[2 * before], self.links[2 * after + 1] = after, before
        self.link(row, cluster)

    cdef inline void link(self, Py_ssize_t row, Py_ssize_t cluster) noexcept nogil:
        cdef Py_ssize_t head = self.rows.n_rows + cluster, last = self.links[2 * head + 1]
        self.links[2 * row], self.links[2 * row + 1] = head, last
        self.links[2 * last] = self.links[2 * head + 1] = row
        self.labels[row] = cluster
