"""The strategy with one bound for each centre and each block of rows that lie close together.

Invariant: with r(x) a row's upper bound when it was last read, a block's positive gap to centre c is
at most d(x, c) - r(x) for all its rows. So if no upper bound has grown by as much, c wins none of them.

The growth is measured on the centres whose gap is spent, which include the rows' own. A block that
belongs to one centre is not even read while that centre's drift stays below the other gaps.
"""

from cython cimport final
from libc.math cimport sqrtf
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from protomeans._kernels.assign.assigner cimport Moved, SortedScan, Workspace, equip
from protomeans._kernels.assign.packing cimport Codebook, Panels
from protomeans._kernels.core.buffers cimport Arena, ceil_div, round_up
from protomeans._kernels.core.microkernels cimport FAR, LANES, SLOT_STEP, TRUST_LIMIT, pm_batch, pm_packing, prefetch
from protomeans._kernels.core.ordering cimport sort_by_cluster
from protomeans._kernels.core.runtime cimport parallel_for


@final
cdef class BlockBounds(SortedScan):
    """`labels` and `uppers` come from a full scan, and decide which rows share a block."""

    cdef Py_ssize_t stride, block_rows
    cdef float* gaps  # [block][centre], with room for the spare centre
    cdef float* unmeasured  # [block] the drift of its one centre since it was last read
    cdef int32_t* first_labels  # [block]
    cdef float* uppers  # by position in the order, like `sorted_labels`
    cdef float eagerness  # the share of a centre's drift by which upper bounds are expected to grow
    cdef bint started
    cdef float* no_drifts  # for the first step, whose gaps already see the new centres
    cdef CenterSpacing spacing

    def __init__(
        self, Codebook codebook not None, labels, uppers, Py_ssize_t block_size, Py_ssize_t max_bytes
    ):
        super().__init__(codebook, labels, block_size)
        cdef Py_ssize_t n = self.rows.n_rows, d = self.rows.n_features, k = codebook.n_centers
        cdef Py_ssize_t n_blocks = ceil_div(n, block_size * LANES)
        self.stride, self.block_rows = round_up(k + 1, LANES), block_size * LANES
        order = sort_by_cluster(self.labels, n, uppers, k, self.sorted_labels, self.rows.n_threads)
        self.panels = Panels(self.packing, block_size, max_bytes - 4 * n_blocks * self.stride, order)
        self.gaps = <float*>self.arena.empty(4 * n_blocks * self.stride)
        self.unmeasured = <float*>self.arena.zeros(4 * n_blocks)
        self.first_labels = <int32_t*>self.arena.empty(4 * n_blocks)
        self.uppers = <float*>self.arena.empty(4 * self.panels.n_panels * LANES)
        self.no_drifts = <float*>self.arena.zeros(4 * self.stride)
        self.eagerness = min(1, 6.0 / d)

    def assign(self):
        cdef double row_cycles = (self.codebook.n_centers / 2.0 + 16) * self.packing.pair_cycles()
        if not self.started:
            self.spacing = CenterSpacing(self.codebook)
        self.sweep(self.panels.n_blocks, self.block_rows * row_cycles)
        self.started, self.spacing = True, None

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Workspace* space) noexcept nogil:
        cdef const float* drifts = self.codebook.drifts if self.started else self.no_drifts
        cdef Py_ssize_t block, count
        cdef float reach = 0
        cdef Moved moved
        moved.count = 0
        for block in range(begin, end):
            if self.started:
                reach = (self.unmeasured[block] + drifts[self.first_labels[block]]) * <float>(1 + 2.0**-22)
                self.unmeasured[block] = reach
            else:
                self.start(block, space)
            count = self.micro.shrink_block_gaps(
                self.gaps + block * self.stride, drifts, self.codebook.n_centers, reach, space.batch.ids
            )
            if count > 1:
                self.relabel(block, space, count, reach)
                self.note_moves(space, block * self.block_rows, self.block_rows, &moved)
        self.write_back(&moved)

    cdef void relabel(self, Py_ssize_t block, Workspace* space, Py_ssize_t count, float reach) noexcept nogil:
        """The `count` listed centres are those whose gap is at most `reach`."""
        cdef Py_ssize_t first = block * self.block_rows, i, kept = 0
        cdef float* gaps = self.gaps + block * self.stride
        cdef int32_t* ids = space.batch.ids
        cdef float growth
        for i in range(self.max_panels):
            prefetch(self.uppers + first + i * LANES)
            prefetch(self.sorted_labels + first + i * LANES)
        if self.eagerness < 1:
            reach *= self.eagerness
            for i in range(count):
                ids[kept] = ids[i]
                kept += gaps[ids[i]] <= reach
            count = kept
        if self.started:
            self.panels.load(block, &space.batch, space.worker)
        self.score(space, 0, count)
        growth = self.micro.growth(&space.batch, self.uppers + first)
        count = self.micro.shift_block_gaps(
            gaps, self.codebook.n_centers, reach, growth, ids + space.batch.n_slots
        )
        if count:
            self.score(space, space.batch.n_slots, count)
        self.decide(space, self.panels.order, first, min(self.block_rows, self.rows.n_rows - first))
        self.micro.set_block_gaps(&self.packing.c, &space.batch, gaps)
        memcpy(self.uppers + first, space.batch.uppers, 4 * space.batch.n_panels * LANES)
        self.unmeasured[block], self.first_labels[block] = 0, space.batch.winners[0]

    cdef void start(self, Py_ssize_t block, Workspace* space) noexcept nogil:
        """Load a block and set its gaps by d(x, c) ≥ d(a, c) - r(x), a being one of its earlier centres."""
        cdef Py_ssize_t first = block * self.block_rows, i, c, n_own = 0, k = self.codebook.n_centers
        cdef float* gaps = self.gaps + block * self.stride
        cdef const float* distances
        cdef int32_t* labels = self.sorted_labels + first
        cdef int32_t* own = space.batch.ids
        cdef float diameter
        for i in range(min(self.block_rows, self.rows.n_rows - first)):
            if i == 0 or labels[i] != labels[i - 1]:
                own[n_own] = labels[i]
                n_own += 1
        self.first_labels[block] = labels[0]
        self.panels.load(block, &space.batch, space.worker)
        self.score(space, 0, n_own)
        diameter = 2 * self.micro.growth(&space.batch, NULL)
        memcpy(self.uppers + first, space.batch.uppers, 4 * space.batch.n_panels * LANES)

        for c in range(self.stride):
            gaps[c] = FAR
        for i in range(n_own):
            distances = self.spacing.distances_from(own[i], space.worker)
            for c in range(k):
                gaps[c] = min(gaps[c], distances[c] - diameter)


@final
cdef class CenterSpacing:
    """Lower bounds on the distances between centres, from the filter: the centres are packed as rows.

    The microkernel scores a few consecutive centres at once, so asking in ascending order is the cheapest.
    """

    cdef Codebook codebook
    cdef Arena arena
    cdef Py_ssize_t n_panels
    cdef float* panels
    cdef pm_batch** batches  # [worker]

    def __init__(self, Codebook codebook not None):
        cdef int worker, n_threads = codebook.packing.rows.n_threads
        cdef Py_ssize_t panel_size = codebook.packing.c.panel_size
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
        cdef const pm_packing* packing = &self.codebook.packing.c
        cdef const void* rows[LANES]
        cdef Py_ssize_t lane, last = self.codebook.n_centers - 1
        for lane in range(LANES):
            rows[lane] = self.codebook.exact + min(panel * LANES + lane, last) * self.codebook.stride
        self.codebook.packing.rows.micro.pack_panel(
            packing, rows, True, self.panels + panel * packing.panel_size,
            self.codebook.packing.scratch + worker * self.codebook.packing.scratch_size,
        )

    cdef const float* distances_from(self, int32_t center, int worker) noexcept nogil:
        """At most the distance to each centre, in packed units. It holds until the worker's next call."""
        cdef const pm_packing* packing = &self.codebook.packing.c
        cdef pm_batch* batch = self.batches[worker]
        cdef float* distances = batch.uppers
        cdef Py_ssize_t slot = center % SLOT_STEP, panel, lane
        cdef const float* norms
        cdef const float* scores
        cdef float squared, shrink = 1 - 2 * packing.error
        if batch.ids[0] != center - slot:
            for lane in range(SLOT_STEP):
                batch.ids[lane] = min(center - slot + lane, self.codebook.n_centers)
            self.codebook.packing.rows.micro.score(packing, &self.codebook.packed, batch, 0)
        elif batch.winners[0] == center:
            return distances
        batch.winners[0] = center  # whose distances those are
        for panel in range(self.n_panels):
            norms = self.panels + panel * packing.panel_size + packing.n_words * LANES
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
