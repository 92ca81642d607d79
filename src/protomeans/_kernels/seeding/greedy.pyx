"""Every row's canonical squared distance D to the nearest seed, and the greedy choice of the next.

A filter marks the rows that each candidate may improve, and bounds its gain, the fall in the sum of w·D.
Candidates are then tried on their marked rows, highest bound first, until the best gain is above the bounds
that remain. So the choice is the one that canonical distances alone would make.
"""

import numpy as np

from cython cimport final
from libc.math cimport INFINITY, isfinite
from libc.stdint cimport int32_t, uint16_t, uint64_t, uintptr_t
from libc.string cimport memset

from protomeans._kernels.assign.packing cimport Codebook, Packing
from protomeans._kernels.core.buffers cimport Arena, address, ceil_div, doubles, round_up
from protomeans._kernels.core.microkernels cimport LANES, TALLY_ROWS, TRUST_LIMIT, lowest_bit, pm_tally, prefetch
from protomeans._kernels.core.rows cimport Rows
from protomeans._kernels.core.runtime cimport parallel_for
from protomeans._kernels.seeding.filters cimport SeedFilter


cdef enum:
    BLOCK_PANELS = 64  # sums run over rows, then panels, then blocks, whatever the threads
    BLOCK = BLOCK_PANELS * LANES


cdef struct Changes:  # what a candidate would do to one block
    double gain
    int32_t n_marked, count
    uint16_t offsets[BLOCK]
    double squared[BLOCK]


@final
cdef class SeedDistances:
    """`squared` holds D. `n_wasted` counts the last choice's canonical distances that changed nothing.

    `labels`, if they are asked for, number each row's nearest seed, the first on a tie.
    """

    cdef readonly object squared, labels
    cdef int32_t* label_of
    cdef int32_t n_seeds
    cdef readonly Py_ssize_t n_wasted
    cdef double* nearest
    cdef double* panel_sums
    cdef double* block_sums
    cdef double total

    cdef Rows rows
    cdef Packing packing
    cdef Arena arena, candidate_arena
    cdef Py_ssize_t n_panels, n_blocks
    cdef float* packed_nearest
    cdef float* packed_weights  # as shares of the heaviest, rounded up; if all are 1, only a batch's worth
    cdef double heaviest

    cdef Codebook candidates
    cdef SeedFilter filter
    cdef uint16_t* marks  # [candidate][panel]
    cdef double* tallies  # [worker][candidate]
    cdef Py_ssize_t marks_stride, tallies_stride
    cdef int32_t on_trial
    cdef bint eager  # whether a trial makes its changes at once
    cdef Changes* trial  # [block]
    cdef Changes* best

    def __init__(self, Packing packing not None, bint labelled=False):
        self.packing, self.rows, self.arena = packing, packing.rows, Arena()
        self.n_panels, self.n_blocks = ceil_div(self.rows.n_rows, LANES), ceil_div(self.rows.n_rows, BLOCK)
        self.marks_stride = self.n_blocks * BLOCK_PANELS
        self.squared = np.full(self.rows.n_rows, INFINITY)
        self.nearest = doubles(self.squared, self.rows.n_rows)
        self.packed_nearest = <float*>self.arena.zeros(4 * round_up(self.rows.n_rows, LANES))
        self.panel_sums = <double*>self.arena.zeros(8 * self.n_blocks * BLOCK_PANELS)
        self.block_sums = <double*>self.arena.empty(8 * self.n_blocks)
        # A sum is first taken when one of its rows improves, which a row that is not finite never does.
        for panel in range(self.n_panels):
            self.panel_sums[panel] = self.block_sums[panel // BLOCK_PANELS] = INFINITY
        self.trial = <Changes*>self.arena.empty(2 * sizeof(Changes) * self.n_blocks)
        self.best = self.trial + self.n_blocks
        self.total = INFINITY
        if labelled:
            self.labels = np.zeros(self.rows.n_rows, np.int32)
            self.label_of = <int32_t*>address(self.labels, np.int32, self.rows.n_rows)
        self.pack_weights()

    cdef int pack_weights(self) except -1:
        cdef Py_ssize_t count = self.rows.n_rows if self.rows.weights else min(self.rows.n_rows, TALLY_ROWS), i
        self.heaviest = self.rows.weight_array.max() if self.rows.weights else 1
        self.packed_weights = <float*>self.arena.zeros(4 * round_up(count, LANES))
        for i in range(count):
            if self.weight(i):
                self.packed_weights[i] = self.weight(i) / self.heaviest * (1 + 2.0**-23) + 2.0**-100
        return 0

    cdef int make_room(self, Py_ssize_t n_candidates) except -1:
        self.candidates, self.candidate_arena = None, Arena()
        self.tallies_stride = round_up(n_candidates, 16)  # no two workers share a cache line
        self.tallies = <double*>self.candidate_arena.empty(8 * self.rows.n_threads * self.tallies_stride)
        self.marks = <uint16_t*>self.candidate_arena.zeros(2 * n_candidates * self.marks_stride)
        self.candidates = Codebook(self.packing, n_candidates)
        return 0

    def choose(self, candidates, SeedFilter seed_filter):
        """Add the candidate that gains most, the first on a tie, and return its position.

        For the first seed, or without a filter, the first candidate is added.
        Raises FloatingPointError if the sum of w·D is not finite.
        """
        chosen = self.try_all(candidates, seed_filter)
        cdef double cycles = 8.0 + 8.0 * BLOCK / (self.n_seeds + 1)
        if self.label_of:
            parallel_for(label_blocks, <void*>self, self.n_blocks, cycles, self.rows.n_threads)
        self.n_seeds += 1
        return chosen

    cdef int32_t try_all(self, candidates, SeedFilter seed_filter) except -1:
        cdef Py_ssize_t block
        cdef int32_t chosen = 0
        if self.candidates is None or self.candidates.n_centers != len(candidates):
            self.make_room(len(candidates))
        self.candidates.load(candidates)
        self.n_wasted = 0
        if seed_filter is None or not isfinite(self.total):
            memset(self.marks, 0xFF, 2 * self.n_panels)
            self.try_candidate(0, True)
            self.best, self.trial = self.trial, self.best
        else:
            chosen = self.add_best(self.bound_gains(seed_filter))
        self.total = 0
        for block in range(self.n_blocks):
            self.total += self.block_sums[block]
            self.n_wasted -= self.best[block].count
        if not isfinite(self.total):
            raise FloatingPointError("A distance is not finite.")
        return chosen

    def best_of(self, candidates, SeedFilter seed_filter):
        """The position of the candidate that `choose` would add. D stays as it is."""
        chosen = self.try_all(candidates, seed_filter)
        self.exchange_best()
        return chosen

    cdef double* bound_gains(self, SeedFilter seed_filter) except NULL:
        """Fill the marks, and return a bound on each candidate's gain."""
        cdef Py_ssize_t n = self.candidates.n_centers, batch_rows = seed_filter.block_size * LANES, c, worker
        cdef Py_ssize_t n_batches = ceil_div(self.rows.n_rows, batch_rows)
        cdef double bound, cycles = batch_rows * (n + 8) * self.packing.pair_cycles()
        if seed_filter.packing is not self.packing:
            raise ValueError("The filter belongs to another packing.")
        seed_filter.prepare(self.candidates)
        memset(self.tallies, 0, 8 * self.rows.n_threads * self.tallies_stride)
        self.filter = seed_filter
        if seed_filter.reads_rows():
            self.rows.sweep(scan_batches, <void*>self, n_batches, batch_rows, cycles, self.rows.n_threads)
        else:
            parallel_for(scan_batches, <void*>self, n_batches, cycles, self.rows.n_threads)
        self.filter = None
        for c in range(n):
            bound = self.rows.n_rows * 2.0**-120  # what underflow may take from a tally, or below add to a gain
            for worker in range(self.rows.n_threads):
                bound += self.tallies[worker * self.tallies_stride + c]
            bound = bound / (self.packing.c.scale * self.packing.c.scale) * self.heaviest + 2.0**-1000
            self.tallies[c] = bound if isfinite(bound) else INFINITY
        return self.tallies

    cdef void scan(self, Py_ssize_t batch, int worker) noexcept nogil:
        cdef Py_ssize_t panel = batch * self.filter.block_size
        cdef pm_tally tally
        tally.n_candidates, tally.gains = self.candidates.n_centers, self.tallies + worker * self.tallies_stride
        tally.nearest = self.packed_nearest + panel * LANES
        tally.weights = self.packed_weights + (panel * LANES if self.rows.weights else 0)
        tally.marks, tally.marks_stride = self.marks + panel, self.marks_stride
        self.filter.scan(batch, &tally, worker)

    cdef int32_t add_best(self, double* bounds) except -1:
        """The highest bound usually wins, so its changes are made while the rows are in the cache."""
        cdef Py_ssize_t n = self.candidates.n_centers
        cdef int32_t chosen = highest(bounds, n), c
        cdef double most = self.try_candidate(chosen, True), gain
        self.best, self.trial, bounds[chosen] = self.trial, self.best, -INFINITY
        c = highest(bounds, n)
        if bounds[c] < most:
            return chosen
        self.exchange_best()
        while bounds[c] >= most:
            gain, bounds[c] = self.try_candidate(c, False), -INFINITY
            if gain > most or (gain == most and c < chosen):
                most, chosen = gain, c
                self.best, self.trial = self.trial, self.best
            c = highest(bounds, n)
        self.exchange_best()
        return chosen

    cdef int exchange_best(self) except -1:
        return parallel_for(exchange_blocks, <void*>self, self.n_blocks, 4.0 * BLOCK, self.rows.n_threads)

    cdef double try_candidate(self, int32_t candidate, bint eager) except? -1:
        """Fill `trial`, and return the gain."""
        cdef Py_ssize_t block
        cdef double gain = 0
        self.on_trial, self.eager = candidate, eager
        self.rows.sweep(
            try_blocks, <void*>self, self.n_blocks, BLOCK, BLOCK * (8.0 + self.rows.n_features) / 2, self.rows.n_threads
        )
        for block in range(self.n_blocks):
            gain += self.trial[block].gain
            self.n_wasted += self.trial[block].n_marked
        return gain

    cdef Py_ssize_t list_marked(self, Py_ssize_t block, Py_ssize_t* marked) noexcept nogil:
        """Also prefetches D and the two ends of each row, since they are scattered."""
        cdef const uint16_t* marks = self.marks + self.on_trial * self.marks_stride
        cdef const double* nearest = self.nearest
        cdef uintptr_t data = <uintptr_t>self.rows.data, stride = self.rows.row_stride if self.rows.in_place else 0
        cdef uintptr_t last = (self.rows.n_features - 1) * self.rows.feature_stride
        cdef Py_ssize_t panel, count = 0, i, row
        cdef uint64_t bits
        for panel in range(block * BLOCK_PANELS, (block + 1) * BLOCK_PANELS, 4):
            bits = 0
            for i in range(4):
                bits |= <uint64_t>marks[panel + i] << (i * LANES)
            while bits:
                marked[count] = row = panel * LANES + lowest_bit(bits)
                prefetch(nearest + row)
                prefetch(<const void*>(data + row * stride))
                prefetch(<const void*>(data + row * stride + last))
                count += 1
                bits &= bits - 1
        while count and marked[count - 1] >= self.rows.n_rows:
            count -= 1
        return count

    cdef void try_block(self, Py_ssize_t block, int worker) noexcept nogil:
        cdef Changes* changes = self.trial + block
        cdef const double* nearest = self.nearest
        cdef const double* weights = self.rows.weights
        cdef Py_ssize_t marked[BLOCK]
        cdef double squared[BLOCK]
        cdef int32_t ids[LANES]
        cdef Py_ssize_t n_marked = self.list_marked(block, marked), count, i
        cdef double gain = 0, fall
        for i in range(LANES):
            ids[i] = self.on_trial
        for i in range(ceil_div(n_marked, LANES)):
            count = min(LANES, n_marked - i * LANES)
            self.rows.micro.distances(
                self.rows.locate(marked + i * LANES, count, worker), self.rows.is_double, self.rows.n_features,
                self.candidates.exact, ids, count, squared + i * LANES,
            )
        count = 0
        for i in range(n_marked):
            fall = nearest[marked[i]] - squared[i]
            if fall > 0:
                changes.offsets[count], changes.squared[count] = marked[i] - block * BLOCK, squared[i]
                gain += weights[marked[i]] * fall if weights else fall
                count += 1
        changes.gain, changes.n_marked, changes.count = gain, n_marked, count
        if self.eager:
            self.exchange(block, changes)

    cdef void exchange(self, Py_ssize_t block, Changes* changes) noexcept nogil:
        """Swap the changes with D. A second call undoes the first."""
        cdef double* nearest = self.nearest + block * BLOCK
        cdef float* packed_nearest = self.packed_nearest + block * BLOCK
        cdef double to_packed = self.packing.c.scale * self.packing.c.scale, most = 2 * TRUST_LIMIT, squared
        cdef Py_ssize_t i, panel
        cdef size_t offset
        cdef uint64_t touched = 0
        if not changes.count:
            return
        for i in range(changes.count):
            offset, squared = changes.offsets[i], changes.squared[i]
            changes.squared[i], nearest[offset] = nearest[offset], squared
            packed_nearest[offset] = <float>min(squared * to_packed, most)
            touched |= <uint64_t>1 << (offset // LANES)
        while touched:
            panel = block * BLOCK_PANELS + lowest_bit(touched)
            self.panel_sums[panel] = self.panel_sum(panel)
            touched &= touched - 1
        self.block_sums[block] = sum_in_fours(self.panel_sums + block * BLOCK_PANELS, BLOCK_PANELS)

    cdef void label(self, Py_ssize_t block) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.best[block].count):
            self.label_of[block * BLOCK + self.best[block].offsets[i]] = self.n_seeds

    cdef inline double weight(self, Py_ssize_t row) noexcept nogil:
        return self.rows.weights[row] if self.rows.weights else 1

    cdef inline double panel_sum(self, Py_ssize_t panel) noexcept nogil:
        cdef Py_ssize_t first = panel * LANES
        cdef double terms[LANES]
        if not self.rows.weights and first + LANES <= self.rows.n_rows:
            return sum_in_fours(self.nearest + first, LANES)
        self.panel_terms(panel, terms)
        return sum_in_fours(terms, LANES)

    cdef void panel_terms(self, Py_ssize_t panel, double* terms) noexcept nogil:
        cdef Py_ssize_t row
        for row in range(panel * LANES, (panel + 1) * LANES):
            terms[row % LANES] = self.weight(row) * self.nearest[row] if row < self.rows.n_rows else 0

    def draw(self, double fraction):
        """The row at this fraction of the running sum of w·D, or -1 if the sum is 0."""
        cdef double terms[LANES]
        cdef double target = fraction * self.total
        cdef Py_ssize_t panel
        if not self.total > 0:
            return -1
        panel = BLOCK_PANELS * find(self.block_sums, self.n_blocks, &target)
        panel += find(self.panel_sums + panel, BLOCK_PANELS, &target)
        self.panel_terms(panel, terms)
        return panel * LANES + find(terms, LANES, &target)


cdef int32_t highest(const double* values, Py_ssize_t count) noexcept:
    cdef int32_t best = 0, i
    for i in range(count):
        if values[i] > values[best]:
            best = i
    return best


cdef inline double sum_in_fours(const double* terms, Py_ssize_t count) noexcept nogil:
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef Py_ssize_t i
    for i in range(0, count, 4):
        a, b, c, d = a + terms[i], b + terms[i + 1], c + terms[i + 2], d + terms[i + 3]
    return (a + c) + (b + d)


cdef Py_ssize_t find(const double* terms, Py_ssize_t count, double* target) noexcept:
    """The positive term within which the running sum passes the target, which becomes the rest."""
    cdef Py_ssize_t i, last_positive = 0
    for i in range(count):
        if terms[i] > 0:
            if target[0] < terms[i]:
                return i
            target[0] -= terms[i]
            last_positive = i
    target[0] = INFINITY  # rounding took it past the end
    return last_positive


cdef void scan_batches(void* seeds, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for batch in range(begin, end):
        (<SeedDistances>seeds).scan(batch, worker)


cdef void try_blocks(void* seeds, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for block in range(begin, end):
        (<SeedDistances>seeds).try_block(block, worker)


cdef void label_blocks(void* seeds, Py_ssize_t begin, Py_ssize_t end, int _worker) noexcept nogil:
    for block in range(begin, end):
        (<SeedDistances>seeds).label(block)


cdef void exchange_blocks(void* seeds, Py_ssize_t begin, Py_ssize_t end, int _worker) noexcept nogil:
    for block in range(begin, end):
        (<SeedDistances>seeds).exchange(block, &(<SeedDistances>seeds).best[block])
