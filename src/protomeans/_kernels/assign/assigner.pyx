"""What every strategy does with a batch of rows and a list of centres: score, pick, and recheck.

Invariant: a row leaves `decide` with the listed centre that is nearest by the canonical distance, the
lowest on a tie. The strategies differ only in which rows and centres they can prove need no listing.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport uintptr_t

from protomeans._kernels.buffers cimport address, round_up
from protomeans._kernels.rows cimport ANY_ROWS
from protomeans._kernels.tiles cimport LANES, SLOT_STEP, prefetch


cdef Py_ssize_t panels_for_full_list(Codebook codebook) noexcept:
    """How many panels a batch may have for them and their scores to stay in the nearer caches."""
    cdef Py_ssize_t panel_bytes = 4 * (codebook.frame.c.panel_size + LANES * codebook.n_centers)
    if panel_bytes <= 2048:
        return 8
    if panel_bytes <= 32768 and not codebook.frame.c.quantized:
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
        cdef Desk* desk
        cdef int worker
        self.codebook, self.frame, self.rows = codebook, codebook.frame, codebook.frame.rows
        self.tiles, self.max_panels = self.rows.tiles, max_panels
        self.label_array, self.labels = labels, <int32_t*>address(labels, np.int32, self.rows.n_rows)
        self.arena = Arena()
        # With very many centres, the scores of every thread would not fit the memory budget.
        cdef Py_ssize_t allowance = (8 << 20) + self.rows.n_rows * (16 + self.rows.n_features // 4)
        self.n_workers = min(self.rows.n_threads, max(2, allowance // (4 * max_panels * LANES * codebook.n_centers)))
        self.desks = <Desk**>self.arena.empty(sizeof(Desk*) * self.n_workers)
        for worker in range(self.n_workers):
            self.desks[worker] = desk = <Desk*>self.arena.zeros(sizeof(Desk))
            desk.worker = worker
            desk.positions = <int32_t*>self.arena.empty(4 * max_panels * LANES)
            desk.contenders = <int32_t*>self.arena.empty(4 * (codebook.n_centers + LANES))
            equip(&desk.batch, self.arena, max_panels, codebook.n_centers)

    cdef int sweep(self, Py_ssize_t n_items, double cycles_each, Py_ssize_t item_rows=ANY_ROWS) except -1:
        """Visit all items. Raises FloatingPointError if some row is at no finite distance from any centre."""
        cdef Desk* desk
        cdef int worker
        self.rows.sweep(visit_items, <void*>self, n_items, item_rows, cycles_each, self.n_workers)
        self.n_pairs = self.n_rechecks = 0
        for worker in range(self.n_workers):
            desk = self.desks[worker]
            if desk.met_nonfinite:
                raise FloatingPointError("A distance is not finite.")
            self.n_pairs += desk.n_pairs
            self.n_rechecks += desk.n_rechecks
            desk.n_pairs = desk.n_rechecks = 0
        return 0

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Desk* desk) noexcept nogil:
        """Each strategy's own work on some of its items."""

    cdef void score(self, Desk* desk, Py_ssize_t first_slot, Py_ssize_t count) noexcept nogil:
        """Score the `count` centres listed from `first_slot` on, and set the rows' limits."""
        cdef pm_batch* batch = &desk.batch
        cdef Py_ssize_t slot
        batch.n_slots = first_slot + round_up(count, SLOT_STEP)
        for slot in range(first_slot + count, batch.n_slots):
            batch.ids[slot] = self.codebook.n_centers
        self.tiles.score(&self.frame.c, &self.codebook.packed, batch, first_slot)
        self.tiles.set_limits(&self.frame.c, &self.codebook.packed, batch, first_slot > 0)
        batch.ahead_bytes = 0
        desk.n_pairs += count * batch.n_panels * LANES

    cdef void decide(self, Desk* desk, const Py_ssize_t* order, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        """Fill the batch's winners. Its first `count` rows are order[first], order[first + 1]... or first..."""
        cdef Py_ssize_t i, position, n_undecided = self.tiles.pick(&desk.batch, desk.positions)
        for i in range(n_undecided):
            position = first + min(desk.positions[i], count - 1)
            prefetch(self.rows.data + (order[position] if order else position) * self.rows.row_stride)
        for i in range(n_undecided):
            position = desk.positions[i]
            if position < count:
                desk.batch.winners[position] = self.recheck(
                    desk, order[first + position] if order else first + position,
                    self.tiles.list_contenders(&desk.batch, position, desk.contenders),
                )
        desk.n_rechecks += n_undecided

    cdef int32_t recheck(self, Desk* desk, Py_ssize_t row, Py_ssize_t n_listed) noexcept nogil:
        """The nearest of the desk's contenders by the canonical distance."""
        cdef const void** pointers = self.rows.locate(&row, 1, desk.worker)
        cdef int32_t* contenders = desk.contenders
        cdef Py_ssize_t n_real = 0, first = 0, count, i
        cdef double squared[LANES]
        cdef double least = INFINITY
        cdef int32_t nearest = 0
        for i in range(n_listed):
            contenders[n_real] = contenders[i]
            n_real += contenders[i] < self.codebook.n_centers
        while first < n_real:
            count = min(LANES, n_real - first)
            self.tiles.distances(
                pointers, self.rows.is_double, self.rows.n_features, self.codebook.exact, contenders + first,
                count, squared,
            )
            for i in range(count):
                if squared[i] < least or (squared[i] == least and contenders[first + i] < nearest):
                    least, nearest = squared[i], contenders[first + i]
            first += count
        if least == INFINITY:
            desk.met_nonfinite = True
        return nearest


cdef void visit_items(void* assigner, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    (<Assigner>assigner).visit(begin, end, (<Assigner>assigner).desks[worker])
