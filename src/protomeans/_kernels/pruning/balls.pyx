"""The strategy for few features: a tree of balls around rows that lie close together.

Invariant: a ball holds every row beneath it, so only the centres that microkernels/balls.h cannot rule out for it
are listed for its parts. A ball with one centre left is not opened. Nothing depends on the earlier centres.

Level 0 is the rows, sorted along a curve. Each panel of one level is one ball, a lane, of the next.
"""

from cython cimport final
from libc.stdint cimport int32_t, uint32_t
from libc.string cimport memset

from protomeans._kernels.assign.assigner cimport Moved, SortedScan, Workspace
from protomeans._kernels.assign.packing cimport Codebook
from protomeans._kernels.assign.panels cimport Panels
from protomeans._kernels.core.buffers cimport ceil_div
from protomeans._kernels.core.microkernels cimport FLOATS, LANES, lowest_bit, pm_batch, prefetch
from protomeans._kernels.core.ordering import curve_order


cdef enum:
    TOP = 2  # the level whose panels meet every centre
    NOBODY = -1


cdef struct Level:
    Py_ssize_t n_balls  # the last panel is filled up with copies of the last ball
    float* pivots
    float* radii
    int32_t* owners  # the label of all of a ball's rows, or NOBODY


cdef struct Shortlist:  # one worker's panel and list of centres at one level
    pm_batch* batch
    uint32_t* survivors
    int32_t* positions


@final
cdef class Balls(SortedScan):
    cdef Level levels[TOP + 1]
    cdef Shortlist* shortlists  # [worker][level]
    cdef bint started

    def __init__(self, Codebook codebook not None, labels, Py_ssize_t max_bytes):
        super().__init__(codebook, labels, 1)
        cdef Py_ssize_t n_panels
        cdef Level* balls
        cdef int level
        if self.packing.c.format != FLOATS:
            raise ValueError("Balls need a packing of floats.")
        self.panels = Panels(self.packing, 1, max_bytes, curve_order(self.rows))
        self.levels[0].n_balls = self.rows.n_rows
        for level in range(1, TOP + 1):
            balls = self.levels + level
            balls.n_balls = ceil_div(self.levels[level - 1].n_balls, LANES)
            n_panels = ceil_div(balls.n_balls, LANES)
            balls.pivots = <float*>self.arena.empty(4 * n_panels * self.packing.c.panel_size)
            balls.radii = <float*>self.arena.empty(4 * n_panels * LANES)
            balls.owners = <int32_t*>self.arena.empty(4 * n_panels * LANES)
        self.equip_shortlists()

    cdef int equip_shortlists(self) except -1:
        """A level keeps its list and winners while those below work. The scores are needed only while it is pruned."""
        cdef Py_ssize_t i, k = self.codebook.n_centers
        cdef pm_batch* lowest
        cdef pm_batch* batch
        self.shortlists = <Shortlist*>self.arena.empty(self.rows.n_threads * (TOP + 1) * sizeof(Shortlist))
        for i in range(self.rows.n_threads * (TOP + 1)):
            self.shortlists[i].survivors = <uint32_t*>self.arena.empty(4 * LANES * ceil_div(k, 32))
            self.shortlists[i].positions = <int32_t*>self.arena.empty(4 * LANES)
            batch = lowest = &self.workspaces[i // (TOP + 1)].batch
            if i % (TOP + 1) == 0 and k > self.max_slots:
                lowest.ids = <int32_t*>self.arena.empty(4 * k)
                self.workspaces[i // (TOP + 1)].candidates = <int32_t*>self.arena.empty(4 * k)
            elif i % (TOP + 1):
                batch = <pm_batch*>self.arena.zeros(sizeof(pm_batch))
                batch.scores, batch.winners = lowest.scores, <int32_t*>self.arena.empty(4 * LANES)
                batch.scores_stride, batch.n_slots = lowest.scores_stride, k
                batch.ids = self.all_centers if i % (TOP + 1) == TOP else <int32_t*>self.arena.empty(4 * k)
            self.shortlists[i].batch = batch
        return 0

    def assign(self):
        cdef double row_cycles = self.codebook.n_centers / 16.0 + 16
        self.sweep(ceil_div(self.levels[TOP].n_balls, LANES), LANES ** (TOP + 1.0) * row_cycles)
        self.started = True

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Workspace* space) noexcept nogil:
        cdef Py_ssize_t panel
        cdef Moved moved
        moved.count = 0
        for panel in range(begin, end):
            if not self.started:
                self.build(TOP, panel, &space.batch, space.worker)
            self.open_balls(TOP, panel, space, &moved)
        self.write_back(&moved)

    cdef const float* build(self, int level, Py_ssize_t panel, pm_batch* batch, int worker) noexcept nogil:
        """Make a panel of rows, or one of balls with all that lies beneath it."""
        cdef Py_ssize_t lane, ball, first = panel * LANES
        if level == 0:
            memset(self.sorted_labels + first, NOBODY, 4 * min(LANES, self.rows.n_rows - first))
            for ball in range(first + LANES, min(first + 2 * LANES, self.rows.n_rows)):
                prefetch(self.rows.data + self.panels.order[ball] * self.rows.row_stride)
            self.panels.load(panel, batch, worker)
            return batch.panels
        cdef Level* balls = self.levels + level
        cdef float* pivots = balls.pivots + panel * self.packing.c.panel_size
        cdef const float* parts = NULL
        for lane in range(LANES):
            ball = min(first + lane, balls.n_balls - 1)
            if ball == first + lane:
                parts = self.build(level - 1, ball, batch, worker)
            balls.owners[first + lane] = NOBODY
            balls.radii[first + lane] = self.micro.enclose(
                &self.packing.c, parts, self.levels[level - 1].radii + ball * LANES if level > 1 else NULL,
                pivots + lane,
            )
        return pivots

    cdef void open_balls(self, int level, Py_ssize_t panel, Workspace* space, Moved* moved) noexcept nogil:
        """Label the rows beneath a panel of balls. The centres that may win them are on the level's list."""
        cdef Shortlist* shortlist = self.shortlists + space.worker * (TOP + 1) + level
        cdef pm_batch* below = (shortlist - 1).batch
        cdef Level* balls = self.levels + level
        cdef int32_t* winners = shortlist.batch.winners
        cdef Py_ssize_t first = panel * LANES, count = min(LANES, balls.n_balls - first), lane, i
        shortlist.batch.panels = balls.pivots + panel * self.packing.c.panel_size
        cdef uint32_t undecided = self.prune(shortlist, balls.radii + first, count, space), bits = undecided
        while bits:
            lane, bits = lowest_bit(bits), bits & bits - 1
            winners[lane] = balls.owners[first + lane] = NOBODY
            self.fetch_early(level - 1, first + lane)
        for i in range(self.micro.differences(winners, balls.owners + first, count, shortlist.positions)):
            self.give(level, first + shortlist.positions[i], winners[shortlist.positions[i]], space, moved)
        while undecided:
            lane, undecided = lowest_bit(undecided), undecided & undecided - 1
            below.n_slots = list_survivors(shortlist, lane, below.ids)
            if level > 1:
                self.open_balls(level - 1, first + lane, space, moved)
            else:
                self.label_rows(first + lane, shortlist - 1, space, moved)

    cdef void label_rows(self, Py_ssize_t panel, Shortlist* shortlist, Workspace* space, Moved* moved) noexcept nogil:
        cdef Py_ssize_t first = panel * LANES, lane
        space.batch.panels = self.panels.fetch(panel, space.worker)
        cdef uint32_t undecided = self.prune(shortlist, NULL, min(LANES, self.rows.n_rows - first), space)
        while undecided:
            lane, undecided = lowest_bit(undecided), undecided & undecided - 1
            space.batch.winners[lane] = self.recheck(
                space, self.panels.order[first + lane], list_survivors(shortlist, lane, space.candidates)
            )
        self.note_moves(space, first, LANES, moved)

    cdef inline uint32_t prune(
        self, Shortlist* shortlist, const float* radii, Py_ssize_t count, Workspace* space
    ) noexcept nogil:
        """A bit for each of the first `count` lanes that is undecided."""
        space.n_pairs += LANES * shortlist.batch.n_slots
        cdef uint32_t wanted = (1 << count) - 1
        return wanted & self.micro.prune(
            &self.packing.c, &self.codebook.packed, shortlist.batch, radii, shortlist.survivors
        )

    cdef void give(self, int level, Py_ssize_t ball, int32_t owner, Workspace* space, Moved* moved) noexcept nogil:
        """Give all of a ball's rows to one centre."""
        cdef Level* parts = self.levels + level - 1
        cdef Py_ssize_t part
        self.levels[level].owners[ball] = owner
        if level == 1:
            for part in range(LANES):
                space.batch.winners[part] = owner
            self.note_moves(space, ball * LANES, LANES, moved)
            return
        for part in range(ball * LANES, min((ball + 1) * LANES, parts.n_balls)):
            if parts.owners[part] != owner:
                self.give(level - 1, part, owner, space, moved)

    cdef inline void fetch_early(self, int level, Py_ssize_t panel) noexcept nogil:
        cdef Py_ssize_t at, size = self.packing.c.panel_size
        cdef const float* panels = self.levels[level].pivots if level else self.panels.kept
        if level:
            prefetch(self.levels[level].radii + panel * LANES)
            prefetch(self.levels[level].owners + panel * LANES)
        else:
            prefetch(self.sorted_labels + panel * LANES)
        if level or panel < self.panels.n_kept:
            for at in range(size // LANES):
                prefetch(panels + panel * size + at * LANES)


cdef inline Py_ssize_t list_survivors(const Shortlist* shortlist, Py_ssize_t lane, int32_t* ids) noexcept nogil:
    cdef const int32_t* listed = shortlist.batch.ids
    cdef Py_ssize_t word, count = 0
    cdef uint32_t bits
    for word in range((shortlist.batch.n_slots + 31) >> 5):
        bits = shortlist.survivors[word * LANES + lane]
        while bits:
            ids[count], bits = listed[32 * word + lowest_bit(bits)], bits & bits - 1
            count += 1
    return count
