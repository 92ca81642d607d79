"""One mini-batch step: label a list of rows where they lie, and move their centres towards them.

Invariant: each cluster adds up its rows in the order of the list, so threads change no bit.
"""

import numpy as np

from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from protomeans._kernels.batch cimport Assigner, Desk, panels_for_full_list
from protomeans._kernels.buffers cimport address, ceil_div, checked_labels, doubles
from protomeans._kernels.codebook cimport Codebook
from protomeans._kernels.runtime cimport parallel_for
from protomeans._kernels.tiles cimport LANES, PARTIALS, W_JOINED, WQ_JOINED


cdef class BatchStep(Assigner):
    """Call `label` and then `pull`, with the codebook loaded before both."""

    cdef object batch, batch_labels
    cdef const Py_ssize_t* indices
    cdef Py_ssize_t n_listed, span
    cdef int32_t* winners
    cdef float* panels

    cdef const int32_t* hints  # NULL if every centre is a candidate
    cdef const int32_t* neighbours
    cdef Py_ssize_t n_neighbours
    cdef char* is_candidate  # [worker][centre], all False between panels

    cdef Py_ssize_t* starts  # where each cluster's rows begin in `by_cluster`
    cdef const double* weights
    cdef const double* masses
    cdef double* records  # a worker has four: the rows' sum, their signed sum, and the two half centres
    cdef Py_ssize_t record_size
    cdef Py_ssize_t* by_cluster  # positions in the list
    cdef double* tallies
    cdef double* halves  # NULL if they are not followed
    cdef double* double_centers
    cdef float* float_centers

    def __init__(self, Codebook codebook not None):
        super().__init__(codebook, np.empty(codebook.frame.rows.n_rows, np.int32), panels_for_full_list(codebook))
        cdef Py_ssize_t n_threads = self.rows.n_threads
        self.panels = <float*>self.arena.empty(4 * n_threads * self.max_panels * self.frame.c.panel_size)
        self.is_candidate = <char*>self.arena.zeros(n_threads * (codebook.n_centers + 64))
        self.record_size = codebook.stride + 2 * PARTIALS
        self.records = <double*>self.arena.zeros(8 * n_threads * 4 * self.record_size)
        self.starts = <Py_ssize_t*>self.arena.empty(sizeof(Py_ssize_t) * (codebook.n_centers + 2))

    def label(self, batch, hints=None, neighbours=None):
        """The nearest centre of each listed row.

        With `hints`, a centre for each row, 16 consecutive rows choose among their hints' `neighbours`.
        """
        cdef Py_ssize_t k = self.codebook.n_centers, n = len(batch), n_candidates = k
        self.batch = None
        if n == 0 or batch.view(np.uintp).max() >= self.rows.n_rows:
            raise ValueError(f"A batch must list some rows between 0 and {self.rows.n_rows - 1}.")
        self.indices, self.n_listed = <const Py_ssize_t*>address(batch, np.intp, n), n
        self.batch_labels = np.empty(n, np.int32)
        self.winners = <int32_t*>address(self.batch_labels, np.int32, n)
        self.hints, self.span = NULL, self.max_panels * LANES
        if hints is not None:
            self.n_neighbours, self.span = max(neighbours.shape[1], 1), LANES
            self.neighbours = checked_labels(neighbours, k * self.n_neighbours, k)
            self.hints, n_candidates = checked_labels(hints, n, k), self.n_neighbours
        self.sweep(ceil_div(n, self.span), self.span * (n_candidates + 48) * self.frame.pair_cycles())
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
        parallel_for(pull_centers, <void*>self, k, (2 + self.n_listed / <double>k) * (d + 16), self.rows.n_threads)
        return tallies

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Desk* desk) noexcept nogil:
        cdef Py_ssize_t panel_size = self.frame.c.panel_size, item, first, count, i
        cdef float* panels = self.panels + desk.worker * self.max_panels * panel_size
        if not self.hints:
            for i in range(self.codebook.n_centers):
                desk.batch.ids[i] = i
        for item in range(begin, end):
            first = item * self.span
            count = min(self.span, self.n_listed - first)
            desk.batch.panels, desk.batch.n_panels = panels, ceil_div(count, LANES)
            for i in range(desk.batch.n_panels):
                self.frame.pack(
                    self.rows.locate(self.indices + first + i * LANES, min(LANES, count - i * LANES), desk.worker),
                    panels + i * panel_size, desk.worker,
                )
            self.score(desk, 0, self.list_candidates(desk, first, count) if self.hints else self.codebook.n_centers)
            self.decide(desk, self.indices, first, count)
            memcpy(self.winners + first, desk.batch.winners, 4 * count)

    cdef Py_ssize_t list_candidates(self, Desk* desk, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        cdef char* is_candidate = self.is_candidate + desk.worker * (self.codebook.n_centers + 64)
        cdef Py_ssize_t i, slot, n_found = 0
        cdef int32_t center
        for i in range(first, first + count):
            if i > first and self.hints[i] == self.hints[i - 1]:
                continue
            for slot in range(self.n_neighbours):
                desk.batch.ids[n_found] = center = self.neighbours[self.hints[i] * self.n_neighbours + slot]
                n_found += not is_candidate[center]
                is_candidate[center] = True
        for slot in range(n_found):
            is_candidate[desk.batch.ids[slot]] = False
        return n_found

    cdef void pull_center(self, Py_ssize_t c, int worker) noexcept nogil:
        cdef Py_ssize_t k = self.codebook.n_centers, d = self.rows.n_features, stride = self.codebook.stride
        cdef Py_ssize_t first = self.starts[c], count, i
        cdef const double* center = self.codebook.exact + c * stride
        cdef double* record = self.records + worker * 4 * self.record_size
        cdef double* signed_sum = record + self.record_size
        cdef const void** pointers
        cdef Py_ssize_t indices[LANES]
        cdef double weights[LANES]
        cdef int32_t zeros[LANES]
        cdef double share, shift = 0
        cdef const void* moved = record
        if first == self.starts[c + 1]:
            return
        memset(zeros, 0, sizeof(zeros))
        memset(record, 0, 8 * 2 * self.record_size)
        if self.halves:
            self.place_halves(c, signed_sum + self.record_size, worker)
        while first < self.starts[c + 1]:
            count = min(LANES, self.starts[c + 1] - first)
            for i in range(count):
                indices[i] = self.indices[self.by_cluster[first + i]]
                weights[i] = self.weights[self.by_cluster[first + i]] if self.weights else 1
            pointers = self.rows.locate(indices, count, worker)
            self.tiles.accumulate(pointers, self.rows.is_double, d, center, zeros, weights, count, record)
            if self.halves:
                self.sign_weights(pointers, count, signed_sum + self.record_size, zeros, weights)
                self.tiles.accumulate(pointers, self.rows.is_double, d, center, zeros, weights, count, signed_sum)
            first += count
        if record[stride + W_JOINED] == 0:
            return
        share = 1 / (self.masses[c] + record[stride + W_JOINED])
        if self.halves:
            follow(self.halves + c * d, signed_sum, d, record[stride + W_JOINED], share)
        for i in range(d):
            record[i] = center[i] + record[i] * share
        if self.float_centers:
            for i in range(d):
                self.float_centers[c * d + i] = <float>record[i]
        else:
            memcpy(self.double_centers + c * d, record, 8 * d)
        self.tiles.distances(&moved, True, d, center, zeros, 1, &shift)
        self.tallies[c], self.tallies[k + c] = record[stride + W_JOINED], record[stride + WQ_JOINED]
        self.tallies[2 * k + c] = shift

    cdef void place_halves(self, Py_ssize_t c, double* ahead, int worker) noexcept nogil:
        """Write the centre plus and minus its half. One that is still 0 is pointed at the first row."""
        cdef Py_ssize_t d = self.rows.n_features, j = 0
        cdef const double* center = self.codebook.exact + c * self.codebook.stride
        cdef double* half = self.halves + c * d
        cdef double* behind = ahead + self.record_size
        while j < d and half[j] == 0:
            j += 1
        if j == d:
            self.rows.read(self.indices[self.by_cluster[self.starts[c]]], half, worker)
            for j in range(d):
                half[j] -= center[j]
        for j in range(d):
            ahead[j], behind[j] = center[j] + half[j], center[j] - half[j]

    cdef void sign_weights(
        self, const void** pointers, Py_ssize_t count, const double* ahead, const int32_t* zeros, double* weights
    ) noexcept nogil:
        """Negate the weights of the rows that are nearer the half centre behind."""
        cdef Py_ssize_t d = self.rows.n_features, i
        cdef double to_ahead[LANES]
        cdef double to_behind[LANES]
        self.tiles.distances(pointers, self.rows.is_double, d, ahead, zeros, count, to_ahead)
        self.tiles.distances(pointers, self.rows.is_double, d, ahead + self.record_size, zeros, count, to_behind)
        for i in range(count):
            weights[i] *= 1 - 2 * (to_behind[i] < to_ahead[i])


cdef inline void follow(double* mean, const double* total, Py_ssize_t d, double weight, double share) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(d):
        mean[j] += (total[j] - weight * mean[j]) * share


cdef void pull_centers(void* step, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for c in range(begin, end):
        (<BatchStep>step).pull_center(c, worker)
