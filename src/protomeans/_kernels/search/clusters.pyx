"""Clusters of rounded rows: their sums, and their centres rounded in the same way.

Invariants: a cluster never loses its last row. Each adds up its changes in the order of the call, so threads change no
bit.
"""

import numpy as np

from cython cimport final
from libc.math cimport sqrt
from libc.string cimport memset

from protomeans._kernels.core.buffers cimport address, checked_labels, doubles, round_up
from protomeans._kernels.core.microkernels cimport LANES
from protomeans._kernels.core.runtime cimport parallel_for

cdef double LEAST_MASS = 2.0**-40


cdef int equip(pm_shortlist* shortlist, Arena arena, Py_ssize_t n_slots, const int32_t* any_line) except -1:
    """Give a shortlist its memory, with no centre in any slot."""
    cdef Py_ssize_t size = round_up(n_slots, LANES), slot
    shortlist.lines = <const int32_t**>arena.empty(sizeof(void*) * size)
    shortlist.dots = <int32_t*>arena.zeros(4 * size)
    shortlist.steps, shortlist.norms = <float*>arena.empty(4 * size), <float*>arena.empty(4 * size)
    shortlist.masses, shortlist.squared = <float*>arena.empty(4 * size), <float*>arena.empty(4 * size)
    for slot in range(size):
        fill_slot(shortlist, slot, any_line, no_center())
    shortlist.count = n_slots
    return 0


@final
cdef class Clusters:
    """`k` clusters, at first empty. A row in none of them has the label -1.

    With a `pole`, a centre is not the mean but the point in its direction on the sphere of this `radius` about the
    pole.
    """

    def __init__(self, Lines lines not None, Py_ssize_t k, pole=None, double radius=0):
        cdef Py_ssize_t c
        if not 0 < k <= lines.n_rows:
            raise ValueError(f"There must be 1 to {lines.n_rows} clusters, but there are {k}.")
        self.lines, self.k, self.arena = lines, k, Arena()
        self.pole_array, self.pole, self.radius = pole, NULL if pole is None else doubles(pole, lines.width), radius
        self.labels, self.sums = np.full(lines.n_rows, NONE, np.int32), np.zeros((k, lines.width), np.float32)
        self.masses, self.sizes = np.zeros(k), np.zeros(k, np.intp)
        self.label_of = <int32_t*>address(self.labels, np.int32, lines.n_rows)
        self.sum_of = <float*>address(self.sums, np.float32, k * lines.width)
        self.mass_of, self.size_of = doubles(self.masses, k), <Py_ssize_t*>address(self.sizes, np.intp, k)
        self.labels.flags.writeable = self.sizes.flags.writeable = False  # The kernels index by them.
        self.center_lines = <int32_t*>self.arena.zeros(4 * k * lines.coding.n_words)
        self.centers = <Center*>self.arena.empty(sizeof(Center) * k)
        for c in range(k):
            self.centers[c] = no_center()
        self.values = <float*>self.arena.empty(4 * lines.n_threads * lines.width)
        self.starts = <Py_ssize_t*>self.arena.empty(sizeof(Py_ssize_t) * (k + 2))

    def means(self):
        return self.sums / np.maximum(self.masses, LEAST_MASS).astype(np.float32)[:, np.newaxis]

    def add_up_afresh(self):
        """Make the sums again, which clears the rounding errors that heavy rows have left in them."""
        rows = np.flatnonzero(self.labels != NONE)
        labels = self.labels[rows]
        memset(self.label_of, NONE, 4 * self.lines.n_rows)
        memset(self.size_of, 0, sizeof(Py_ssize_t) * self.k)
        self.masses[:] = self.sums[:] = 0
        self.move(rows, labels)

    def move(self, rows, labels):
        """Put these rows in these clusters, one after another."""
        cdef Py_ssize_t n = len(rows), n_moves = 0, i, row
        if n and rows.view(np.uintp).max() >= self.lines.n_rows:
            raise ValueError(f"The rows must lie between 0 and {self.lines.n_rows - 1}.")
        cdef const Py_ssize_t* listed = <const Py_ssize_t*>address(rows, np.intp, n)
        cdef const int32_t* joined = checked_labels(labels, n, self.k)
        cdef Arena temporary = Arena()
        cdef int32_t* left = <int32_t*>temporary.empty(4 * n)  # Where the move is not made, this is `joined`.
        cdef Py_ssize_t* counts = <Py_ssize_t*>memset(self.starts, 0, sizeof(Py_ssize_t) * (self.k + 2)) + 2
        for i in range(n):
            row = listed[i]
            left[i] = self.label_of[row]
            if left[i] == joined[i] or (left[i] != NONE and self.size_of[left[i]] == 1):
                left[i] = joined[i]
                continue
            if left[i] != NONE:
                self.size_of[left[i]] -= 1
                counts[left[i]] += 1
            self.size_of[joined[i]] += 1
            counts[joined[i]] += 1
            self.label_of[row] = joined[i]
            n_moves += 1

        cdef Py_ssize_t* ends = self.starts + 1
        for i in range(self.k):
            ends[i + 1] += ends[i]
        self.changes = <int32_t*>temporary.empty(4 * ends[self.k])
        for i in range(n):
            if left[i] == joined[i]:
                continue
            self.changes[ends[joined[i]]] = listed[i]
            ends[joined[i]] += 1
            if left[i] != NONE:
                self.changes[ends[left[i]]] = ~listed[i]
                ends[left[i]] += 1
        cdef double cycles = (2 + 2.0 * n_moves / self.k) * (self.lines.width + 64) / 2
        parallel_for(update_items, <void*>self, self.k, cycles, self.lines.n_threads)

    cdef void update(self, Py_ssize_t c, int worker) noexcept nogil:
        cdef float* sums = self.sum_of + c * self.lines.width
        cdef Py_ssize_t i, row
        cdef float weight
        if self.starts[c] == self.starts[c + 1]:
            return
        for i in range(self.starts[c], self.starts[c + 1]):
            if i + AHEAD < self.starts[self.k]:
                self.lines.fetch_early(row_of(self.changes[i + AHEAD]))
            row = row_of(self.changes[i])
            weight = -self.lines.weight_of[row] if self.changes[i] < 0 else self.lines.weight_of[row]
            self.mass_of[c] += weight
            self.lines.micro.add_line(
                &self.lines.coding, self.lines.line(row), weight * self.lines.scale_of[row].step, sums
            )
        self.centers[c] = self.round_mean(
            sums, self.mass_of[c], self.center_lines + c * self.lines.coding.n_words, worker
        )

    cdef Center round_mean(self, const float* sums, double mass, int32_t* line, int worker) noexcept nogil:
        """Write the line of the centre of rows with these sums."""
        cdef float* values = self.values + worker * self.lines.width
        cdef double share = 1 / max(mass, LEAST_MASS), length = 0
        cdef pm_scale scale
        cdef Py_ssize_t j
        if not self.pole:
            scale = self.lines.micro.round_line(&self.lines.coding, sums, True, line)
            return Center(pm_scale(scale.step * share, scale.norm * share * share), 1 / share)
        for j in range(self.lines.width):
            length += (sums[j] * share - self.pole[j]) ** 2
        length = max(sqrt(length) / self.radius, LEAST_MASS)
        for j in range(self.lines.width):
            values[j] = <float>(self.pole[j] + (sums[j] * share - self.pole[j]) * (1 / length))
        # On the sphere a row's pull is (1 + cosine) / 2|sum|, and its cosine is about the length of the mean.
        scale = self.lines.micro.round_line(&self.lines.coding, values, True, line)
        # Given the struct whole, Cython writes an unused converter, which Clang warns of.
        return Center(pm_scale(scale.step, scale.norm), 2 * length / (1 + length) / share)


cdef inline int32_t row_of(int32_t change) noexcept nogil:
    return ~change if change < 0 else change


cdef void update_items(void* clusters, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for c in range(begin, end):
        (<Clusters>clusters).update(c, worker)
