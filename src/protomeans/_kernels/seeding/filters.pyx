"""The filters of k-means++: one pass over the rows for all of a step's candidates.

Invariant: after a pass, every row that a candidate improves is marked, and the candidate's tally is at least
the fall in the sum of w·D that it would bring. A tighter filter leaves fewer rows to the canonical distance.
"""

from cython cimport final
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t

from protomeans._kernels.assign.packing cimport Codebook, Packing, equip, laid_out
from protomeans._kernels.assign.panels cimport Panels, look_ahead
from protomeans._kernels.core.buffers cimport Arena, ceil_div, round_up
from protomeans._kernels.core.microkernels cimport (
    BYTES, CODE_NORM, FLOATS, LANES, ROW_LIMIT, SHORTS, SKETCH_FEATURES, SLOT_STEP, TALLY_ROWS, pm_batch, pm_grid,
    pm_sketch, pm_tally,
)
from protomeans._kernels.core.runtime cimport parallel_for


cdef enum:
    CASCADE_PANELS = 8  # are scored at a time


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
            self.batches = new_batches(self.arena, self.packing.rows.n_threads, self.block_size, candidates.n_centers)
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
        return self.sketch.encode(candidates)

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
    """The rows at one byte a feature, and the candidates of k-means++ in the form to be compared with them.

    Invariant: each row lies within its panel's slack of its sketch y. microkernels/sketch.h makes a bound of that.

    The score's error is ε(|y|² + |c|²). A candidate is int16, off by a share η = √d / (2·CODE_NORM) of its norm, which
    moves 2y·c by at most η(|y|² + |c|²). The integer sums are exact, and the roundings come to under 2⁻¹⁸.
    """

    def __init__(self, Packing packing not None, Py_ssize_t word_step=1):
        cdef Py_ssize_t d = packing.rows.n_features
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

    cdef int encode(self, Codebook candidates) except -1:
        cdef Py_ssize_t n = candidates.n_centers, c
        if n > self.n_slots:
            self.n_slots, self.candidate_arena = 0, Arena()
            self.c.candidates.words = <float*>self.candidate_arena.empty(4 * n * self.coding.n_words)
            self.c.candidates.steps = <float*>self.candidate_arena.empty(4 * n)
            self.c.candidates.offsets = <float*>self.candidate_arena.empty(4 * n)
            self.n_slots = n
        for c in range(n):
            center = candidates.exact + c * candidates.stride
            self.micro.pack_center(&self.coding, center, &self.c.candidates, c, self.scratch)
        return 0


@final
cdef class CascadeFilter(SeedFilter):
    """Marks by a `coarse` packing of the same rows: bytes, or heads alone. The sketch then thins out the marks.

    Only marked rows are read from the sketch, so it is stored row by row.
    """

    cdef FloatPanels floats
    cdef Sketch sketch
    cdef Packing coarse
    cdef pm_packing stored  # the coarse panels as they lie here, without the lines that follow a head
    cdef Arena arena, candidate_arena
    cdef float* panels
    cdef int32_t* words  # [worker] a panel of the sketch, before it is stored by rows
    cdef Codebook candidates
    cdef pm_batch** batches

    def __init__(self, Packing packing not None, Packing coarse not None):
        cdef Py_ssize_t d = packing.rows.n_features
        if coarse.rows is not packing.rows or coarse.c.format != BYTES:
            raise ValueError("The coarse packing must hold the same rows as bytes or heads.")
        self.packing, self.coarse, self.block_size, self.arena = packing, coarse, TALLY_ROWS // LANES, Arena()
        self.sketch, self.floats = Sketch(packing, LANES), FloatPanels(packing)
        self.stored, self.stored.whole, self.stored.panel_size = coarse.c, NULL, coarse.head_size or coarse.c.panel_size
        self.panels = <float*>self.arena.empty(4 * self.sketch.c.n_panels * self.stored.panel_size)
        self.words = <int32_t*>self.arena.empty(4 * packing.rows.n_threads * LANES * self.sketch.c.n_words)
        cdef double cycles = (coarse.n_axes + 32.0) * d
        parallel_for(fill_panels, <void*>self, self.sketch.c.n_panels, cycles, packing.rows.n_threads)

    cdef void fill(self, Py_ssize_t panel, int worker) noexcept nogil:
        cdef const float* lines = self.floats.fetch(panel, worker)
        cdef Py_ssize_t n_words = self.sketch.c.n_words, first = panel * LANES, lane, word
        cdef int32_t* words = self.words + worker * LANES * n_words
        cdef int32_t* by_rows = self.sketch.words_of(panel)
        self.sketch.fill(panel, lines, 2.0**-23 * self.floats.longest(lines), words)
        for lane in range(LANES):
            for word in range(n_words):
                by_rows[lane * n_words + word] = words[word * LANES + lane]

        cdef Py_ssize_t count = min(LANES, self.coarse.rows.n_rows - first)
        cdef const void** pointers = self.coarse.rows.locate_run(first, count, worker)
        cdef float* stored = self.panels + panel * self.stored.panel_size
        if self.coarse.n_axes:
            self.coarse.pack_head(pointers, self.coarse.rows.is_double, stored, worker)
        else:
            self.coarse.pack(pointers, self.coarse.rows.is_double, stored, worker)

    cdef int prepare(self, Codebook candidates) except -1:
        cdef Py_ssize_t n = candidates.n_centers
        if self.candidates is None or self.candidates.n_centers != n:
            self.candidates, self.candidate_arena = None, Arena()
            self.batches = new_batches(self.candidate_arena, self.packing.rows.n_threads, CASCADE_PANELS, n)
            if n >= 5 * (n % SLOT_STEP):  # Then the microkernel needs no spare centres.
                for worker in range(self.packing.rows.n_threads):
                    self.batches[worker].n_slots = n
            self.candidates = Codebook(self.coarse, n)
        self.candidates.load(candidates.centers.array)
        return self.sketch.encode(candidates)

    cdef void scan(self, Py_ssize_t block, const pm_tally* tally, int worker) noexcept nogil:
        cdef pm_sketch sketch = self.sketch.part(block * self.block_size, self.block_size)
        cdef pm_batch* batch = self.batches[worker]
        cdef pm_tally marks_only = tally[0]
        cdef Py_ssize_t first = 0, size = CASCADE_PANELS * self.stored.panel_size
        marks_only.gains = NULL
        while first < sketch.n_panels:
            batch.panels = self.panels + (block * self.block_size + first) * self.stored.panel_size
            batch.n_panels, batch.n_ahead = min(CASCADE_PANELS, sketch.n_panels - first), 0
            look_ahead(batch, batch.panels + size, 4 * size)
            look_ahead(batch, tally.nearest + (first + 2 * CASCADE_PANELS) * LANES, 4 * CASCADE_PANELS * LANES)
            marks_only.nearest, marks_only.marks = tally.nearest + first * LANES, tally.marks + first
            self.sketch.micro.score(&self.stored, &self.candidates.packed, batch, 0)
            self.sketch.micro.tally_scores(&self.stored, batch, &marks_only)
            first += CASCADE_PANELS
        self.sketch.micro.tally_marked(&sketch, tally)


cdef void fill_panels(void* seed_filter, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for panel in range(begin, end):
        (<CascadeFilter>seed_filter).fill(panel, worker)


cdef pm_batch** new_batches(Arena arena, int n_threads, Py_ssize_t n_panels, Py_ssize_t n_candidates) except NULL:
    cdef pm_batch** batches = <pm_batch**>arena.empty(sizeof(pm_batch*) * n_threads)
    for worker in range(n_threads):
        batches[worker] = <pm_batch*>arena.zeros(sizeof(pm_batch))
        equip(batches[worker], arena, n_panels, n_candidates)
    return batches
