"""A good split in two for every cluster of rounded rows, and what it would gain."""

import numpy as np

from cython cimport final
from libc.stdint cimport int32_t
from libc.string cimport memset

from protomeans._kernels.core.buffers cimport Arena, address, doubles
from protomeans._kernels.core.microkernels cimport pm_shortlist
from protomeans._kernels.core.runtime cimport parallel_for
from protomeans._kernels.search.clusters cimport AHEAD, Clusters, equip, fill_slot, pull_of
from protomeans._kernels.search.lines cimport Lines

from protomeans._kernels.core.ordering import sort_rows


cdef struct Halves:  # one worker's trial
    pm_shortlist list
    float* sums[2]
    int32_t* lines[2]
    double masses[2]
    Py_ssize_t sizes[2]


def best_splits(Clusters clusters not None, starts, int n_rounds):
    """Each cluster's gain, the rows by cluster, and which of those are in a second half. All must be in a cluster.

    A split begins across the line from the mean to a row: the one at the fraction `starts[c]` of the cluster's rows.
    `n_rounds - 1` rounds of Hartigan's rule follow.
    """
    cdef Splitter job = Splitter()
    cdef Lines lines = clusters.lines
    cdef Arena arena = Arena()
    cdef Py_ssize_t n = lines.n_rows, k = clusters.k, worker, side
    if not (0 <= starts.min() and starts.max() < 1):
        raise ValueError("The fractions must lie in [0, 1).")
    order, ends = sort_rows(clusters.labels, k, lines.n_threads), np.cumsum(clusters.sizes)
    gains, sides = np.zeros(k), np.zeros(n, bool)
    job.clusters, job.lines, job.n_rounds, job.starts = clusters, lines, n_rounds, doubles(starts, k)
    job.order, job.ends = <const Py_ssize_t*>address(order, np.intp, n), <const Py_ssize_t*>address(ends, np.intp, k)
    job.gains, job.sides = doubles(gains, k), <char*>address(sides, bool, n)
    job.trials = <Halves**>arena.empty(sizeof(Halves*) * lines.n_threads)
    for worker in range(lines.n_threads):
        job.trials[worker] = <Halves*>arena.zeros(sizeof(Halves))
        equip(&job.trials[worker].list, arena, 2, clusters.center_lines)
        for side in range(2):
            job.trials[worker].sums[side] = <float*>arena.empty(4 * lines.width)
            job.trials[worker].lines[side] = <int32_t*>arena.empty(4 * lines.coding.n_words)
    parallel_for(split_items, <void*>job, k, n_rounds * (n // k + 4.0) * (100 + lines.width), lines.n_threads)
    return gains, order, sides


@final
cdef class Splitter:
    cdef Clusters clusters
    cdef Lines lines
    cdef int n_rounds
    cdef const double* starts
    cdef const Py_ssize_t* order  # the rows by cluster
    cdef const Py_ssize_t* ends
    cdef double* gains
    cdef char* sides  # by position in `order`
    cdef Halves** trials

    cdef void split(self, Py_ssize_t c, int worker) noexcept nogil:
        cdef Halves* halves = self.trials[worker]
        cdef Py_ssize_t size = self.clusters.size_of[c], first = self.ends[c] - size, j
        cdef const float* whole = self.clusters.sum_of + c * self.lines.width
        cdef double mass = self.clusters.mass_of[c], squared = 0
        cdef int turn
        if size < 2:
            return
        # The first two centres are the row and its mirror image in the mean.
        memset(halves.sums[1], 0, 4 * self.lines.width)
        self.add(self.order[first + <Py_ssize_t>(self.starts[c] * size)], mass / 2, halves.sums[1])
        halves.masses[1] = mass / 2
        self.place_centers(halves, whole, mass, worker)
        memset(halves.sums[1], 0, 4 * self.lines.width)
        halves.masses[1], halves.sizes[1] = 0, 0
        for turn in range(self.n_rounds):
            self.choose_sides(halves, first, size, turn > 0)
            if not 0 < halves.sizes[1] < size:
                return
            self.place_centers(halves, whole, mass, worker)
        for j in range(self.lines.width):
            squared += (halves.sums[0][j] * (1 / halves.masses[0]) - halves.sums[1][j] * (1 / halves.masses[1])) ** 2
        self.gains[c] = squared * halves.masses[0] * halves.masses[1] / mass

    cdef void place_centers(self, Halves* halves, const float* whole, double mass, int worker) noexcept nogil:
        """Only the second half is added up. The first is the rest."""
        cdef Py_ssize_t j, side
        for j in range(self.lines.width):
            halves.sums[0][j] = whole[j] - halves.sums[1][j]
        halves.masses[0] = mass - halves.masses[1]
        for side in range(2):
            center = self.clusters.round_mean(halves.sums[side], halves.masses[side], halves.lines[side], worker)
            fill_slot(&halves.list, side, halves.lines[side], center)

    cdef void choose_sides(self, Halves* halves, Py_ssize_t first, Py_ssize_t size, bint by_hartigan) noexcept nogil:
        cdef const float* squared = halves.list.squared
        cdef const float* masses = halves.list.masses
        cdef Py_ssize_t i, row, own
        cdef float weight, staying, moving
        for i in range(first, first + size):
            if not by_hartigan and i + AHEAD < self.lines.n_rows:
                self.lines.fetch_early(self.order[i + AHEAD])
            row, own = self.order[i], self.sides[i]
            self.lines.micro.measure_shortlist(
                &self.lines.coding, self.lines.line(row), self.lines.scale_of[row], &halves.list
            )
            weight, staying, moving = self.lines.weight_of[row], squared[own], squared[1 - own]
            if by_hartigan:
                staying *= 1 + pull_of(weight, masses[own])
                moving *= masses[1 - own] / (masses[1 - own] + weight)
            if moving < staying:
                self.sides[i], weight = 1 - own, -weight if own else weight
                halves.sizes[1] += 1 - 2 * own
                halves.masses[1] += weight
                self.add(row, weight, halves.sums[1])

    cdef inline void add(self, Py_ssize_t row, float weight, float* sums) noexcept nogil:
        self.lines.micro.add_line(
            &self.lines.coding, self.lines.line(row), weight * self.lines.scale_of[row].step, sums
        )


cdef void split_items(void* splitter, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for c in range(begin, end):
        (<Splitter>splitter).split(c, worker)
