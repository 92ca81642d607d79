"""Lower bounds on the distances between centres, from the filter: the centres are packed as rows.

The tile scores a few consecutive centres at once, so asking in ascending order is the cheapest.
"""

from libc.math cimport sqrtf

from protomeans._kernels.batch cimport equip
from protomeans._kernels.buffers cimport ceil_div
from protomeans._kernels.runtime cimport parallel_for
from protomeans._kernels.tiles cimport LANES, SLOT_STEP, TRUST_LIMIT, pm_frame


cdef class CenterSpacing:
    def __init__(self, Codebook codebook not None):
        cdef int worker, n_threads = codebook.frame.rows.n_threads
        cdef Py_ssize_t panel_size = codebook.frame.c.panel_size
        cdef pm_batch* batch
        self.codebook, self.n_panels = codebook, ceil_div(codebook.n_centers, LANES)
        self.arena = Arena()
        self.panels = <float*>self.arena.empty(4 * self.n_panels * panel_size)
        self.batches = <pm_batch**>self.arena.empty(sizeof(pm_batch*) * n_threads)
        for worker in range(n_threads):
            self.batches[worker] = batch = <pm_batch*>self.arena.zeros(sizeof(pm_batch))
            equip(batch, self.arena, self.n_panels, SLOT_STEP)
            batch.panels, batch.n_panels, batch.ids[0] = self.panels, self.n_panels, -1
        parallel_for(pack_panels, <void*>self, self.n_panels, 2.0 * panel_size, n_threads)

    cdef void pack(self, Py_ssize_t panel, int worker) noexcept nogil:
        cdef const pm_frame* frame = &self.codebook.frame.c
        cdef const void* rows[LANES]
        cdef Py_ssize_t lane, last = self.codebook.n_centers - 1
        for lane in range(LANES):
            rows[lane] = self.codebook.exact + min(panel * LANES + lane, last) * self.codebook.stride
        self.codebook.frame.rows.tiles.pack_panel(
            frame, rows, True, self.panels + panel * frame.panel_size,
            self.codebook.frame.scratch + worker * self.codebook.frame.scratch_size,
        )

    cdef const float* distances_from(self, int32_t center, int worker) noexcept nogil:
        """At most the distance to each centre, in the frame. It holds until the worker's next call."""
        cdef const pm_frame* frame = &self.codebook.frame.c
        cdef pm_batch* batch = self.batches[worker]
        cdef float* distances = batch.uppers
        cdef Py_ssize_t slot = center % SLOT_STEP, panel, lane
        cdef const float* norms
        cdef const float* scores
        cdef float squared, shrink = 1 - 2 * frame.error
        if batch.ids[0] != center - slot:
            for lane in range(SLOT_STEP):
                batch.ids[lane] = min(center - slot + lane, self.codebook.n_centers)
            self.codebook.frame.rows.tiles.score(frame, &self.codebook.packed, batch, 0)
        elif batch.winners[0] == center:
            return distances
        batch.winners[0] = center  # whose distances those are
        for panel in range(self.n_panels):
            norms = self.panels + panel * frame.panel_size + frame.n_words * LANES
            scores = batch.scores + panel * batch.scores_stride + slot * LANES
            for lane in range(LANES):
                squared = scores[lane] + norms[lane] * shrink
                # A centre too far out to be packed as a row could be anywhere.
                squared = squared if (squared > 0) & (norms[lane] < TRUST_LIMIT) else 0
                distances[panel * LANES + lane] = sqrtf(squared) * <float>(1 - 2.0**-20) - <float>(2.0**-45)
        return distances


cdef void pack_panels(void* spacing, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    cdef Py_ssize_t panel
    for panel in range(begin, end):
        (<CenterSpacing>spacing).pack(panel, worker)
