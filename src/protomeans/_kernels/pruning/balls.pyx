"""The strategy for few features: a tree of balls around rows that lie close together.

Invariant: a ball holds every row beneath it, so only the centres that tiles/balls.h cannot rule out for it
are listed for its parts. A ball with one centre left is not opened. Nothing depends on the earlier centres.

Level 0 is the rows, sorted along a curve. Each panel of one level is one ball, a lane, of the next.
"""

from cython cimport final
from libc.stdint cimport int32_t, uint32_t
from libc.string cimport memset

from protomeans._kernels.batch cimport Desk
from protomeans._kernels.buffers cimport ceil_div
from protomeans._kernels.codebook cimport Codebook
from protomeans._kernels.panels cimport Panels
from protomeans._kernels.sorted_scan cimport Moved, SortedScan
from protomeans._kernels.tiles cimport LANES, lowest_bit, pm_batch, prefetch

from protomeans._kernels.curve import curve_order


cdef enum:
    TOP = 2  # the level whose panels meet every centre
    NOBODY = -1


cdef struct Level:
    Py_ssize_t n_balls  # the last panel is filled up with copies of the last ball
    float* pivots
    float* radii
    int32_t* owners  # the label of all of a ball's rows, or NOBODY


cdef struct Sieve:  # one worker's panel and list of centres at one level
    pm_batch* batch
    uint32_t* rivals
    int32_t* positions


@final
cdef class Balls(SortedScan):
    cdef Level levels[TOP + 1]
    cdef Sieve* sieves  # [worker][level]
    cdef bint started

    def __init__(self, Codebook codebook not None, labels, Py_ssize_t max_bytes):
        super().__init__(codebook, labels, 1)
        cdef Py_ssize_t n_panels
        cdef Level* balls
        cdef int level
        if self.frame.c.quantized:
            raise ValueError("Balls need a frame that is not quantized.")
        self.panels = Panels(self.frame, 1, max_bytes, curve_order(self.rows))
        self.levels[0].n_balls = self.rows.n_rows
        for level in range(1, TOP + 1):
            balls = self.levels + level
            balls.n_balls = ceil_div(self.levels[level - 1].n_balls, LANES)
            n_panels = ceil_div(balls.n_balls, LANES)
            balls.pivots = <float*>self.arena.empty(4 * n_panels * self.frame.c.panel_size)
            balls.radii = <float*>self.arena.empty(4 * n_panels * LANES)
            balls.owners = <int32_t*>self.arena.empty(4 * n_panels * LANES)
        self.equip_sieves()

    cdef int equip_sieves(self) except -1:
        """A level keeps its list and winners while those below work. The scores are needed only within a sift."""
        cdef Py_ssize_t i, slot, k = self.codebook.n_centers
        cdef pm_batch* lowest
        cdef pm_batch* batch
        self.sieves = <Sieve*>self.arena.empty(self.n_workers * (TOP + 1) * sizeof(Sieve))
        for i in range(self.n_workers * (TOP + 1)):
            self.sieves[i].rivals = <uint32_t*>self.arena.empty(4 * LANES * ceil_div(k, 32))
            self.sieves[i].positions = <int32_t*>self.arena.empty(4 * LANES)
            batch = lowest = &self.desks[i // (TOP + 1)].batch
            if i % (TOP + 1):
                batch = <pm_batch*>self.arena.zeros(sizeof(pm_batch))
                batch.scores, batch.winners = lowest.scores, <int32_t*>self.arena.empty(4 * LANES)
                batch.ids, batch.n_slots = <int32_t*>self.arena.empty(4 * k), k
                for slot in range(k):
                    batch.ids[slot] = slot
            self.sieves[i].batch = batch
        return 0

    def assign(self):
        cdef double row_cycles = self.codebook.n_centers / 16.0 + 16
        self.sweep(ceil_div(self.levels[TOP].n_balls, LANES), LANES ** (TOP + 1.0) * row_cycles)
        self.started = True

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Desk* desk) noexcept nogil:
        cdef Py_ssize_t panel
        cdef Moved moved
        moved.count = 0
        for panel in range(begin, end):
            if not self.started:
                self.build(TOP, panel, &desk.batch, desk.worker)
            self.open_balls(TOP, panel, desk, &moved)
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
        cdef float* pivots = balls.pivots + panel * self.frame.c.panel_size
        cdef const float* parts = NULL
        for lane in range(LANES):
            ball = min(first + lane, balls.n_balls - 1)
            if ball == first + lane:
                parts = self.build(level - 1, ball, batch, worker)
            balls.owners[first + lane] = NOBODY
            balls.radii[first + lane] = self.tiles.enclose(
                &self.frame.c, parts, self.levels[level - 1].radii + ball * LANES if level > 1 else NULL, pivots + lane
            )
        return pivots

    cdef void open_balls(self, int level, Py_ssize_t panel, Desk* desk, Moved* moved) noexcept nogil:
        """Label the rows beneath a panel of balls. The centres that may win them are on the level's list."""
        cdef Sieve* sieve = self.sieves + desk.worker * (TOP + 1) + level
        cdef pm_batch* below = (sieve - 1).batch
        cdef Level* balls = self.levels + level
        cdef int32_t* winners = sieve.batch.winners
        cdef Py_ssize_t first = panel * LANES, count = min(LANES, balls.n_balls - first), lane, i
        sieve.batch.panels = balls.pivots + panel * self.frame.c.panel_size
        cdef uint32_t undecided = self.sift(sieve, balls.radii + first, count, desk), bits = undecided
        while bits:
            lane, bits = lowest_bit(bits), bits & bits - 1
            winners[lane] = balls.owners[first + lane] = NOBODY
            self.fetch_early(level - 1, first + lane)
        for i in range(self.tiles.differences(winners, balls.owners + first, count, sieve.positions)):
            self.give(level, first + sieve.positions[i], winners[sieve.positions[i]], desk, moved)
        while undecided:
            lane, undecided = lowest_bit(undecided), undecided & undecided - 1
            below.n_slots = list_rivals(sieve, lane, below.ids)
            if level > 1:
                self.open_balls(level - 1, first + lane, desk, moved)
            else:
                self.label_rows(first + lane, sieve - 1, desk, moved)

    cdef void label_rows(self, Py_ssize_t panel, Sieve* sieve, Desk* desk, Moved* moved) noexcept nogil:
        cdef Py_ssize_t first = panel * LANES, lane
        desk.batch.panels = self.panels.fetch(panel, desk.worker)
        cdef uint32_t undecided = self.sift(sieve, NULL, min(LANES, self.rows.n_rows - first), desk)
        while undecided:
            lane, undecided = lowest_bit(undecided), undecided & undecided - 1
            desk.batch.winners[lane] = self.recheck(
                desk, self.panels.order[first + lane], list_rivals(sieve, lane, desk.contenders)
            )
            desk.n_rechecks += 1
        self.note_moves(desk, first, LANES, moved)

    cdef inline uint32_t sift(self, Sieve* sieve, const float* radii, Py_ssize_t count, Desk* desk) noexcept nogil:
        """A bit for each of the first `count` lanes that is undecided."""
        desk.n_pairs += LANES * sieve.batch.n_slots
        cdef uint32_t wanted = (1 << count) - 1
        return wanted & self.tiles.sift(&self.frame.c, &self.codebook.packed, sieve.batch, radii, sieve.rivals)

    cdef void give(self, int level, Py_ssize_t ball, int32_t owner, Desk* desk, Moved* moved) noexcept nogil:
        """Give all of a ball's rows to one centre."""
        cdef Level* parts = self.levels + level - 1
        cdef Py_ssize_t part
        self.levels[level].owners[ball] = owner
        if level == 1:
            for part in range(LANES):
                desk.batch.winners[part] = owner
            self.note_moves(desk, ball * LANES, LANES, moved)
            return
        for part in range(ball * LANES, min((ball + 1) * LANES, parts.n_balls)):
            if parts.owners[part] != owner:
                self.give(level - 1, part, owner, desk, moved)

    cdef inline void fetch_early(self, int level, Py_ssize_t panel) noexcept nogil:
        cdef Py_ssize_t at, size = self.frame.c.panel_size
        cdef const float* panels = self.levels[level].pivots if level else self.panels.kept
        if level:
            prefetch(self.levels[level].radii + panel * LANES)
            prefetch(self.levels[level].owners + panel * LANES)
        else:
            prefetch(self.sorted_labels + panel * LANES)
        if level or panel < self.panels.n_kept:
            for at in range(size // LANES):
                prefetch(panels + panel * size + at * LANES)


cdef inline Py_ssize_t list_rivals(const Sieve* sieve, Py_ssize_t lane, int32_t* ids) noexcept nogil:
    cdef const int32_t* listed = sieve.batch.ids
    cdef Py_ssize_t word, count = 0
    cdef uint32_t bits
    for word in range((sieve.batch.n_slots + 31) >> 5):
        bits = sieve.rivals[word * LANES + lane]
        while bits:
            ids[count], bits = listed[32 * word + lowest_bit(bits)], bits & bits - 1
            count += 1
    return count
