"""Points at one byte a coordinate, and the candidates of k-means++ in the form to be compared with them.

Invariant: each point lies within its panel's slack of its sketch y. tiles/sketch.h makes a bound of that.

The score's error is ε(|y|² + |c|²). A candidate is int16, off by a share η = √d / (2·CODE_NORM) of its norm, which
moves 2y·c by at most η(|y|² + |c|²). The integer sums are exact, and the roundings come to under 2⁻¹⁸.
"""

from cython cimport final
from libc.math cimport INFINITY, sqrt

from protomeans._kernels.buffers cimport ceil_div, round_up
from protomeans._kernels.tiles cimport CODE_NORM, LANES, ROW_LIMIT, SKETCH_FEATURES, pm_grid

MAX_FEATURES = SKETCH_FEATURES


@final
cdef class FloatPanels:
    """Packs panels with float32 words, however many the features. Each holds until the worker's next."""

    def __init__(self, Frame frame not None):
        cdef Py_ssize_t d = frame.c.n_features
        self.frame, self.c, self.arena = frame, frame.c, Arena()
        self.c.quantized, self.c.n_words, self.c.center_size, self.c.panel_size = False, d, d, (d + 1) * LANES
        self.panels = <float*>self.arena.empty(4 * frame.rows.n_threads * self.c.panel_size)

    cdef const float* pack(self, const void** pointers, bint is_double, int worker) noexcept nogil:
        cdef float* panel = self.panels + worker * self.c.panel_size
        self.frame.rows.tiles.pack_panel(&self.c, pointers, is_double, panel, NULL)
        return panel

    cdef const float* fetch(self, Py_ssize_t panel, int worker) noexcept nogil:
        cdef Py_ssize_t first = panel * LANES, count = min(LANES, self.frame.rows.n_rows - first)
        return self.pack(self.frame.rows.locate_run(first, count, worker), self.frame.rows.is_double, worker)

    cdef double longest(self, const float* panel) noexcept nogil:
        """At least the norm of each row. A stray row is packed as zeros, and makes it infinite."""
        cdef float largest = 0
        cdef Py_ssize_t lane
        for lane in range(LANES):
            largest = max(largest, panel[self.c.n_words * LANES + lane])
        return sqrt(largest) * (1 + 2.0**-8) + 2.0**-50 if largest <= ROW_LIMIT else INFINITY


@final
cdef class Sketch:
    """Has a point for each row. Candidates come in the rows' own units, or else, if `n_axes`, in the frame's."""

    def __init__(self, Frame frame not None, Py_ssize_t n_axes=0, Py_ssize_t word_step=1):
        cdef Py_ssize_t d = n_axes or frame.c.n_features
        if d > SKETCH_FEATURES:
            raise ValueError(f"A sketch holds at most {MAX_FEATURES} features, but the rows have {d}.")
        self.tiles, self.arena = frame.rows.tiles, Arena()
        self.c.n_panels, self.c.n_words = ceil_div(frame.rows.n_rows, LANES), round_up(ceil_div(d, 4), word_step)
        self.c.n_features, self.c.error = d, sqrt(d) / (2 * CODE_NORM) + 2.0**-18
        self.c.grids = <pm_grid*>self.arena.empty(sizeof(pm_grid) * self.c.n_panels)
        self.c.norms = <float*>self.arena.empty(4 * self.c.n_panels * LANES)
        self.c.words = <int32_t*>self.arena.empty(4 * self.c.n_panels * self.c.n_words * LANES)

        self.coding = frame.c
        self.coding.quantized, self.coding.error = True, self.c.error
        self.coding.n_features, self.coding.n_words = d, 2 * self.c.n_words
        self.coding.center_size = self.coding.n_words
        self.coding.line_size = round_up(self.coding.n_words + 2, LANES)
        self.scratch = <float*>self.arena.zeros(4 * (LANES + 4) * self.coding.line_size)
        if n_axes:
            self.coding.origin, self.coding.scale = <double*>self.arena.zeros(8 * round_up(d, LANES)), 1

    cdef void fill(self, Py_ssize_t panel, const float* lines, double error, int32_t* words) noexcept nogil:
        """Round a panel's float32 points, each within `error` of the true one, into `words`."""
        self.tiles.sketch_panel(&self.c, panel, lines, error, words)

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
        self.tiles.pack_center(&self.coding, candidate, &self.c.candidates, slot, self.scratch)
