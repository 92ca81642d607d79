"""The strategy with one bound for each centre and each block of rows that lie close together.

Let r(x) be a row's upper bound. A block's gap to centre c is at most d(x, c) - r(x) for all its rows, so while it is
positive, c wins none of them. It is used up by the way that c has `traveled`, and by what the block's upper bounds have
`grown`. Both are running totals, so a gap is stored as an expiry: the sum at which it runs out. A step only reads it.

The growth is measured on the centres that have expired, which include the rows' own. A block that belongs to one centre
is not even read while that centre's drift stays below the other gaps, nor is one whose candidates have all stayed put.
"""

from cython cimport final
from libc.math cimport INFINITY, NAN, fabsf, sqrtf
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy

from protomeans._kernels.assign.assigner cimport Moved, SortedScan, Workspace, list_distinct
from protomeans._kernels.assign.packing cimport Codebook, equip
from protomeans._kernels.assign.panels cimport Panels, look_ahead_in
from protomeans._kernels.core.buffers cimport Arena, ceil_div, round_up
from protomeans._kernels.core.microkernels cimport (
    BYTES, FAR, LANES, SLOT_STEP, TRUST_LIMIT, pm_batch, pm_packing, prefetch,
)
from protomeans._kernels.core.ordering cimport sort_by_cluster
from protomeans._kernels.core.runtime cimport parallel_for


cdef enum:
    SPACING_PANELS = 32  # of centres, scored at a time


@final
cdef class BlockBounds(SortedScan):
    """`labels` and `uppers`, which grow with the rows' distances, decide which rows share a block."""

    cdef Py_ssize_t stride, block_rows
    cdef float* expiries  # [block][centre], with room for the spare centre
    cdef float* traveled  # [centre]
    cdef float* grown  # [block]
    cdef float* unmeasured  # [block] the drift of its one centre since it was last read
    cdef int32_t* first_labels  # [block]
    cdef float* uppers  # by position in the order, like `sorted_labels`
    cdef int32_t* lists  # [worker][stride]
    cdef float eagerness  # the share of a centre's drift by which upper bounds are expected to grow
    cdef bint started
    cdef uint8_t* was_rechecked  # by position; NULL unless rechecks are common
    cdef CenterSpacing spacing

    def __init__(self, Codebook codebook not None, labels, uppers, Py_ssize_t block_size, Py_ssize_t max_bytes):
        super().__init__(codebook, labels, block_size)
        cdef Py_ssize_t n = self.rows.n_rows, d = self.rows.n_features, k = codebook.n_centers
        cdef Py_ssize_t n_blocks = ceil_div(n, block_size * LANES)
        self.stride, self.block_rows = round_up(k + 1, LANES), block_size * LANES
        order = sort_by_cluster(self.labels, n, uppers, k, self.sorted_labels, self.rows.n_threads)
        self.panels = Panels(self.packing, block_size, max_bytes - 4 * n_blocks * self.stride, order)
        self.expiries = <float*>self.arena.empty(4 * n_blocks * self.stride)
        self.traveled, self.grown = <float*>self.arena.zeros(4 * self.stride), <float*>self.arena.zeros(4 * n_blocks)
        self.unmeasured = <float*>self.arena.zeros(4 * n_blocks)
        self.first_labels = <int32_t*>self.arena.empty(4 * n_blocks)
        self.uppers = <float*>self.arena.empty(4 * self.panels.n_panels * LANES)
        self.lists = <int32_t*>self.arena.empty(4 * self.rows.n_threads * self.stride)
        if self.packing.c.format == BYTES and not self.packing.n_axes:
            self.was_rechecked = <uint8_t*>self.arena.zeros(n)
        self.eagerness = min(1, 6.0 / d)

    def assign(self):
        cdef double row_cycles = (self.codebook.n_centers / 2.0 + 16) * self.packing.pair_cycles()
        cdef Py_ssize_t c
        if self.started:
            for c in range(self.codebook.n_centers):
                self.traveled[c] = sum_above(self.traveled[c], self.codebook.drifts[c])
        else:
            self.spacing = CenterSpacing(self.codebook)
        self.sweep(self.panels.n_blocks, self.block_rows * row_cycles)
        self.started, self.spacing = True, None

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Workspace* space) noexcept nogil:
        cdef int32_t* listed = self.lists + space.worker * self.stride
        cdef Py_ssize_t block, count
        cdef float expected, reach = 0
        cdef Moved moved
        moved.count = 0
        for block in range(begin, end):
            if self.started:
                reach = sum_above(self.unmeasured[block], self.codebook.drifts[self.first_labels[block]])
                self.unmeasured[block] = reach
            else:
                self.start(block, space)
            expected = sum_above(self.grown[block], reach * self.eagerness)
            count = self.list_expired(block, NAN, expected, listed)
            if self.may_change(block, listed, count, expected, sum_above(self.grown[block], reach)):
                self.relabel(block, space, listed, count, expected)
                self.note_moves(space, block * self.block_rows, self.block_rows, &moved)
        self.write_back(&moved)

    cdef inline bint may_change(
        self, Py_ssize_t block, int32_t* listed, Py_ssize_t count, float expected, float at_most
    ) noexcept nogil:
        """Whether a block has two candidates, and one has moved. Its own centres are among the `count` listed."""
        if count > 1 and self.any_moved(listed, count):
            return True
        if self.eagerness < 1:
            count += self.list_expired(block, expected, at_most, listed + count)
        return count > 1 and self.any_moved(listed, count)

    cdef inline bint any_moved(self, const int32_t* ids, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i = 0
        while self.started and i < count and self.codebook.drifts[ids[i]] == 0:
            i += 1
        return i < count

    cdef inline Py_ssize_t list_expired(self, Py_ssize_t block, float above, float grown, int32_t* ids) noexcept nogil:
        return self.micro.list_expired(
            self.expiries + block * self.stride, self.traveled, self.codebook.n_centers, above, grown, ids
        )

    cdef void relabel(
        self, Py_ssize_t block, Workspace* space, int32_t* listed, Py_ssize_t count, float expected
    ) noexcept nogil:
        """The `count` listed centres are those that expire if the block has grown as `expected`."""
        cdef Py_ssize_t first = block * self.block_rows, i
        cdef int32_t* ids = space.batch.ids
        for i in range(self.max_panels):
            prefetch(self.uppers + first + i * LANES)
            prefetch(self.sorted_labels + first + i * LANES)
        if self.started:
            self.panels.load(block, &space.batch, space.worker)
        self.begin(space, self.panels.order, first, min(self.block_rows, self.rows.n_rows - first))
        if self.was_rechecked:
            self.expect_rechecks(space)

        if count <= self.max_slots:
            memcpy(ids, listed, 4 * count)
        else:
            # So long a list must wait for the growth, which the rows' own centres are enough to measure.
            count, expected = list_distinct(self.sorted_labels + first, space.count, ids), NAN
            for i in range(count):
                self.expiries[block * self.stride + ids[i]] = INFINITY
        self.score(space, count)
        self.grown[block] = sum_above(self.grown[block], self.micro.growth(&space.batch, self.uppers + first))
        count = 0 if self.grown[block] <= expected else self.list_expired(block, expected, self.grown[block], listed)
        self.note_scores(space, 0)
        self.offer(space, listed, count)
        count = self.decide(space)
        for i in range(count if self.was_rechecked else 0):
            self.was_rechecked[first + space.positions[i]] = True
        memcpy(self.uppers + first, space.batch.uppers, 4 * space.batch.n_panels * LANES)
        self.unmeasured[block], self.first_labels[block] = 0, space.batch.winners[0]

    cdef void expect_rechecks(self, Workspace* space) noexcept nogil:
        """A row that needed the canonical distance will probably need it again, so it is fetched during the scoring."""
        cdef Py_ssize_t position
        for position in range(space.first, space.first + space.count):
            if self.was_rechecked[position]:
                self.was_rechecked[position] = False
                look_ahead_in(self.rows, &space.batch, space.order[position], 1)

    cdef void note_scores(self, Workspace* space, Py_ssize_t first_slot) noexcept nogil:
        """Later scores only lower the upper bounds, so these gaps stay true."""
        cdef Py_ssize_t block = space.first // self.block_rows
        self.micro.set_expiries(
            &self.packing.c, &space.batch, first_slot, self.traveled, self.grown[block],
            self.expiries + block * self.stride,
        )

    cdef void start(self, Py_ssize_t block, Workspace* space) noexcept nogil:
        """Load a block and set its gaps by d(x, c) ≥ d(a, c) - r(x), a being one of its earlier centres."""
        cdef Py_ssize_t first = block * self.block_rows, i, c, n_own, k = self.codebook.n_centers
        cdef float* gaps = self.expiries + block * self.stride  # Nothing has traveled or grown yet.
        cdef const float* distances
        cdef int32_t* own = space.batch.ids
        cdef float diameter
        self.first_labels[block] = self.sorted_labels[first]
        self.panels.load(block, &space.batch, space.worker)
        self.begin(space, self.panels.order, first, min(self.block_rows, self.rows.n_rows - first))
        n_own = list_distinct(self.sorted_labels + first, space.count, own)
        self.score(space, n_own)
        diameter = 2 * self.micro.growth(&space.batch, NULL)
        memcpy(self.uppers + first, space.batch.uppers, 4 * space.batch.n_panels * LANES)

        for c in range(self.stride):
            gaps[c] = FAR
        for i in range(n_own):
            distances = self.spacing.distances_from(own[i], space.worker)
            for c in range(k):
                gaps[c] = min(gaps[c], distances[c] - diameter)


cdef inline float sum_above(float a, float b) noexcept nogil:
    return a + b + (fabsf(a) + fabsf(b)) * <float>(2.0**-22)


@final
cdef class CenterSpacing:
    """Lower bounds on the distances between centres, from the filter: the centres are packed as rows.

    The microkernel scores a few consecutive centres at once, so asking in ascending order is the cheapest.
    """

    cdef Codebook codebook
    cdef pm_packing unrefined  # Heads alone are tight enough for this.
    cdef Arena arena
    cdef Py_ssize_t n_panels
    cdef float* panels
    cdef pm_batch** batches  # [worker]
    cdef float* distances  # [worker][slot][centre] from the centres in the worker's batch

    def __init__(self, Codebook codebook not None):
        cdef int worker, n_threads = codebook.packing.rows.n_threads
        cdef Py_ssize_t panel_size = codebook.packing.c.panel_size
        self.codebook, self.n_panels, self.arena = codebook, ceil_div(codebook.n_centers, LANES), Arena()
        self.unrefined, self.unrefined.whole = codebook.packing.c, NULL
        self.panels = <float*>self.arena.empty(4 * self.n_panels * panel_size)
        self.distances = <float*>self.arena.empty(4 * n_threads * SLOT_STEP * self.n_panels * LANES)
        self.batches = <pm_batch**>self.arena.empty(sizeof(pm_batch*) * n_threads)
        for worker in range(n_threads):
            self.batches[worker] = <pm_batch*>self.arena.zeros(sizeof(pm_batch))
            equip(self.batches[worker], self.arena, min(self.n_panels, SPACING_PANELS), SLOT_STEP)
            self.batches[worker].ids[0] = -1
        parallel_for(pack_panels, <void*>self, self.n_panels, 2.0 * panel_size, n_threads)

    cdef const float* distances_from(self, int32_t center, int worker) noexcept nogil:
        """At most the distance to each centre, in packed units. It holds until the worker's next call."""
        cdef pm_packing* packing = &self.unrefined
        cdef pm_batch* batch = self.batches[worker]
        cdef Py_ssize_t size = self.n_panels * LANES, own_slot = center % SLOT_STEP, first = 0, slot
        cdef float* distances = self.distances + worker * SLOT_STEP * size
        if batch.ids[0] != center - own_slot:
            for slot in range(SLOT_STEP):
                batch.ids[slot] = min(center - own_slot + slot, self.codebook.n_centers)
            while first < self.n_panels:
                batch.panels = self.panels + first * packing.panel_size
                batch.n_panels = min(SPACING_PANELS, self.n_panels - first)
                self.codebook.packing.rows.micro.score(packing, &self.codebook.packed, batch, 0)
                for slot in range(SLOT_STEP):
                    bound_distances(packing, batch, slot, distances + slot * size + first * LANES)
                first += batch.n_panels
        return distances + own_slot * size


cdef void bound_distances(const pm_packing* packing, const pm_batch* batch, Py_ssize_t slot, float* out) noexcept nogil:
    cdef Py_ssize_t panel, lane
    cdef const float* norms
    cdef const float* scores
    cdef float squared, shrink = 1 - 2 * packing.error
    for panel in range(batch.n_panels):
        norms = batch.panels + panel * packing.panel_size + packing.n_words * LANES
        scores = batch.scores + panel * batch.scores_stride + slot * LANES
        for lane in range(LANES):
            squared = scores[lane] + norms[lane] * shrink
            # A centre too far out to be packed as a row could be anywhere.
            squared = squared if (squared > 0) & (norms[lane] < TRUST_LIMIT) else 0
            out[panel * LANES + lane] = sqrtf(squared) * <float>(1 - 2.0**-20) - <float>(2.0**-45)


cdef void pack_panels(void* context, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    cdef Py_ssize_t panel, size = (<CenterSpacing>context).codebook.packing.c.panel_size
    for panel in range(begin, end):
        (<CenterSpacing>context).codebook.pack_as_rows(panel, (<CenterSpacing>context).panels + panel * size, worker)
