"""What every strategy does with a batch of rows and a list of centres: score, pick, and recheck.

Invariant: a row leaves `decide` with the offered centre that is nearest by the canonical distance, the lowest on a
tie. The strategies differ only in which rows and centres they can prove need no offer.

A batch has slots for only so many centres. When they are full, those that no row can choose are dropped, so a thread's
scores do not grow with the number of centres.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.string cimport memcpy

from protomeans._kernels.assign.packing cimport equip
from protomeans._kernels.core.buffers cimport address, round_up
from protomeans._kernels.core.microkernels cimport BYTES, FLOATS, LANES, OUTLIER_OFFSET, SLOT_STEP, prefetch
from protomeans._kernels.core.rows cimport ANY_ROWS


cdef enum:
    MOST_SCORES = 1 << 16  # for a thread, so that they stay in its L2 cache
    ALL_THREADS_SCORES = 1 << 21
    FEWEST_NEW_SLOTS = 64
    LONG_LIST = 96  # From here on it pays to drop the losers before the winners are picked.


cdef Py_ssize_t panels_for_full_list(Codebook codebook) noexcept:
    """How many panels a batch may have for them and their scores to stay in the nearer caches."""
    cdef const pm_packing* packing = &codebook.packing.c
    cdef Py_ssize_t panel_bytes = 4 * (packing.panel_size + LANES * codebook.n_centers)
    if codebook.packing.n_axes:
        # The limits are tightest where all the centres are scored at once.
        return 1 if codebook.n_centers > 1024 else 2
    if panel_bytes <= 2048:
        return 8
    if panel_bytes <= 32768 and packing.format == FLOATS:
        return 4
    # Centres that outgrow the caches should meet many rows each time that they are read.
    return 2 if packing.center_size * codebook.n_centers <= 1 << 20 else 8


cdef class Assigner:
    """Keeps `labels` up to date with a codebook.

    The last `assign` scored `n_pairs`, of which heads left `n_rescored` to int16. It rechecked `n_rechecks` rows,
    with `n_measured` canonical distances.
    """

    def __init__(self, Codebook codebook not None, labels, Py_ssize_t max_panels, Py_ssize_t min_slots=0):
        cdef Py_ssize_t n_rows = max_panels * LANES, k = codebook.n_centers, c
        cdef int worker
        self.codebook, self.packing, self.rows = codebook, codebook.packing, codebook.packing.rows
        self.micro, self.max_panels = self.rows.micro, max_panels
        if labels is not None:  # A search for several centres keeps its own results.
            self.label_array, self.labels = labels, <int32_t*>address(labels, np.int32, self.rows.n_rows)
        self.arena = Arena()
        cdef Py_ssize_t n_scores = min(MOST_SCORES, ALL_THREADS_SCORES // self.rows.n_threads)
        self.max_slots = round_up(min(k, max(n_scores // n_rows, n_rows + FEWEST_NEW_SLOTS, min_slots)), SLOT_STEP)
        self.all_centers = <int32_t*>self.arena.empty(4 * k)
        for c in range(k):
            self.all_centers[c] = c
        self.workspaces = <Workspace**>self.arena.empty(sizeof(Workspace*) * self.rows.n_threads)
        for worker in range(self.rows.n_threads):
            self.workspaces[worker] = self.new_workspace(worker)

    cdef Workspace* new_workspace(self, int worker) except NULL:
        cdef Workspace* space = <Workspace*>self.arena.zeros(sizeof(Workspace))
        cdef Py_ssize_t n_rows = self.max_panels * LANES
        cdef Py_ssize_t n_slots = self.max_slots + 2 * SLOT_STEP  # A list of all centres may be padded in two places.
        space.worker = worker
        space.positions = <int32_t*>self.arena.empty(4 * n_rows)
        space.candidates = <int32_t*>self.arena.empty(4 * (n_slots + LANES))
        equip(&space.batch, self.arena, self.max_panels, n_slots)
        return space

    def assign(self):
        raise NotImplementedError

    cdef int sweep(self, Py_ssize_t n_items, double cycles_each, Py_ssize_t item_rows=ANY_ROWS) except -1:
        """Visit all items. Raises FloatingPointError if some row is at no finite distance from any centre."""
        cdef Workspace* space
        cdef int worker
        self.rows.sweep(visit_items, <void*>self, n_items, item_rows, cycles_each, self.rows.n_threads)
        self.n_rescored = self.n_pairs = self.n_rechecks = self.n_measured = 0
        for worker in range(self.rows.n_threads):
            space = self.workspaces[worker]
            if space.met_nonfinite:
                raise FloatingPointError("A distance is not finite.")
            self.n_rescored += space.batch.n_rescored
            self.n_pairs += space.n_pairs
            self.n_rechecks += space.n_rechecks
            self.n_measured += space.n_measured
            space.batch.n_rescored = space.n_pairs = space.n_rechecks = space.n_measured = 0
        return 0

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Workspace* space) noexcept nogil:
        """Each strategy's own work on some of its items."""

    cdef void note_scores(self, Workspace* space, Py_ssize_t first_slot) noexcept nogil:
        """A strategy's chance to take bounds from the new scores of the batch during an offer."""

    cdef void begin(self, Workspace* space, const Py_ssize_t* order, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        """Empty the list of a batch whose rows are order[first], order[first + 1]... or, with no order, first..."""
        space.order, space.first, space.count, space.batch.n_slots, space.has_limits = order, first, count, 0, False

    cdef void offer(self, Workspace* space, const int32_t* ids, Py_ssize_t count) noexcept nogil:
        """Let the batch's rows choose among these centres too."""
        cdef pm_batch* batch = &space.batch
        cdef Py_ssize_t size, first_slot
        while count:
            if self.free_slots(space) < min(count, FEWEST_NEW_SLOTS):
                self.make_room(space, min(count, FEWEST_NEW_SLOTS))
            first_slot, size = batch.n_slots, min(count, self.free_slots(space))
            memcpy(batch.ids + first_slot, ids, 4 * size)
            self.score(space, size)
            self.note_scores(space, first_slot)
            ids, count = ids + size, count - size

    cdef inline Py_ssize_t free_slots(self, Workspace* space) noexcept nogil:
        return self.max_slots + 2 * SLOT_STEP - space.batch.n_slots

    cdef void score(self, Workspace* space, Py_ssize_t count) noexcept nogil:
        """Score the `count` centres that have been written after the batch's list, and set the rows' limits."""
        cdef pm_batch* batch = &space.batch
        cdef Py_ssize_t first_slot = batch.n_slots
        batch.n_slots += pad_list(batch.ids + first_slot, count, self.codebook.n_centers)
        self.micro.score(&self.packing.c, &self.codebook.packed, batch, first_slot)
        self.micro.set_limits(&self.packing.c, &self.codebook.packed, batch, space.has_limits)
        batch.n_ahead, space.has_limits = 0, True
        space.n_pairs += count * batch.n_panels * LANES

    cdef void make_room(self, Workspace* space, Py_ssize_t count) noexcept nogil:
        """Free `count` slots. If too many centres are still in the running, only each row's nearest stays."""
        cdef bint met_nonfinite = space.met_nonfinite
        self.drop_losers(space)
        if self.free_slots(space) >= count:
            return
        self.decide(space)
        space.met_nonfinite = met_nonfinite  # A later centre may yet be at a finite distance.
        space.batch.n_slots = 0
        self.score(space, list_distinct(space.batch.winners, space.count, space.batch.ids))

    cdef void drop_losers(self, Workspace* space) noexcept nogil:
        cdef pm_batch* batch = &space.batch
        cdef int32_t* slots = space.candidates
        cdef Py_ssize_t count = self.micro.list_survivors(batch, slots), panel, i, first = 0
        cdef float* scores
        while first < count and slots[first] == first:
            first += 1
        for panel in range(batch.n_panels):
            scores = batch.scores + panel * batch.scores_stride
            for i in range(first, count):
                memcpy(scores + i * LANES, scores + slots[i] * LANES, 4 * LANES)
        for i in range(first, count):
            batch.ids[i] = batch.ids[slots[i]]
        batch.n_slots = pad_list(batch.ids, count, self.codebook.n_centers)
        for i in range(count, batch.n_slots):
            clear_slot(batch, i)

    cdef Py_ssize_t decide(self, Workspace* space) noexcept nogil:
        """Fill the batch's winners, and count the rows that were rechecked, which `space.positions` lists."""
        cdef Py_ssize_t i, position, n_undecided
        # Rows in their stored order choose many different centres, so few of a short list lose everywhere.
        cdef bint few_lose = not space.order and self.packing.c.format != BYTES
        if space.batch.n_slots >= LONG_LIST + (8 * space.count if few_lose else 0):
            self.drop_losers(space)
        n_undecided = self.micro.pick(&space.batch, space.positions)
        while n_undecided and space.positions[n_undecided - 1] >= space.count:
            n_undecided -= 1
        for i in range(n_undecided):
            prefetch(self.rows.data + row_at(space, space.positions[i]) * self.rows.row_stride)
        for i in range(n_undecided):
            position = space.positions[i]
            if i + 1 < n_undecided:
                self.rows.fetch_early(row_at(space, space.positions[i + 1]))
            space.batch.winners[position] = self.recheck(
                space, row_at(space, position), self.micro.list_candidates(&space.batch, position, space.candidates)
            )
        return n_undecided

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
        space.n_rechecks += 1
        space.n_measured += n_real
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


cdef inline Py_ssize_t row_at(const Workspace* space, Py_ssize_t position) noexcept nogil:
    return space.order[space.first + position] if space.order else space.first + position


cdef inline Py_ssize_t pad_list(int32_t* ids, Py_ssize_t count, int32_t spare) noexcept nogil:
    """Fill a list up to whole steps with the spare centre, and return its length."""
    while count % SLOT_STEP:
        ids[count] = spare
        count += 1
    return count


cdef inline void clear_slot(pm_batch* batch, Py_ssize_t slot) noexcept nogil:
    """Give a slot the scores of the spare centre."""
    cdef Py_ssize_t panel, lane
    for panel in range(batch.n_panels):
        for lane in range(LANES):
            batch.scores[panel * batch.scores_stride + slot * LANES + lane] = OUTLIER_OFFSET


cdef Py_ssize_t list_distinct(const int32_t* values, Py_ssize_t count, int32_t* found) noexcept nogil:
    """List each value once, and count them. `found` may be `values` itself."""
    cdef Py_ssize_t n_found = 0, i, j
    cdef int32_t value, last = -1
    cdef bint is_new
    for i in range(count):
        value = values[i]
        if value != last:
            is_new, last = True, value
            for j in range(n_found):
                is_new &= found[j] != value
            found[n_found] = value
            n_found += is_new
    return n_found


cdef void visit_items(void* assigner, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    (<Assigner>assigner).visit(begin, end, (<Assigner>assigner).workspaces[worker])


cdef class FullScan(Assigner):
    """The strategy without bounds: every row against every centre.

    If an array of `uppers` is given, it gets an upper bound on each row's distance, in packed units.
    """

    cdef Panels panels
    cdef Py_ssize_t step  # from one block that is visited to the next
    cdef object upper_array
    cdef float* uppers

    def __init__(self, Codebook codebook not None, labels, Py_ssize_t max_bytes, uppers=None):
        super().__init__(codebook, labels, panels_for_full_list(codebook))
        self.panels = Panels(self.packing, self.max_panels, max_bytes)
        if uppers is not None:
            self.upper_array, self.uppers = uppers, <float*>address(uppers, np.float32, self.rows.n_rows)

    def assign(self):
        self.step = 1
        self.sweep(self.panels.n_blocks, self.block_cycles(), self.max_panels * LANES)

    def assign_sample(self, Py_ssize_t n_rows):
        """Assign about so many rows, in evenly spaced blocks, for the sake of the counts. Returns their number."""
        cdef Py_ssize_t block_rows = self.max_panels * LANES, n_whole = max(self.rows.n_sampled // block_rows, 1)
        cdef Py_ssize_t n_blocks = min(max(n_rows // block_rows, 1), n_whole)
        self.step = n_whole // n_blocks
        self.sweep(n_blocks, self.block_cycles())
        return min(n_blocks * block_rows, self.rows.n_rows)

    cdef double block_cycles(self) noexcept:
        return self.max_panels * LANES * (self.codebook.n_centers + 16) * self.packing.pair_cycles()

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Workspace* space) noexcept nogil:
        cdef Py_ssize_t item, block, first, count
        for item in range(begin, end):
            block = item * self.step
            first = block * self.max_panels * LANES
            count = min(self.max_panels * LANES, self.rows.n_rows - first)
            self.panels.load(block, &space.batch, space.worker)
            self.begin(space, NULL, first, count)
            self.offer(space, self.all_centers, self.codebook.n_centers)
            self.decide(space)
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
