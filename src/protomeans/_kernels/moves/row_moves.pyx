"""Single-row moves after Hartigan, among neighbouring clusters, that can be taken back.

A row of weight w at squared distance D from the mean of a cluster of mass M adds w·D·M / (M + w) to the
objective by joining, and takes away w·D·M / (M - w) by leaving. Invariant: `change` is the sum of those
since the last `keep`, and the journal holds what is needed to return there.
"""

from cpython.exc cimport PyErr_CheckSignals
from cython cimport final
from libc.math cimport INFINITY
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from protomeans._kernels.assign.neighbors cimport select_nearest
from protomeans._kernels.core.buffers cimport Arena, ceil_div, checked_labels, round_up
from protomeans._kernels.core.microkernels cimport LANES, PARTIALS
from protomeans._kernels.moves.moving_means cimport MAX_WIDTH, MovingMeans

# A row does not leave if it holds all but this share of the mass, which rounding would swamp.
cdef double LEAST_REMAINDER = 2.0**-20


@final
cdef class RowMoves:
    """`means` and `labels` are changed in place. A row chooses among `width` clusters, its own first."""

    cdef readonly double change
    cdef readonly Py_ssize_t work  # rows visited, and the like for the searches among the centres
    cdef MovingMeans means
    cdef object label_array
    cdef Arena arena
    cdef Py_ssize_t n_rows, k, width
    cdef int32_t* labels
    cdef double* masses
    cdef double* spacing
    cdef int32_t ids[MAX_WIDTH]

    cdef Py_ssize_t* links  # [row or n_rows + cluster][next, previous]: a ring for each cluster
    cdef Py_ssize_t* members
    cdef char* changed
    cdef char* due

    cdef int32_t* kept_labels
    cdef char* in_journal  # clusters, and so the rows that are now in them

    def __init__(self, MovingMeans means not None, labels, Py_ssize_t width):
        cdef Py_ssize_t n = means.n_rows, k = means.k, c, row
        if not 2 <= width <= MAX_WIDTH or k < 2:
            raise ValueError(f"A row must choose among 2 to {MAX_WIDTH} clusters.")
        self.means, self.masses, self.n_rows, self.k, self.width = means, means.masses, n, k, min(width, k)
        self.labels, self.label_array = checked_labels(labels, n, k), labels
        self.arena = Arena()
        self.spacing = <double*>self.arena.empty(8 * round_up(k, PARTIALS))
        self.links = <Py_ssize_t*>self.arena.empty(2 * sizeof(Py_ssize_t) * (n + k))
        self.members = <Py_ssize_t*>self.arena.empty(sizeof(Py_ssize_t) * n)
        self.changed, self.due = <char*>self.arena.zeros(k), <char*>self.arena.zeros(k)
        self.in_journal = <char*>self.arena.zeros(k)
        self.kept_labels = <int32_t*>memcpy(self.arena.empty(4 * n), self.labels, 4 * n)
        for c in range(k):
            self.links[2 * (n + c)] = self.links[2 * (n + c) + 1] = n + c
            self.changed[c] = True
        for row in range(n):
            if self.weight(row) > 0:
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
        cdef double squared[MAX_WIDTH]
        if not (0 <= cluster < self.k and 0 <= row < self.n_rows):
            raise ValueError(f"There is no cluster {cluster} or no row {row}.")
        with nogil:
            self.visit(cluster, True)
        cdef int32_t host = self.labels[row]
        cdef double weight = self.weight(row)
        if weight == 0 or self.masses[cluster] > 0 or not self.may_leave(host, weight):
            return False
        self.ids[0], self.ids[1] = host, cluster
        self.means.focus(self.ids, 2)
        self.means.hold(&row, 1)
        self.means.measure(0, squared)
        self.change -= weight * squared[0] * (self.masses[host] / (self.masses[host] - weight))
        self.move(row, 0, 1)
        return True

    def keep(self):
        """Make the present state the one that `undo` returns to, and return the change that led here."""
        change = self.change
        self.close_journal(False)
        return change

    def undo(self):
        self.close_journal(True)

    cdef void close_journal(self, bint undo) noexcept:
        cdef Py_ssize_t c, i, row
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
                self.means.restore(c)
            else:
                self.means.keep(c)
        self.change = 0

    cdef int visit(self, Py_ssize_t cluster, bint dissolving) except -1 nogil:
        """Move each row to the neighbour where it costs least, if that gains or if all must go."""
        cdef Py_ssize_t n_members = self.list_members(cluster), first = 0, count, i, slot, best, row
        cdef Py_ssize_t width = self.width
        cdef double squared[MAX_WIDTH]
        cdef double masses[MAX_WIDTH]
        cdef double weight, saving, least
        self.find_neighbours(cluster)
        self.means.focus(self.ids, width)
        for slot in range(width):
            masses[slot] = self.masses[self.ids[slot]]
        while first < n_members:
            count = min(LANES, n_members - first)
            self.means.hold(self.members + first, n_members - first)
            for i in range(count):
                row = self.members[first + i]
                weight = self.weight(row)
                self.means.measure(i, squared)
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
                    self.move(row, i, best)
                    masses[0], masses[best] = self.masses[cluster], self.masses[self.ids[best]]
            first += count
            self.count_work(count)
        return 0

    cdef inline bint may_leave(self, Py_ssize_t cluster, double weight) noexcept nogil:
        return self.masses[cluster] - weight > LEAST_REMAINDER * self.masses[cluster]

    cdef inline double weight(self, Py_ssize_t row) noexcept nogil:
        return self.means.weights[row] if self.means.weights else 1

    cdef void move(self, Py_ssize_t row, Py_ssize_t held, Py_ssize_t slot) noexcept nogil:
        """Move a row that is held from the first cluster in focus to another."""
        cdef int32_t left = self.ids[0], joined = self.ids[slot]
        self.means.shift(0, held, -self.weight(row))
        self.means.shift(slot, held, self.weight(row))
        self.changed[left] = self.in_journal[left] = self.changed[joined] = self.in_journal[joined] = True
        self.relink(row, joined)

    cdef int find_neighbours(self, Py_ssize_t cluster) except -1 nogil:
        self.means.measure_spacing(cluster, self.spacing)
        select_nearest(self.spacing, self.k, cluster, self.width, self.ids)
        return self.count_work(ceil_div(self.k, LANES))

    cdef int count_work(self, Py_ssize_t amount) except -1 nogil:
        """Also looks for Ctrl-C now and then."""
        self.work += amount
        if self.work & 0xFFF < amount:
            with gil:
                PyErr_CheckSignals()
        return 0

    cdef Py_ssize_t list_members(self, Py_ssize_t cluster) noexcept nogil:
        cdef Py_ssize_t count = 0, row = self.links[2 * (self.n_rows + cluster)]
        while row < self.n_rows:
            self.members[count] = row
            count += 1
            row = self.links[2 * row]
        return count

    cdef inline void relink(self, Py_ssize_t row, Py_ssize_t cluster) noexcept nogil:
        cdef Py_ssize_t after = self.links[2 * row], before = self.links[2 * row + 1]
        self.links[2 * before], self.links[2 * after + 1] = after, before
        self.link(row, cluster)

    cdef inline void link(self, Py_ssize_t row, Py_ssize_t cluster) noexcept nogil:
        cdef Py_ssize_t head = self.n_rows + cluster, last = self.links[2 * head + 1]
        self.links[2 * row], self.links[2 * row + 1] = head, last
        self.links[2 * last] = self.links[2 * head + 1] = row
        self.labels[row] = cluster
