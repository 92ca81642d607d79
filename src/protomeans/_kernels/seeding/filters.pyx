"""The filters of k-means++: one pass over the rows for all of a step's candidates.

Invariant: after a pass, every row that a candidate improves is marked, and the candidate's tally is at least
the fall in the sum of w·D that it would bring. A tighter filter leaves fewer rows to the canonical distance.
"""

import numpy as np

from cython cimport final
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t

from protomeans._kernels.assign.packing cimport Codebook, Packing, equip, laid_out
from protomeans._kernels.assign.panels cimport Panels
from protomeans._kernels.core.buffers cimport Arena, address, ceil_div, round_up
from protomeans._kernels.core.microkernels cimport (
    CODE_NORM, FLOATS, LANES, SHORTS, ROW_LIMIT, SKETCH_FEATURES, TALLY_ROWS, pm_batch, pm_centers, pm_grid, pm_sketch, pm_tally,
)
from protomeans._kernels.core.runtime cimport parallel_for


cdef class SeedFilter:
    cdef bint reads_rows(self) noexcept:
        """Whether the next pass needs the rows themselves, beside the filter's copy."""
        return False

    cdef int prepare(self, Codebook candidates) except -1:
        """Take in a step's candidates."""
        raise NotImplementedError

    cdef void scan(self, Py_ssize_t block, const pm_tally* tally, int worker) noexcept nogil:
        """Mark and tally one block. The tally's arrays start at its first row."""


@final
cdef class PanelFilter(SeedFilter):
    """Scores the packed rows that Lloyd's strategies use. It is the tighter filter, and needs no memory."""

    cdef Panels panels
    cdef Codebook candidates
    cdef Arena arena
    cdef pm_batch** batches

    def __init__(self, Packing packing not None, Py_ssize_t max_bytes):
        self.packing, self.block_size = packing, 16 if packing.c.panel_size <= 16384 else 1
        self.panels = Panels(packing, self.block_size, max_bytes)

    cdef bint reads_rows(self) noexcept:
        return self.panels.n_kept < self.panels.n_blocks or not self.panels.is_packed[self.panels.n_kept - 1]

    cdef int prepare(self, Codebook candidates) except -1:
        if candidates is not self.candidates:
            self.candidates, self.arena = None, Arena()
            self.batches = <pm_batch**>self.arena.empty(sizeof(pm_batch*) * self.packing.rows.n_threads)
            for worker in range(self.packing.rows.n_threads):
                self.batches[worker] = <pm_batch*>self.arena.zeros(sizeof(pm_batch))
                equip(self.batches[worker], self.arena, self.block_size, candidates.n_centers)
            self.candidates = candidates
        return 0

    cdef void scan(self, Py_ssize_t block, const pm_tally* tally, int worker) noexcept nogil:
        cdef pm_batch* batch = self.batches[worker]
        self.panels.load(block, batch, worker)
        self.packing.rows.micro.score(&self.packing.c, &self.candidates.packed, batch, 0)
        self.packing.rows.micro.tally_scores(&self.packing.c, batch, tally)


@final
cdef class SketchFilter(SeedFilter):
    """Reads one byte a feature, and tallies as it scores. It is the faster where its slack is small."""

    cdef FloatPanels floats
    cdef Sketch sketch

    def __init__(self, Packing packing not None):
        cdef Py_ssize_t d = packing.rows.n_features
        self.packing, self.block_size = packing, max(1, min(TALLY_ROWS // LANES, 2048 // d))
        self.sketch, self.floats = Sketch(packing), FloatPanels(packing)
        parallel_for(sketch_panels, <void*>self, self.sketch.c.n_panels, LANES * (8.0 + d), packing.rows.n_threads)

    cdef void fill(self, Py_ssize_t panel, int worker) noexcept nogil:
        cdef const float* lines = self.floats.fetch(panel, worker)
        self.sketch.fill(panel, lines, 2.0**-23 * self.floats.longest(lines), self.sketch.words_of(panel))

    cdef int prepare(self, Codebook candidates) except -1:
        cdef Py_ssize_t c
        self.sketch.make_room(candidates.n_centers)
        for c in range(candidates.n_centers):
            self.sketch.encode(c, candidates.exact + c * candidates.stride)
        return 0

    cdef void scan(self, Py_ssize_t block, const pm_tally* tally, int _worker) noexcept nogil:
        cdef pm_sketch part = self.sketch.part(block * self.block_size, self.block_size)
        self.packing.rows.micro.tally_sketch(&part, tally)


cdef void sketch_panels(void* seed_filter, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for panel in range(begin, end):
        (<SketchFilter>seed_filter).fill(panel, worker)


MAX_FEATURES = SKETCH_FEATURES


@final
cdef class FloatPanels:
    """Packs panels with float32 words, however many the features. Each holds until the worker's next."""

    def __init__(self, Packing packing not None):
        cdef Py_ssize_t d = packing.rows.n_features
        self.packing, self.c, self.arena = packing, laid_out(packing.c, d, FLOATS), Arena()
        self.panels = <float*>self.arena.empty(4 * packing.rows.n_threads * self.c.panel_size)

    cdef const float* pack(self, const void** pointers, bint is_double, int worker) noexcept nogil:
        cdef float* panel = self.panels + worker * self.c.panel_size
        self.packing.rows.micro.pack_panel(&self.c, pointers, is_double, panel, NULL)
        return panel

    cdef const float* fetch(self, Py_ssize_t panel, int worker) noexcept nogil:
        cdef Py_ssize_t first = panel * LANES, count = min(LANES, self.packing.rows.n_rows - first)
        return self.pack(self.packing.rows.locate_run(first, count, worker), self.packing.rows.is_double, worker)

    cdef double longest(self, const float* panel) noexcept nogil:
        """At least the norm of each row. An outlying row is packed as zeros, and makes it infinite."""
        cdef float largest = 0
        cdef Py_ssize_t lane
        for lane in range(LANES):
            largest = max(largest, panel[self.c.n_words * LANES + lane])
        return sqrt(largest) * (1 + 2.0**-8) + 2.0**-50 if largest <= ROW_LIMIT else INFINITY


@final
cdef class Sketch:
    """Points at one byte a coordinate, and the candidates of k-means++ in the form to be compared with them.

    Invariant: each point lies within its panel's slack of its sketch y. microkernels/sketch.h makes a bound of that.

    The score's error is ε(|y|² + |c|²). A candidate is int16, off by a share η = √d / (2·CODE_NORM) of its norm, which
    moves 2y·c by at most η(|y|² + |c|²). The integer sums are exact, and the roundings come to under 2⁻¹⁸.

    Has a point for each row. Candidates come in the rows' own units, or else, if `n_axes`, in packed ones.
    """

    def __init__(self, Packing packing not None, Py_ssize_t n_axes=0, Py_ssize_t word_step=1):
        cdef Py_ssize_t d = n_axes or packing.rows.n_features
        if d > SKETCH_FEATURES:
            raise ValueError(f"A sketch holds at most {MAX_FEATURES} features, but the rows have {d}.")
        self.micro, self.arena = packing.rows.micro, Arena()
        self.c.n_panels, self.c.n_words = ceil_div(packing.rows.n_rows, LANES), round_up(ceil_div(d, 4), word_step)
        self.c.n_features, self.c.error = d, sqrt(d) / (2 * CODE_NORM) + 2.0**-18
        self.c.grids = <pm_grid*>self.arena.empty(sizeof(pm_grid) * self.c.n_panels)
        self.c.norms = <float*>self.arena.empty(4 * self.c.n_panels * LANES)
        self.c.words = <int32_t*>self.arena.empty(4 * self.c.n_panels * self.c.n_words * LANES)

        self.coding = packing.c
        self.coding.format, self.coding.error = SHORTS, self.c.error
        self.coding.n_features, self.coding.n_words = d, 2 * self.c.n_words
        self.coding.center_size = self.coding.n_words
        self.coding.line_size = round_up(self.coding.n_words + 2, LANES)
        self.scratch = <float*>self.arena.zeros(4 * (LANES + 4) * self.coding.line_size)
        if n_axes:
            self.coding.origin, self.coding.scale = <double*>self.arena.zeros(8 * round_up(d, LANES)), 1

    cdef void fill(self, Py_ssize_t panel, const float* lines, double error, int32_t* words) noexcept nogil:
        """Round a panel's float32 points, each within `error` of the true one, into `words`."""
        self.micro.sketch_panel(&self.c, panel, lines, error, words)

    cdef int32_t* words_of(self, Py_ssize_t panel) noexcept nogil:
        return self.c.words + panel * LANES * self.c.n_words

    cdef pm_sketch part(self, Py_ssize_t first_panel, Py_ssize_t n_panels) noexcept nogil:
        cdef pm_sketch part = self.c
        part.words, part.grids = self.words_of(first_panel), self.c.grids + first_panel
        part.norms, part.n_panels = self.c.norms + first_panel * LANES, min(n_panels, self.c.n_panels - first_panel)
        return part

    cdef int make_room(self, Py_ssize_t n_candidates) except -1:
        if n_candidates > self.n_slots:
            self.n_slots, self.candidate_arena = 0, Arena()
            self.c.candidates.words = <float*>self.candidate_arena.empty(4 * n_candidates * self.coding.n_words)
            self.c.candidates.steps = <float*>self.candidate_arena.empty(4 * n_candidates)
            self.c.candidates.offsets = <float*>self.candidate_arena.empty(4 * n_candidates)
            self.n_slots = n_candidates
        return 0

    cdef void encode(self, Py_ssize_t slot, const double* candidate) noexcept:
        self.micro.pack_center(&self.coding, candidate, &self.c.candidates, slot, self.scratch)


cdef struct Workspace:
    pm_batch batch
    int32_t* words  # a panel of the whole sketch, before it is stored by rows


def _shortened(axes):
    """Float32 axes that lengthen no vector, and a last one of zeros for the microkernel's spare slots.

    |P|² is at most the largest row sum of |PPᵀ|, and rounding moves P by at most 2⁻²⁴·√m.
    """
    stretch = np.abs(np.einsum("ij,kj->ik", axes, axes)).sum(axis=1).max()
    if not stretch < np.inf:
        raise ValueError("The axes must be finite.")
    shortened = np.zeros((len(axes) + 1, axes.shape[1]), np.float32)
    shortened[: len(axes)] = axes / (sqrt(max(stretch, 1)) * (1 + 2.0**-15))
    return shortened


@final
cdef class ProjectedFilter(SeedFilter):
    """The filter of k-means++ that reads most rows along a few axes only.

    Invariant: the axes P lengthen no vector, so |Px - Pc| ≤ |x - c|. Hence a sketch of the projections marks every row
    that a candidate improves. Only those are then read in all features, from a sketch stored row by row.

    A float32 projection of d features on m axes is within √m·(d + 2)·2⁻²³·|x| of the true one, since each axis has a
    norm of at most 1. That adds to the slack, for a row and for the candidates alike.

    Any `axes`, of shape (m, n_features), give right answers. Orthonormal principal ones mark the fewest rows.
    """

    cdef FloatPanels floats
    cdef Sketch projected, whole
    cdef object axis_array
    cdef pm_centers axes  # as centres whose scores are the coordinates
    cdef Py_ssize_t n_axes
    cdef double error
    cdef Arena arena
    cdef Workspace** workspaces
    cdef double* point

    def __init__(self, Packing packing not None, axes):
        cdef Py_ssize_t m = len(axes), d = packing.rows.n_features
        self.packing, self.block_size, self.arena = packing, TALLY_ROWS // LANES, Arena()
        self.n_axes, self.axis_array, self.error = m, _shortened(axes), sqrt(m) * (d + 2) * 2.0**-23
        self.axes.words = <float*>address(self.axis_array, np.float32, (m + 1) * d)
        self.axes.offsets = <float*>self.arena.zeros(4 * (m + 1))
        self.point = <double*>self.arena.empty(8 * m)
        self.projected, self.whole = Sketch(packing, m), Sketch(packing, word_step=LANES)
        self.floats = FloatPanels(packing)
        self.workspaces = <Workspace**>self.arena.empty(sizeof(Workspace*) * packing.rows.n_threads)
        for worker in range(packing.rows.n_threads):
            self.workspaces[worker] = <Workspace*>self.arena.zeros(sizeof(Workspace))
            self.workspaces[worker].words = <int32_t*>self.arena.empty(4 * LANES * self.whole.c.n_words)
            equip(&self.workspaces[worker].batch, self.arena, 1, m)
        parallel_for(project_panels, <void*>self, self.whole.c.n_panels, (m + 16.0) * d, packing.rows.n_threads)

    cdef const float* project(self, const float* panel, int worker) noexcept nogil:
        """The coordinates as [axis][lane]."""
        cdef pm_batch* batch = &self.workspaces[worker].batch
        batch.panels, batch.n_panels = panel, 1
        self.packing.rows.micro.score(&self.floats.c, &self.axes, batch, 0)
        return batch.scores

    cdef void fill(self, Py_ssize_t panel, int worker) noexcept nogil:
        cdef const float* lines = self.floats.fetch(panel, worker)
        cdef double longest = self.floats.longest(lines)
        cdef int32_t* words = self.workspaces[worker].words
        cdef int32_t* by_rows = self.whole.words_of(panel)
        cdef Py_ssize_t n_words = self.whole.c.n_words, lane, word
        self.projected.fill(panel, self.project(lines, worker), self.error * longest, self.projected.words_of(panel))
        self.whole.fill(panel, lines, 2.0**-23 * longest, words)
        for lane in range(LANES):
            for word in range(n_words):
                by_rows[lane * n_words + word] = words[word * LANES + lane]

    cdef int prepare(self, Codebook candidates) except -1:
        cdef Py_ssize_t n = candidates.n_centers, panel, c, lane, axis
        cdef const double* exact[LANES]
        cdef const float* lines
        cdef double longest = 0
        self.whole.make_room(n)
        self.projected.make_room(n)
        for panel in range(ceil_div(n, LANES)):
            for lane in range(LANES):
                exact[lane] = candidates.exact + min(panel * LANES + lane, n - 1) * candidates.stride
            lines = self.floats.pack(<const void**>exact, True, 0)
            longest = max(longest, self.floats.longest(lines))
            lines = self.project(lines, 0)
            for c in range(panel * LANES, min((panel + 1) * LANES, n)):
                for axis in range(self.n_axes):
                    self.point[axis] = lines[axis * LANES + c % LANES]
                self.projected.encode(c, self.point)
                self.whole.encode(c, exact[c % LANES])
        self.projected.c.shared_slack = self.error * longest
        return 0

    cdef void scan(self, Py_ssize_t block, const pm_tally* tally, int _worker) noexcept nogil:
        cdef pm_sketch projected = self.projected.part(block * self.block_size, self.block_size)
        cdef pm_sketch whole = self.whole.part(block * self.block_size, self.block_size)
        cdef pm_tally marks_only = tally[0]
        marks_only.gains = NULL
        self.packing.rows.micro.tally_sketch(&projected, &marks_only)
        self.packing.rows.micro.tally_marked(&whole, tally)


cdef void project_panels(void* seed_filter, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for panel in range(begin, end):
        (<ProjectedFilter>seed_filter).fill(panel, worker)
