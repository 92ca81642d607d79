"""The filter of k-means++ that reads most rows along a few axes only.

Invariant: the axes P lengthen no vector, so |Px - Pc| ≤ |x - c|. Hence a sketch of the projections marks every
row that a candidate improves. Only those are then read in all features, from a sketch stored row by row.

A float32 projection of d features on m axes is within √m·(d + 2)·2⁻²³·|x| of the true one, since each axis has
a norm of at most 1. That adds to the slack, for a row and for the candidates alike.
"""

import numpy as np

from cython cimport final
from libc.math cimport sqrt
from libc.stdint cimport int32_t

from protomeans._kernels.batch cimport equip
from protomeans._kernels.buffers cimport Arena, address, ceil_div
from protomeans._kernels.codebook cimport Codebook
from protomeans._kernels.frame cimport Frame
from protomeans._kernels.runtime cimport parallel_for
from protomeans._kernels.seed_filter cimport SeedFilter
from protomeans._kernels.sketch cimport FloatPanels, Sketch
from protomeans._kernels.tiles cimport LANES, TALLY_ROWS, pm_batch, pm_centers, pm_sketch, pm_tally


cdef struct Desk:
    pm_batch batch
    int32_t* words  # a panel of the whole sketch, before it is stored by rows


def _shortened(axes):
    """Float32 axes that lengthen no vector, and a last one of zeros for the tile's spare slots.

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
    """Any `axes`, of shape (m, n_features), give right answers. Orthonormal principal ones mark the fewest rows."""

    cdef FloatPanels floats
    cdef Sketch projected, whole
    cdef object axis_array
    cdef pm_centers axes  # as centres whose scores are the coordinates
    cdef Py_ssize_t n_axes
    cdef double error
    cdef Arena arena
    cdef Desk** desks
    cdef double* point

    def __init__(self, Frame frame not None, axes):
        cdef Py_ssize_t m = len(axes), d = frame.c.n_features
        self.frame, self.bundle_size, self.arena = frame, TALLY_ROWS // LANES, Arena()
        self.n_axes, self.axis_array, self.error = m, _shortened(axes), sqrt(m) * (d + 2) * 2.0**-23
        self.axes.words = <float*>address(self.axis_array, np.float32, (m + 1) * d)
        self.axes.offsets = <float*>self.arena.zeros(4 * (m + 1))
        self.point = <double*>self.arena.empty(8 * m)
        self.projected, self.whole, self.floats = Sketch(frame, m), Sketch(frame, word_step=LANES), FloatPanels(frame)
        self.desks = <Desk**>self.arena.empty(sizeof(Desk*) * frame.rows.n_threads)
        for worker in range(frame.rows.n_threads):
            self.desks[worker] = <Desk*>self.arena.zeros(sizeof(Desk))
            self.desks[worker].words = <int32_t*>self.arena.empty(4 * LANES * self.whole.c.n_words)
            equip(&self.desks[worker].batch, self.arena, 1, m)
        parallel_for(sketch_panels, <void*>self, self.whole.c.n_panels, (m + 16.0) * d, frame.rows.n_threads)

    cdef const float* project(self, const float* panel, int worker) noexcept nogil:
        """The coordinates as [axis][lane]."""
        cdef pm_batch* batch = &self.desks[worker].batch
        batch.panels, batch.n_panels = panel, 1
        self.frame.rows.tiles.score(&self.floats.c, &self.axes, batch, 0)
        return batch.scores

    cdef void fill(self, Py_ssize_t panel, int worker) noexcept nogil:
        cdef const float* lines = self.floats.fetch(panel, worker)
        cdef double longest = self.floats.longest(lines)
        cdef int32_t* words = self.desks[worker].words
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

    cdef void scan(self, Py_ssize_t bundle, const pm_tally* tally, int _worker) noexcept nogil:
        cdef pm_sketch projected = self.projected.part(bundle * self.bundle_size, self.bundle_size)
        cdef pm_sketch whole = self.whole.part(bundle * self.bundle_size, self.bundle_size)
        cdef pm_tally marks_only = tally[0]
        marks_only.gains = NULL
        self.frame.rows.tiles.tally_sketch(&projected, &marks_only)
        self.frame.rows.tiles.tally_marked(&whole, tally)


cdef void sketch_panels(void* seed_filter, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for panel in range(begin, end):
        (<ProjectedFilter>seed_filter).fill(panel, worker)
