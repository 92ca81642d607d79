"""The strategy with one bound a row, after Hamerly (2010).

Invariant: a row's gap is at most its distance to any other centre, less that to its own. A step costs
it at most its own centre's drift plus the largest other drift. While it is positive the row is not read.
"""

from libc.stdint cimport int32_t

from protomeans._kernels.assign.assigner cimport Assigner, Workspace, panels_for_full_list
from protomeans._kernels.assign.packing cimport Codebook
from protomeans._kernels.assign.panels cimport look_ahead, look_ahead_in
from protomeans._kernels.core.buffers cimport ceil_div, round_up
from protomeans._kernels.core.microkernels cimport CENTER_LIMIT, LANES, SHORTS, SLOT_STEP, pm_batch, pm_packing


cdef enum:
    SCAN = 1024  # gaps shrunk at a time
    MAX_BATCH = 8 * LANES
    AHEAD = 8  # lines that `score_lines` prefetches beyond a batch


cdef class RowBounds(Assigner):
    """Rows of int16 are kept as far as `max_bytes` allows. Others are packed afresh, at little cost."""

    cdef float* gaps
    cdef float* losses
    cdef float* panels
    cdef float* lines
    cdef float* ranks  # [worker] the least score of each row of its batch, and then the second least
    cdef Py_ssize_t n_kept
    cdef bint started, scores_lines

    def __init__(self, Codebook codebook not None, labels, Py_ssize_t max_bytes):
        super().__init__(codebook, labels, panels_for_full_list(codebook))
        cdef Py_ssize_t batch_bytes = 4 * self.max_panels * self.packing.c.panel_size
        cdef Py_ssize_t line_bytes = 4 * self.packing.c.line_size
        self.gaps = <float*>self.arena.empty(4 * self.rows.n_rows)
        self.losses = <float*>self.arena.empty(4 * codebook.n_centers)
        self.panels = <float*>self.arena.empty(self.rows.n_threads * batch_bytes)
        self.ranks = <float*>self.arena.empty(4 * self.rows.n_threads * 2 * MAX_BATCH)
        if self.packing.c.format == SHORTS:
            self.n_kept = min(self.rows.n_rows, max(max_bytes, 0) // line_bytes // MAX_BATCH * MAX_BATCH)
            self.scores_lines = codebook.n_centers <= min(self.rows.n_features // 16, 32)
            self.lines = <float*>self.arena.empty(self.n_kept * line_bytes)

    def assign(self):
        cdef const float* drifts = self.codebook.drifts
        cdef float largest = 0, second = 0
        cdef Py_ssize_t c, k = self.codebook.n_centers
        for c in range(k):
            second = max(second, min(largest, drifts[c]))
            largest = max(largest, drifts[c])
        for c in range(k):
            self.losses[c] = drifts[c] + (second if drifts[c] == largest else largest)
        self.sweep(ceil_div(self.rows.n_rows, MAX_BATCH), MAX_BATCH * (k + 16) * self.packing.pair_cycles(), MAX_BATCH)
        self.started = True

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Workspace* space) noexcept nogil:
        cdef Py_ssize_t first = begin * MAX_BATCH, stop = min(end * MAX_BATCH, self.rows.n_rows)
        cdef Py_ssize_t count, found, i, n_waiting = 0
        cdef Py_ssize_t waiting[MAX_BATCH]
        cdef int32_t positions[SCAN]
        cdef bint started = self.started
        while first < stop:
            found = count = min(SCAN, stop - first)
            if started:
                found = self.micro.shrink_gaps(
                    self.gaps + first, self.labels + first, self.losses, count, positions
                )
            for i in range(found):
                waiting[n_waiting] = first + (positions[i] if started else i)
                n_waiting += 1
                if n_waiting == self.max_panels * LANES:
                    self.relabel(space, waiting, n_waiting)
                    n_waiting = 0
            first += count
        if n_waiting:
            self.relabel(space, waiting, n_waiting)

    cdef void relabel(self, Workspace* space, const Py_ssize_t* waiting, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, panel_size = self.packing.c.panel_size
        cdef float* panels = self.panels + space.worker * self.max_panels * panel_size
        cdef float* ranks = self.ranks + space.worker * 2 * MAX_BATCH
        cdef float gaps[MAX_BATCH]
        for i in range(self.max_panels * LANES):
            ranks[i] = ranks[MAX_BATCH + i] = CENTER_LIMIT
        self.begin(space, waiting, 0, count)
        space.batch.panels, space.batch.n_panels = panels, ceil_div(count, LANES)
        if waiting[count - 1] < self.n_kept:
            self.score_kept(space, waiting, count, panels)
        else:
            for i in range(space.batch.n_panels):
                self.packing.pack(
                    self.rows.locate(waiting + i * LANES, min(LANES, count - i * LANES), space.worker),
                    self.rows.is_double, panels + i * panel_size, space.worker,
                )
            if waiting[count - 1] - waiting[0] < 2 * count:
                look_ahead_in(self.rows, &space.batch, waiting[count - 1] + 1, count)
            self.offer(space, self.all_centers, self.codebook.n_centers)
        self.decide(space)
        self.micro.row_gaps(&self.packing.c, &space.batch, ranks + MAX_BATCH, gaps)
        for i in range(count):
            self.labels[waiting[i]], self.gaps[waiting[i]] = space.batch.winners[i], gaps[i]

    cdef void note_scores(self, Workspace* space, Py_ssize_t first_slot) noexcept nogil:
        cdef float* ranks = self.ranks + space.worker * 2 * MAX_BATCH
        self.micro.rank_scores(&space.batch, first_slot, ranks, ranks + MAX_BATCH)

    cdef void score_kept(
        self, Workspace* space, const Py_ssize_t* rows, Py_ssize_t count, float* panels
    ) noexcept nogil:
        cdef const float* lines[MAX_BATCH + AHEAD]
        cdef pm_batch* batch = &space.batch
        cdef const pm_packing* packing = &self.packing.c
        cdef Py_ssize_t i, n_padded = batch.n_panels * LANES, following = rows[count - 1] + 1
        cdef float* tail
        if not self.started:
            self.keep(rows[0], count, space.worker)
        for i in range(n_padded):
            lines[i] = self.lines + rows[min(i, count - 1)] * packing.line_size
        if self.scores_lines:
            for i in range(AHEAD):
                lines[n_padded + i] = self.lines + min(following + i, self.n_kept - 1) * packing.line_size
            for i in range(n_padded):
                tail = panels + i // LANES * packing.panel_size + packing.n_words * LANES + i % LANES
                tail[0], tail[LANES] = lines[i][packing.n_words], lines[i][packing.n_words + 1]
            batch.n_slots = round_up(self.codebook.n_centers, SLOT_STEP)
            for i in range(batch.n_slots):
                batch.ids[i] = min(i, self.codebook.n_centers)
            self.micro.score_lines(packing, &self.codebook.packed, batch, lines, self.codebook.n_centers)
            self.micro.set_limits(packing, &self.codebook.packed, batch, False)
            self.note_scores(space, 0)
            space.n_pairs += n_padded * self.codebook.n_centers
            return
        for i in range(batch.n_panels):
            self.micro.gather_panel(packing, lines + i * LANES, panels + i * packing.panel_size)
        # While most rows are being read, those that follow will be wanted too.
        if not self.started:
            look_ahead_in(self.rows, batch, following, count)
        elif following - rows[0] <= 2 * count:
            look_ahead(batch, self.lines + following * packing.line_size, 4 * count * packing.line_size)
        self.offer(space, self.all_centers, self.codebook.n_centers)

    cdef void keep(self, Py_ssize_t first, Py_ssize_t count, int worker) noexcept nogil:
        """The first step takes whole batches of consecutive rows, and so fills every kept line."""
        cdef Py_ssize_t end = first + count
        while first < end:
            count = min(LANES, end - first)
            self.micro.quantize_rows(
                &self.packing.c, self.rows.locate_run(first, count, worker), self.rows.is_double, count,
                self.lines + first * self.packing.c.line_size,
                self.packing.scratch + worker * self.packing.scratch_size,
            )
            first += count
