"""What every strategy does with a batch of rows and a list of centres: score, pick, and recheck.

Invariant: a row leaves `decide` with the listed centre that is nearest by the canonical distance, the
lowest on a tie. The strategies differ only in which rows and centres they can prove need no listing.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport uintptr_t
from libc.string cimport memcpy

from protomeans._kernels.assign.packing cimport Codebook, Panels
from protomeans._kernels.core.buffers cimport address, round_up
from protomeans._kernels.core.microkernels cimport LANES, SLOT_STEP, prefetch
from protomeans._kernels.core.rows cimport ANY_ROWS


cdef Py_ssize_t panels_for_full_list(Codebook codebook) noexcept:
    """How many panels a batch may have for them and their scores to stay in the nearer caches."""
    cdef Py_ssize_t panel_bytes = 4 * (codebook.packing.c.panel_size + LANES * codebook.n_centers)
    if panel_bytes <= 2048:
        return 8
    if panel_bytes <= 32768 and not codebook.packing.c.quantized:
        return 4
    return 2 if panel_bytes <= 1 << 21 else 1


cdef int equip(pm_batch* batch, Arena arena, Py_ssize_t n_panels, Py_ssize_t n_centers) except -1:
    """Give a batch its memory, with all centres listed and room for a list padded twice."""
    cdef Py_ssize_t n_rows = n_panels * LANES, n_slots = round_up(n_centers, SLOT_STEP) + SLOT_STEP, slot
    batch.best, batch.limits = <float*>arena.empty(4 * n_rows), <float*>arena.empty(4 * n_rows)
    batch.uppers, batch.winners = <float*>arena.empty(4 * n_rows), <int32_t*>arena.empty(4 * n_rows)
    batch.slot_scratch = <float*>arena.zeros(4 * round_up(n_slots, LANES))
    batch.scores_stride = (n_slots + 1) * LANES  # an odd number of cache lines spreads over the cache's sets
    batch.scores = <float*>arena.empty(4 * n_panels * batch.scores_stride)
    batch.ids, batch.n_slots = <int32_t*>arena.empty(4 * n_slots), round_up(n_centers, SLOT_STEP)
    for slot in range(n_slots):
        batch.ids[slot] = min(slot, n_centers)
    batch.ahead, batch.ahead_bytes = <uintptr_t>batch.ids, 0
    return 0


cdef class Assigner:
    """Keeps `labels` up to date with a codebook. `n_pairs` and `n_rechecks` count the last `assign`'s work."""

    def __init__(self, Codebook codebook not None, labels, Py_ssize_t max_panels):
        cdef Workspace* space
        cdef int worker
        self.codebook, self.packing, self.rows = codebook, codebook.packing, codebook.packing.rows
        self.micro, self.max_panels = self.rows.micro, max_panels
        self.label_array, self.labels = labels, <int32_t*>address(labels, np.int32, self.rows.n_rows)
        self.arena = Arena()
        # With very many centres, the scores of every thread would not fit the memory budget.
        cdef Py_ssize_t allowance = (8 << 20) + self.rows.n_rows * (16 + self.rows.n_features // 4)
        self.n_workers = min(self.rows.n_threads, max(2, allowance // (4 * max_panels * LANES * codebook.n_centers)))
        self.workspaces = <Workspace**>self.arena.empty(sizeof(Workspace*) * self.n_workers)
        for worker in range(self.n_workers):
            self.workspaces[worker] = space = <Workspace*>self.arena.zeros(sizeof(Workspace))
            space.worker = worker
            space.positions = <int32_t*>self.arena.empty(4 * max_panels * LANES)
            space.candidates = <int32_t*>self.arena.empty(4 * (codebook.n_centers + LANES))
            equip(&space.batch, self.arena, max_panels, codebook.n_centers)

    def assign(self):
        raise NotImplementedError

    cdef int sweep(self, Py_ssize_t n_items, double cycles_each, Py_ssize_t item_rows=ANY_ROWS) except -1:
        """Visit all items. Raises FloatingPointError if some row is at no finite distance from any centre."""
        cdef Workspace* space
        cdef int worker
        self.rows.sweep(visit_items, <void*>self, n_items, item_rows, cycles_each, self.n_workers)
        self.n_pairs = self.n_rechecks = 0
        for worker in range(self.n_workers):
            space = self.workspaces[worker]
            if space.met_nonfinite:
                raise FloatingPointError("A distance is not finite.")
            self.n_pairs += space.n_pairs
            self.n_rechecks += space.n_rechecks
            space.n_pairs = space.n_rechecks = 0
        return 0

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Workspace* space) noexcept nogil:
        """Each strategy's own work on some of its items."""

    cdef void score(self, Workspace* space, Py_ssize_t first_slot, Py_ssize_t count) noexcept nogil:
        """Score the `count` centres listed from `first_slot` on, and set the rows' limits."""
        cdef pm_batch* batch = &space.batch
        cdef Py_ssize_t slot
        batch.n_slots = first_slot + round_up(count, SLOT_STEP)
        for slot in range(first_slot + count, batch.n_slots):
            batch.ids[slot] = self.codebook.n_centers
        self.micro.score(&self.packing.c, &self.codebook.packed, batch, first_slot)
        self.micro.set_limits(&self.packing.c, &self.codebook.packed, batch, first_slot > 0)
        batch.ahead_bytes = 0
        space.n_pairs += count * batch.n_panels * LANES

    cdef void decide(
        self, Workspace* space, const Py_ssize_t* order, Py_ssize_t first, Py_ssize_t count
    ) noexcept nogil:
        """Fill the batch's winners. Its first `count` rows are order[first], order[first + 1]... or first..."""
        cdef Py_ssize_t i, position, n_undecided = self.micro.pick(&space.batch, space.positions)
        for i in range(n_undecided):
            position = first + min(space.positions[i], count - 1)
            prefetch(self.rows.data + (order[position] if order else position) * self.rows.row_stride)
        for i in range(n_undecided):
            position = space.positions[i]
            if position < count:
                space.batch.winners[position] = self.recheck(
                    space, order[first + position] if order else first + position,
                    self.micro.list_candidates(&space.batch, position, space.candidates),
                )
        space.n_rechecks += n_undecided

    cdef int32_t recheck(self, Workspace* space, Py_ssize_t row, Py_ssize_t n_listed) noexcept nogil:
        """The nearest of the workspace's candidates by the canonical distance."""
        cdef const void** pointers = self.rows.locate(&row, 1, space.worker)
        cdef int32_t* candidates = space.candidates
        cdef Py_ssize_t n_real = 0, first = 0, count, i
        cdef double squared[LANES]
        cdef double least = INFINITY
        cdef int32_t nearest = 0
        for i in range(n_listed):
            candidates[n_real] = candidates[i]
            n_real += candidates[i] < self.codebook.n_centers
        while first < n_real:
            count = min(LANES, n_real - first)
            self.micro.distances(
                pointers, self.rows.is_double, self.rows.n_features, self.codebook.exact, candidates + first,
                count, squared,
            )
            for i in range(count):
                if squared[i] < least or (squared[i] == least and candidates[first + i] < nearest):
                    least, nearest = squared[i], candidates[first + i]
            first += count
        if least == INFINITY:
            space.met_nonfinite = True
        return nearest


cdef void visit_items(void* assigner, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    (<Assigner>assigner).visit(begin, end, (<Assigner>assigner).workspaces[worker])


cdef class FullScan(Assigner):
    """The strategy without bounds: every row against every centre.

    If an array of `uppers` is given, it gets an upper bound on each row's distance, in packed units.
    """

    cdef Panels panels
    cdef object upper_array
    cdef float* uppers

    def __init__(self, Codebook codebook not None, labels, Py_ssize_t max_bytes, uppers=None):
        super().__init__(codebook, labels, panels_for_full_list(codebook))
        self.panels = Panels(self.packing, self.max_panels, max_bytes)
        if uppers is not None:
            self.upper_array, self.uppers = uppers, <float*>address(uppers, np.float32, self.rows.n_rows)

    def assign(self):
        cdef double row_cycles = (self.codebook.n_centers + 16) * self.packing.pair_cycles()
        self.sweep(self.panels.n_blocks, self.max_panels * LANES * row_cycles, self.max_panels * LANES)

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Workspace* space) noexcept nogil:
        cdef Py_ssize_t block, first, count
        for block in range(begin, end):
            first = block * self.max_panels * LANES
            count = min(self.max_panels * LANES, self.rows.n_rows - first)
            self.panels.load(block, &space.batch, space.worker)
            self.score(space, 0, self.codebook.n_centers)
            self.decide(space, NULL, first, count)
            memcpy(self.labels + first, space.batch.winners, 4 * count)
            if self.uppers:
                memcpy(self.uppers + first, space.batch.uppers, 4 * count)


cdef class SortedScan(Assigner):
    """A strategy that sorts the rows. It keeps their labels in that order, and writes back only the changes."""

    def __init__(self, Codebook codebook not None, labels, Py_ssize_t max_panels):
        super().__init__(codebook, labels, max_panels)
        self.sorted_labels = <int32_t*>self.arena.empty(4 * self.rows.n_rows)

    cdef void note_moves(self, Workspace* space, Py_ssize_t first, Py_ssize_t size, Moved* moved) noexcept nogil:
        """Give the batch's winners to the rows from position `first` on, at most `size` of them."""
        cdef Py_ssize_t i, position
        cdef Py_ssize_t count = self.micro.differences(
            space.batch.winners, self.sorted_labels + first, min(size, self.rows.n_rows - first), space.positions
        )
        for i in range(count):
            position = first + space.positions[i]
            prefetch(self.panels.order + position)
            self.sorted_labels[position] = space.batch.winners[space.positions[i]]
            moved.positions[moved.count] = position
            moved.count += 1
            if moved.count == MAX_MOVED:
                self.write_back(moved)

    cdef void write_back(self, Moved* moved) noexcept nogil:
        cdef const Py_ssize_t* order = self.panels.order
        cdef Py_ssize_t i
        for i in range(moved.count):
            prefetch(self.labels + order[moved.positions[i]])
        for i in range(moved.count):
            self.labels[order[moved.positions[i]]] = self.sorted_labels[moved.positions[i]]
        moved.count = 0
