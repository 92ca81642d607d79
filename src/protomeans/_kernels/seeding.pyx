"""Every row's canonical squared distance D to the nearest seed, and the greedy choice of the next.

One filtered pass scores all candidates. It marks the rows that each may improve, and brackets the fall
in the sum of w·D. Only marked rows get a canonical distance: for the winner, and for candidates whose
brackets overlap. So the choice is the one that canonical distances alone would make.
"""

import numpy as np

from cython cimport final
from libc.math cimport INFINITY, isfinite
from libc.stdint cimport int32_t, uint16_t
from libc.string cimport memset

from protomeans._kernels.batch cimport equip
from protomeans._kernels.buffers cimport Arena, ceil_div, doubles, round_up
from protomeans._kernels.codebook cimport Codebook
from protomeans._kernels.frame cimport Frame
from protomeans._kernels.panels cimport Panels
from protomeans._kernels.rows cimport Rows
from protomeans._kernels.runtime cimport parallel_for
from protomeans._kernels.tiles cimport LANES, SLOT_STEP, TRUST_LIMIT, lowest_bit, pm_batch


cdef enum:
    BLOCK_PANELS = 64  # sums run over rows, then panels, then blocks, whatever the threads
    BLOCK = BLOCK_PANELS * LANES


cdef struct Desk:
    pm_batch batch
    double* gains
    double* doubts


@final
cdef class SeedDistances:
    """`squared` holds D. Raises FloatingPointError if the sum of w·D is not finite."""

    cdef readonly object squared
    cdef double* nearest
    cdef float* framed_nearest
    cdef float* framed_weights  # scaled to at most 1; NULL if all are 1
    cdef double* panel_sums
    cdef double* block_sums
    cdef double* block_gains
    cdef double total

    cdef Rows rows
    cdef Frame frame
    cdef Panels panels
    cdef Arena arena, candidate_arena
    cdef Codebook candidates
    cdef Desk** desks
    cdef uint16_t* marks  # [candidate][panel]
    cdef Py_ssize_t n_blocks
    cdef int32_t chosen
    cdef bint started, committing, bracketed

    def __init__(self, Frame frame not None, Py_ssize_t max_bytes):
        self.frame, self.rows = frame, frame.rows
        self.panels = Panels(frame, 16 if frame.c.panel_size <= 16384 else 1, max_bytes)
        self.n_blocks = ceil_div(self.rows.n_rows, BLOCK)
        self.squared = np.full(self.rows.n_rows, INFINITY)
        self.nearest = doubles(self.squared, self.rows.n_rows)
        self.arena = Arena()
        self.framed_nearest = <float*>self.arena.zeros(4 * self.panels.n_panels * LANES)
        self.panel_sums = <double*>self.arena.zeros(8 * self.n_blocks * BLOCK_PANELS)
        self.block_sums = <double*>self.arena.empty(8 * self.n_blocks)
        self.block_gains = <double*>self.arena.empty(8 * self.n_blocks)
        self.bracketed = True
        if self.rows.weights:
            self.frame_weights()

    cdef int frame_weights(self) except -1:
        cdef double heaviest = self.rows.weight_array.max()
        cdef Py_ssize_t i
        self.framed_weights = <float*>self.arena.zeros(4 * self.panels.n_panels * LANES)
        for i in range(self.rows.n_rows):
            self.framed_weights[i] = <float>(self.rows.weights[i] / heaviest)
            if self.rows.weights[i] and self.framed_weights[i] < 2.0**-100:
                self.bracketed = False  # float32 cannot hold this weight
        return 0

    cdef int make_room(self, Py_ssize_t n_candidates) except -1:
        cdef Py_ssize_t n_slots = round_up(n_candidates, SLOT_STEP)
        cdef Arena arena = Arena()
        cdef Desk* desk
        self.candidates, self.candidate_arena = Codebook(self.frame, n_candidates), arena
        self.marks = <uint16_t*>arena.empty(2 * n_slots * self.panels.n_panels)
        self.desks = <Desk**>arena.empty(sizeof(Desk*) * self.rows.n_threads)
        for worker in range(self.rows.n_threads):
            self.desks[worker] = desk = <Desk*>arena.zeros(sizeof(Desk))
            desk.gains, desk.doubts = <double*>arena.empty(8 * n_slots), <double*>arena.empty(8 * n_slots)
            equip(&desk.batch, arena, self.panels.bundle_size, n_candidates)
        return 0

    def choose(self, candidates):
        """Add the candidate that lowers the sum of w·D most, and return its position. At first, add the first."""
        cdef Py_ssize_t block
        if self.candidates is None or self.candidates.n_centers != len(candidates):
            self.make_room(len(candidates))
        self.candidates.load(candidates)
        if self.started:
            self.chosen = self.best_candidate()
        else:
            memset(self.marks, 0xFF, 2 * self.panels.n_panels)
        self.measure_marked(self.chosen, True)
        self.started, self.total = True, 0
        for block in range(self.n_blocks):
            self.total += self.block_sums[block]
        if not isfinite(self.total):
            raise FloatingPointError("A distance is not finite.")
        return self.chosen

    cdef int32_t best_candidate(self) except -1:
        cdef Py_ssize_t n = self.candidates.n_centers, n_slots = self.desks[0].batch.n_slots, c, block
        cdef double* gains = self.desks[0].gains
        cdef double* doubts = self.desks[0].doubts
        cdef double assured = -INFINITY, underflow = self.rows.n_rows * 2.0**-120, gain, most = -1
        cdef int32_t best = 0
        cdef int worker
        for worker in range(self.rows.n_threads):
            memset(self.desks[worker].gains, 0, 8 * n_slots)
            memset(self.desks[worker].doubts, 0, 8 * n_slots)
        parallel_for(
            bracket_bundles, <void*>self, self.panels.n_bundles,
            self.panels.bundle_size * LANES * (n_slots + 8) * self.frame.pair_cycles(), self.rows.n_threads,
        )
        for c in range(n):
            for worker in range(1, self.rows.n_threads):
                gains[c] += self.desks[worker].gains[c]
                doubts[c] += self.desks[worker].doubts[c]
            if self.bracketed and gains[c] - doubts[c] > assured:
                assured = gains[c] - doubts[c]
        contenders = [c for c in range(n) if not gains[c] + underflow < assured]
        if len(contenders) == 1:
            return contenders[0]
        for c in contenders:
            self.measure_marked(c, False)
            gain = 0
            for block in range(self.n_blocks):
                gain += self.block_gains[block]
            if gain > most:
                most, best = gain, c
        return best

    cdef void bracket(self, Py_ssize_t bundle, int worker) noexcept nogil:
        cdef Desk* desk = self.desks[worker]
        cdef Py_ssize_t panel = bundle * self.panels.bundle_size
        self.panels.load(bundle, &desk.batch, worker)
        self.rows.tiles.score(&self.frame.c, &self.candidates.packed, &desk.batch, 0)
        self.rows.tiles.gains(
            &self.frame.c, &self.candidates.packed, &desk.batch, self.framed_nearest + panel * LANES,
            self.framed_weights + panel * LANES if self.framed_weights else NULL,
            self.marks + panel, self.panels.n_panels, desk.gains, desk.doubts,
        )

    cdef int measure_marked(self, int32_t candidate, bint committing) except -1:
        self.chosen, self.committing = candidate, committing
        return parallel_for(
            measure_blocks, <void*>self, self.n_blocks, BLOCK * (8.0 + self.rows.n_features) / 2, self.rows.n_threads
        )

    cdef void measure_block(self, Py_ssize_t block, int worker) noexcept nogil:
        """Sum the chosen candidate's improvements in a block or, if committing, make them."""
        cdef const uint16_t* marks = self.marks + self.chosen * self.panels.n_panels
        cdef Py_ssize_t first = block * BLOCK_PANELS, end = min(first + BLOCK_PANELS, self.panels.n_panels)
        cdef Py_ssize_t marked[BLOCK]
        cdef Py_ssize_t touched[BLOCK_PANELS]
        cdef Py_ssize_t panel, n_marked = 0, n_touched = 0, i
        cdef unsigned bits
        for panel in range(first, end):
            touched[n_touched] = panel
            n_touched += marks[panel] != 0
        for i in range(n_touched):
            bits = marks[touched[i]]
            while bits:
                marked[n_marked] = touched[i] * LANES + lowest_bit(bits)
                n_marked += marked[n_marked] < self.rows.n_rows
                bits &= bits - 1

        self.block_gains[block] = 0
        for i in range(ceil_div(n_marked, LANES)):
            self.measure_rows(marked + i * LANES, min(LANES, n_marked - i * LANES), self.block_gains + block, worker)
        if self.committing and n_touched:
            for i in range(n_touched):
                self.panel_sums[touched[i]] = self.panel_sum(touched[i])
            self.block_sums[block] = sum_in_fours(self.panel_sums + first, BLOCK_PANELS)

    cdef void measure_rows(self, const Py_ssize_t* marked, Py_ssize_t count, double* gain, int worker) noexcept nogil:
        cdef int32_t ids[LANES]
        cdef double squared[LANES]
        cdef double framed, to_frame = self.frame.c.scale * self.frame.c.scale
        cdef Py_ssize_t i, row
        for i in range(LANES):
            ids[i] = self.chosen
        self.rows.tiles.distances(
            self.rows.locate(marked, count, worker), self.rows.is_double, self.rows.n_features,
            self.candidates.exact, ids, count, squared,
        )
        for i in range(count):
            row = marked[i]
            if not squared[i] < self.nearest[row]:
                continue
            if self.committing:
                self.nearest[row], framed = squared[i], squared[i] * to_frame
                self.framed_nearest[row] = <float>framed if framed < TRUST_LIMIT else 2 * TRUST_LIMIT
            else:
                gain[0] += self.weight(row) * (self.nearest[row] - squared[i])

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


cdef void bracket_bundles(void* seeds, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for bundle in range(begin, end):
        (<SeedDistances>seeds).bracket(bundle, worker)


cdef void measure_blocks(void* seeds, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for block in range(begin, end):
        (<SeedDistances>seeds).measure_block(block, worker)
