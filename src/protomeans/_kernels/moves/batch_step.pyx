"""One mini-batch step: label a list of rows where they lie, and move their centres towards them.

Invariant: each cluster adds up its rows in the order of the list, so threads change no bit.
"""

import numpy as np

from libc.float cimport DBL_MIN
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from protomeans._kernels.assign.assigner cimport Assigner, Workspace, panels_for_full_list
from protomeans._kernels.assign.packing cimport Codebook
from protomeans._kernels.core.buffers cimport address, ceil_div, doubles, round_up
from protomeans._kernels.core.microkernels cimport LANES, PARTIALS, WQ_JOINED, W_JOINED, pm_pairs
from protomeans._kernels.core.runtime cimport parallel_for


cdef class BatchStep(Assigner):
    """Call `label` and then `pull`, with the codebook loaded before both."""

    cdef object batch, batch_labels
    cdef const Py_ssize_t* indices
    cdef Py_ssize_t n_listed, span
    cdef int32_t* winners
    cdef float* panels

    cdef Py_ssize_t* starts  # where each cluster's rows begin in `by_cluster`
    cdef const double* weights
    cdef const double* masses
    cdef double* records  # [worker][side] the sums of the rows ahead of a centre, and behind it
    cdef double* anchors  # [worker] the centre twice, then the two half centres
    cdef float* rough_halves  # [worker][side]
    cdef Py_ssize_t record_size, rough_size
    cdef Py_ssize_t* by_cluster  # positions in the list
    cdef double* tallies
    cdef double* halves  # NULL if they are not followed
    cdef double* double_centers
    cdef float* float_centers

    def __init__(self, Codebook codebook not None):
        super().__init__(codebook, np.empty(codebook.packing.rows.n_rows, np.int32), panels_for_full_list(codebook))
        cdef Py_ssize_t n_threads = self.rows.n_threads
        self.panels = <float*>self.arena.empty(4 * n_threads * self.max_panels * self.packing.c.panel_size)
        self.record_size, self.rough_size = codebook.stride + PARTIALS, round_up(codebook.stride, LANES)
        self.records = <double*>self.arena.zeros(8 * n_threads * 2 * self.record_size)
        self.anchors = <double*>self.arena.zeros(8 * n_threads * 4 * codebook.stride)
        self.rough_halves = <float*>self.arena.zeros(4 * n_threads * 2 * self.rough_size)
        self.starts = <Py_ssize_t*>self.arena.empty(sizeof(Py_ssize_t) * (codebook.n_centers + 2))

    def label(self, batch):
        """The nearest centre of each listed row."""
        cdef Py_ssize_t n = len(batch)
        self.batch = None
        if n == 0 or batch.view(np.uintp).max() >= self.rows.n_rows:
            raise ValueError(f"A batch must list some rows between 0 and {self.rows.n_rows - 1}.")
        self.indices, self.n_listed = <const Py_ssize_t*>address(batch, np.intp, n), n
        self.batch_labels = np.empty(n, np.int32)
        self.winners = <int32_t*>address(self.batch_labels, np.int32, n)
        self.span = self.max_panels * LANES
        self.sweep(ceil_div(n, self.span), self.span * (self.codebook.n_centers + 48) * self.packing.pair_cycles())
        self.batch = batch
        return self.batch_labels.copy()

    def pull(self, centers, masses, weights=None, halves=None):
        """Write to `centers` the mean of each centre, weighing its mass, and the rows that it has won.

        `halves` likewise take in ±(row - centre), by the side of the centre that the row is on.
        Returns, for each centre, the weight of those rows, their error before the move, and the squared move.
        """
        cdef Py_ssize_t k = self.codebook.n_centers, d = self.rows.n_features, i
        if self.batch is None:
            raise ValueError("No batch is labelled. Call label first.")
        self.masses, self.weights = doubles(masses, k), NULL if weights is None else doubles(weights, self.n_listed)
        self.halves = NULL if halves is None else doubles(halves, k * d)
        self.float_centers, self.double_centers = NULL, NULL
        if centers.dtype == np.float32:
            self.float_centers = <float*>address(centers, np.float32, k * d)
        else:
            self.double_centers = doubles(centers, k * d)
        tallies, positions = np.zeros((3, k)), np.empty(self.n_listed, np.intp)
        self.tallies = doubles(tallies, 3 * k)
        self.by_cluster = <Py_ssize_t*>address(positions, np.intp, self.n_listed)

        memset(self.starts, 0, sizeof(Py_ssize_t) * (k + 2))
        for i in range(self.n_listed):
            self.starts[self.winners[i] + 2] += 1
        for i in range(k):
            self.starts[i + 2] += self.starts[i + 1]
        for i in range(self.n_listed):
            self.by_cluster[self.starts[self.winners[i] + 1]] = i
            self.starts[self.winners[i] + 1] += 1
        parallel_for(pull_centers, <void*>self, k, (4 + self.n_listed / <double>k) * (d + 64), self.rows.n_threads)
        return tallies

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Workspace* space) noexcept nogil:
        cdef Py_ssize_t panel_size = self.packing.c.panel_size, item, first, count, i
        cdef float* panels = self.panels + space.worker * self.max_panels * panel_size
        for item in range(begin, end):
            first = item * self.span
            count = min(self.span, self.n_listed - first)
            space.batch.panels, space.batch.n_panels = panels, ceil_div(count, LANES)
            for i in range(space.batch.n_panels):
                self.packing.pack(
                    self.rows.locate(self.indices + first + i * LANES, min(LANES, count - i * LANES), space.worker),
                    self.rows.is_double, panels + i * panel_size, space.worker,
                )
            self.begin(space, self.indices, first, count)
            self.offer(space, self.all_centers, self.codebook.n_centers)
            self.decide(space)
            memcpy(self.winners + first, space.batch.winners, 4 * count)

    cdef void pull_center(self, Py_ssize_t c, int worker) noexcept nogil:
        cdef Py_ssize_t k = self.codebook.n_centers, d = self.rows.n_features, stride = self.codebook.stride, j
        cdef const double* center = self.codebook.exact + c * stride
        cdef double* ahead = self.records + worker * 2 * self.record_size
        cdef double* behind = ahead + self.record_size
        cdef const void* moved = ahead
        cdef double weight, lift, share
        cdef int32_t zero = 0
        if self.starts[c] == self.starts[c + 1]:
            return
        self.add_rows(c, ahead, worker)
        weight = ahead[stride + W_JOINED] + behind[stride + W_JOINED]
        if weight == 0:
            return
        self.tallies[c], self.tallies[k + c] = weight, ahead[stride + WQ_JOINED] + behind[stride + WQ_JOINED]
        # The inverse of a subnormal mass overflows, so both sides of that division are scaled up.
        lift = 2.0**64 if self.masses[c] + weight < DBL_MIN else 1
        share = 1 / ((self.masses[c] + weight) * lift)
        if self.halves:
            follow(self.halves + c * d, ahead, behind, d, weight, lift, share)
        for j in range(d):
            ahead[j] = center[j] + (ahead[j] + behind[j]) * lift * share
        if self.float_centers:
            for j in range(d):
                self.float_centers[c * d + j] = <float>ahead[j]
        else:
            memcpy(self.double_centers + c * d, ahead, 8 * d)
        self.micro.distances(&moved, True, d, center, &zero, 1, self.tallies + 2 * k + c)

    cdef void add_rows(self, Py_ssize_t c, double* records, int worker) noexcept nogil:
        """Sum a cluster's rows about its centre, by side. Without halves they are all ahead."""
        cdef Py_ssize_t d = self.rows.n_features, stride = self.codebook.stride, first = self.starts[c], count, i
        cdef double* anchors = self.codebook.exact + c * stride
        cdef const void** pointers
        cdef Py_ssize_t indices[LANES]
        cdef double weights[LANES]
        cdef int32_t sides[LANES]
        cdef int32_t behind = 0
        cdef pm_pairs pair
        memset(records, 0, 8 * 2 * self.record_size)
        if self.halves:
            anchors = self.anchors + worker * 4 * stride
            self.place_halves(c, anchors, &pair, worker)
        while first < self.starts[c + 1]:
            count = min(LANES, self.starts[c + 1] - first)
            for i in range(count):
                indices[i] = self.indices[self.by_cluster[first + i]]
                weights[i] = self.weights[self.by_cluster[first + i]] if self.weights else 1
            pointers = self.rows.locate(indices, count, worker)
            if self.halves:
                for i in range(LANES):
                    sides[i] = 0 if i < count else -1  # the one pair, or an idle lane
                behind = self.micro.choose_sides(&pair, pointers, self.rows.is_double, sides, NULL)
            for i in range(count):
                sides[i] = behind >> i & 1
            self.micro.accumulate(pointers, self.rows.is_double, d, anchors, sides, weights, count, records)
            first += count

    cdef void place_halves(self, Py_ssize_t c, double* anchors, pm_pairs* pair, int worker) noexcept nogil:
        """Make a pair of the centre plus and minus its half. One that is still 0 is pointed at the first row."""
        cdef Py_ssize_t d = self.rows.n_features, stride = self.codebook.stride, size = self.rough_size, j = 0
        cdef const double* center = self.codebook.exact + c * stride
        cdef double* half = self.halves + c * d
        cdef double* exact = anchors + 2 * stride
        cdef float* rough = self.rough_halves + worker * 2 * size
        while j < d and half[j] == 0:
            j += 1
        if j == d:
            self.rows.read(self.indices[self.by_cluster[self.starts[c]]], half, worker)
            for j in range(d):
                half[j] -= center[j]
        memcpy(anchors, center, 8 * d)
        memcpy(anchors + stride, center, 8 * d)
        pair.n_features, pair.exact, pair.rough = d, exact, NULL
        if self.float_centers and not self.rows.is_double:
            pair.rough = rough
            for j in range(d):
                rough[j], rough[size + j] = <float>(center[j] + half[j]), <float>(center[j] - half[j])
            for j in range(d):
                exact[j], exact[stride + j] = rough[j], rough[size + j]
        else:
            for j in range(d):
                exact[j], exact[stride + j] = center[j] + half[j], center[j] - half[j]


cdef inline void follow(
    double* half, const double* ahead, const double* behind, Py_ssize_t d, double weight, double lift, double share
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(d):
        half[j] += (ahead[j] - behind[j] - weight * half[j]) * lift * share


cdef void pull_centers(void* step, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for c in range(begin, end):
        (<BatchStep>step).pull_center(c, worker)
