"""The filters of k-means++: one pass over the rows for all of a step's candidates.

Invariant: after a pass, every row that a candidate improves is marked, and the candidate's tally is at least
the fall in the sum of w·D that it would bring. A tighter filter leaves fewer rows to the canonical distance.
"""

from cython cimport final

from protomeans._kernels.batch cimport equip
from protomeans._kernels.buffers cimport Arena
from protomeans._kernels.panels cimport Panels
from protomeans._kernels.runtime cimport parallel_for
from protomeans._kernels.sketch cimport FloatPanels, Sketch
from protomeans._kernels.tiles cimport LANES, TALLY_ROWS, pm_batch, pm_sketch


cdef class SeedFilter:
    cdef bint reads_rows(self) noexcept:
        """Whether the next pass needs the rows themselves, beside the filter's copy."""
        return False

    cdef int prepare(self, Codebook candidates) except -1:
        """Take in a step's candidates."""
        raise NotImplementedError

    cdef void scan(self, Py_ssize_t bundle, const pm_tally* tally, int worker) noexcept nogil:
        """Mark and tally one bundle. The tally's arrays start at its first row."""


@final
cdef class PanelFilter(SeedFilter):
    """Scores the packed rows that Lloyd's strategies use. It is the tighter filter, and needs no memory."""

    cdef Panels panels
    cdef Codebook candidates
    cdef Arena arena
    cdef pm_batch** batches

    def __init__(self, Frame frame not None, Py_ssize_t max_bytes):
        self.frame, self.bundle_size = frame, 16 if frame.c.panel_size <= 16384 else 1
        self.panels = Panels(frame, self.bundle_size, max_bytes)

    cdef bint reads_rows(self) noexcept:
        return self.panels.n_kept < self.panels.n_bundles or not self.panels.is_packed[self.panels.n_kept - 1]

    cdef int prepare(self, Codebook candidates) except -1:
        if candidates is not self.candidates:
            self.candidates, self.arena = None, Arena()
            self.batches = <pm_batch**>self.arena.empty(sizeof(pm_batch*) * self.frame.rows.n_threads)
            for worker in range(self.frame.rows.n_threads):
                self.batches[worker] = <pm_batch*>self.arena.zeros(sizeof(pm_batch))
                equip(self.batches[worker], self.arena, self.bundle_size, candidates.n_centers)
            self.candidates = candidates
        return 0

    cdef void scan(self, Py_ssize_t bundle, const pm_tally* tally, int worker) noexcept nogil:
        cdef pm_batch* batch = self.batches[worker]
        self.panels.load(bundle, batch, worker)
        self.frame.rows.tiles.score(&self.frame.c, &self.candidates.packed, batch, 0)
        self.frame.rows.tiles.tally_scores(&self.frame.c, batch, tally)


@final
cdef class SketchFilter(SeedFilter):
    """Reads one byte a feature, and scores and tallies in one tile. It is the faster where its slack is small."""

    cdef FloatPanels floats
    cdef Sketch sketch

    def __init__(self, Frame frame not None):
        cdef Py_ssize_t d = frame.c.n_features
        self.frame, self.bundle_size = frame, max(1, min(TALLY_ROWS // LANES, 2048 // d))
        self.sketch, self.floats = Sketch(frame), FloatPanels(frame)
        parallel_for(sketch_panels, <void*>self, self.sketch.c.n_panels, LANES * (8.0 + d), frame.rows.n_threads)

    cdef void fill(self, Py_ssize_t panel, int worker) noexcept nogil:
        cdef const float* lines = self.floats.fetch(panel, worker)
        self.sketch.fill(panel, lines, 2.0**-23 * self.floats.longest(lines), self.sketch.words_of(panel))

    cdef int prepare(self, Codebook candidates) except -1:
        cdef Py_ssize_t c
        self.sketch.make_room(candidates.n_centers)
        for c in range(candidates.n_centers):
            self.sketch.encode(c, candidates.exact + c * candidates.stride)
        return 0

    cdef void scan(self, Py_ssize_t bundle, const pm_tally* tally, int _worker) noexcept nogil:
        cdef pm_sketch part = self.sketch.part(bundle * self.bundle_size, self.bundle_size)
        self.frame.rows.tiles.tally_sketch(&part, tally)


cdef void sketch_panels(void* seed_filter, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for panel in range(begin, end):
        (<SketchFilter>seed_filter).fill(panel, worker)
