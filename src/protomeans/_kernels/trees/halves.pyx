"""One step of 2-means in each of many nodes. Node j's rows choose between centres 2j and 2j + 1.

Invariant: a row keeps its side while its node's `drift`, the total distance that the two centres have moved,
is below the row's `expiry`. So a step reads only the rows that have expired.

Each half's sums are a record, as anchors.pxd describes. The rows that moved are applied block by block, in
an order that the node alone fixes, so a node's bits do not depend on which others are in the batch.
"""

import numpy as np

from cython cimport final
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from protomeans._kernels.core.anchors cimport absorb, anchored_mean, clear_if_empty, is_precise, scatter_in, weight_in
from protomeans._kernels.core.buffers cimport Arena, address, ceil_div, doubles
from protomeans._kernels.core.distances cimport center_rows
from protomeans._kernels.core.microkernels cimport COUNT, FAR, LANES, PARTIALS, prefetch
from protomeans._kernels.core.rows cimport ANY_ROWS, Rows
from protomeans._kernels.core.runtime cimport parallel_for
from protomeans._kernels.trees.pairs cimport Pairs


cdef enum:
    BLOCK = 1024  # A task has at most so many rows, all of one node.
    CACHE_LINE = 64
    FETCHED_BYTES = 1024  # At most this much of a row is prefetched. The CPU foresees the rest itself.

cdef double ROUNDING = 2.0**-22


cdef struct Node:
    Py_ssize_t first_block, end_block
    double drift, shift, objective
    bint stopped


cdef struct Block:
    Py_ssize_t node, begin, end, unswept, n_moved


@final
cdef class Halves:
    """Node j has the rows members[starts[j]:starts[j + 1]], ascending. `labels` is in the order of `members`.

    Each half has `weights`, `means`, `distortions` (about the centres) and `counts` (of rows with weight).
    A node that has converged stops: its means are then its centres, so that the loop leaves them there.
    """

    cdef readonly object labels, weights, means, distortions, counts, n_iter
    cdef int32_t* label_of
    cdef double* weight_of
    cdef double* mean_of
    cdef double* distortion_of
    cdef double* count_of
    cdef Py_ssize_t* n_iter_of

    cdef Rows rows, centers
    cdef Pairs pairs
    cdef Arena arena
    cdef object member_array
    cdef const Py_ssize_t* members
    cdef Py_ssize_t n_members, n_nodes, n_blocks, n_running, stride, record_size
    cdef Node* nodes
    cdef Block* blocks
    cdef Py_ssize_t* running  # This lists the blocks of the nodes that have not stopped.
    cdef float* expiries
    cdef double* shift_limits
    cdef double* anchors
    cdef double* totals  # Each half has a record.
    cdef double* partials  # Each block has two records. They are zero between steps.
    cdef double* scratch
    cdef double objective_tol
    cdef bint started, failed

    def __init__(self, Rows rows not None, members, starts, bint are_double):
        cdef Py_ssize_t node, block, begin, m = len(starts) - 1, n = len(members), d = rows.n_features
        cdef const Py_ssize_t* bounds = checked_starts(starts, n)
        self.members, self.member_array = <Py_ssize_t*>address(members, np.intp, n), members
        if members.view(np.uintp).max() >= rows.n_rows:
            raise ValueError(f"Members must lie between 0 and {rows.n_rows - 1}.")
        self.rows, self.n_members, self.n_nodes = rows, n, m
        self.pairs, self.arena = Pairs(rows, m, are_double), Arena()
        self.stride, self.record_size = self.pairs.stride, self.pairs.stride + PARTIALS

        self.nodes = <Node*>self.arena.zeros(sizeof(Node) * m)
        self.blocks = <Block*>self.arena.empty(sizeof(Block) * (m + n // BLOCK))
        for node in range(m):
            self.nodes[node].first_block = self.n_blocks
            for block in range(ceil_div(bounds[node + 1] - bounds[node], BLOCK)):
                begin = bounds[node] + block * BLOCK
                self.blocks[self.n_blocks] = Block(node, begin, min(begin + BLOCK, bounds[node + 1]), begin, 0)
                self.n_blocks += 1
            self.nodes[node].end_block = self.n_blocks

        self.labels, self.n_iter = np.empty(n, np.int32), np.zeros(m, np.intp)
        self.means = np.zeros((2 * m, d))
        self.weights, self.distortions, self.counts = np.zeros((3, 2 * m))
        self.label_of = <int32_t*>address(self.labels, np.int32, n)
        self.n_iter_of = <Py_ssize_t*>address(self.n_iter, np.intp, m)
        self.mean_of, self.weight_of = doubles(self.means, 2 * m * d), doubles(self.weights, 2 * m)
        self.distortion_of, self.count_of = doubles(self.distortions, 2 * m), doubles(self.counts, 2 * m)
        self.running = <Py_ssize_t*>self.arena.empty(sizeof(Py_ssize_t) * self.n_blocks)
        self.expiries = <float*>self.arena.empty(4 * n)
        self.shift_limits = <double*>self.arena.zeros(8 * m)
        self.anchors = <double*>self.arena.empty(16 * m * self.stride)
        self.totals = <double*>self.arena.zeros(16 * m * self.record_size)
        self.partials = <double*>self.arena.zeros(16 * self.n_blocks * self.record_size)
        self.scratch = <double*>self.arena.empty(16 * rows.n_threads * self.stride)

    def restart(self, shift_limits, double objective_tol):
        """Forget the labels, and set the tolerances. Each node has its own limit on the squared shift."""
        memcpy(self.shift_limits, doubles(shift_limits, self.n_nodes), 8 * self.n_nodes)
        self.objective_tol, self.started, self.failed = objective_tol, False, False

    def assign(self, centers):
        """Move the rows of the running nodes, and count those that moved. May raise FloatingPointError."""
        cdef Py_ssize_t block, n_moved = 0
        cdef double node_cycles = 8.0 * self.record_size * self.n_blocks / self.n_nodes
        cdef double block_cycles = (16.0 + self.stride) * self.n_members / self.n_blocks
        self.centers = center_rows(self.rows, centers)
        if self.centers.n_rows != 2 * self.n_nodes or (self.centers.is_double and self.pairs.single):
            raise ValueError(f"Expected {2 * self.n_nodes} centres of the dtype that was announced.")
        parallel_for(move_nodes, <void*>self, self.n_nodes, 8.0 * self.stride, self.rows.n_threads)
        self.n_running = 0
        for block in range(self.n_blocks):
            self.running[self.n_running] = block
            self.blocks[block].n_moved, self.blocks[block].unswept = 0, self.blocks[block].begin
            self.n_running += not self.nodes[self.blocks[block].node].stopped
        self.rows.sweep_spans(sweep_blocks, <void*>self, self.n_running, block_cycles)
        if self.failed:
            raise FloatingPointError
        self.rows.sweep(settle_nodes, <void*>self, self.n_nodes, ANY_ROWS, node_cycles, self.rows.n_threads)
        for block in range(self.n_running):
            n_moved += self.blocks[self.running[block]].n_moved
        self.started = True
        return n_moved

    cdef void move(self, Py_ssize_t index, int worker) noexcept nogil:
        """Take in a node's new centres."""
        cdef Node* node = self.nodes + index
        cdef Py_ssize_t j, stride = self.stride
        cdef const double* new = self.pairs.exact + 2 * index * stride
        cdef double* old = self.scratch + 2 * worker * stride
        cdef double first = 0, second = 0
        if not self.started:
            self.pairs.load(self.centers, index, worker)
            memcpy(self.anchors + 2 * index * stride, new, 16 * stride)
            memset(self.totals + 2 * index * self.record_size, 0, 16 * self.record_size)
            node.drift, node.stopped, self.n_iter_of[index] = 0, False, 0
        elif not node.stopped:
            memcpy(old, new, 16 * stride)
            self.pairs.load(self.centers, index, worker)
            for j in range(stride):
                first += (new[j] - old[j]) ** 2
                second += (new[stride + j] - old[stride + j]) ** 2
            node.shift = first + second
            node.drift += (sqrt(first) + sqrt(second)) * (1 + ROUNDING)
            self.n_iter_of[index] += 1

    cdef void sweep(self, Py_ssize_t index, int worker) noexcept nogil:
        """Place the block's expired rows again. Rows from a file are visited only as far as they are read."""
        cdef Block* block = self.blocks + index
        cdef double drift = self.nodes[block.node].drift
        cdef float limit = drift * (1 + ROUNDING) if drift < FAR else INFINITY
        cdef Py_ssize_t i, first = 0, found, skipped = block.unswept - block.begin
        cdef int32_t positions[BLOCK]
        cdef Py_ssize_t rows[BLOCK]
        if self.members[block.end - 1] < self.rows.span_end:
            block.unswept = block.end
        while block.unswept < block.end and self.members[block.unswept] < self.rows.span_end:
            block.unswept += 1
        found = block.unswept - block.begin - skipped
        if self.started:
            found = self.rows.micro.list_at_most(self.expiries + block.begin + skipped, found, limit, positions)
        else:
            for i in range(found):
                positions[i] = i
        for i in range(found):
            positions[i] += skipped
            rows[i] = self.members[block.begin + positions[i]]
        while first < found:
            if self.rows.in_place:
                self.fetch(rows + first + LANES, min(LANES, found - first - LANES))
            self.place(index, rows + first, positions + first, min(LANES, found - first), worker)
            first += LANES

    cdef inline void fetch(self, const Py_ssize_t* rows, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i, line, size = min(self.rows.n_features * self.rows.item_size, FETCHED_BYTES)
        cdef const char* row
        for i in range(count):
            row = self.rows.data + rows[i] * self.rows.row_stride
            for line in range(ceil_div(size, CACHE_LINE)):
                prefetch(row + line * CACHE_LINE)
            prefetch(row + size - 1)

    cdef void place(
        self, Py_ssize_t index, const Py_ssize_t* rows, const int32_t* positions, Py_ssize_t count, int worker
    ) noexcept nogil:
        """Give up to LANES rows of a block their sides and expiries, and note their moves in its records."""
        cdef Block* block = self.blocks + index
        cdef const void** pointers = self.rows.locate(rows, count, worker)
        cdef int32_t* labels = self.label_of + block.begin
        cdef float* expiries = self.expiries + block.begin
        cdef float drift = min(self.nodes[block.node].drift, FAR), shrink = 1 - ROUNDING
        cdef int32_t ids[LANES]
        cdef float gaps[LANES]
        cdef const void* movers[2 * LANES]
        cdef int32_t mover_sides[2 * LANES]
        cdef double mover_weights[2 * LANES]
        cdef Py_ssize_t i, n_entries = 0, n_moved = 0
        cdef int32_t sides, side, node = block.node
        cdef double weight
        cdef bint started = self.started

        for i in range(LANES):
            ids[i] = node if i < count else -1
        sides = self.rows.micro.choose_sides(&self.pairs.c, pointers, self.rows.is_double, ids, gaps)
        if sides < 0:
            self.failed = True
            return
        for i in range(count):
            expiries[positions[i]] = (drift + gaps[i]) * shrink
            side = sides >> i & 1
            if started and labels[positions[i]] & 1 == side:
                continue
            labels[positions[i]] = 2 * node + side
            n_moved += 1
            weight = self.rows.weights[rows[i]] if self.rows.weights else 1
            if weight:
                movers[n_entries] = movers[n_entries + 1] = pointers[i]
                mover_sides[n_entries], mover_sides[n_entries + 1] = side, 1 - side
                mover_weights[n_entries], mover_weights[n_entries + 1] = weight, -weight
                n_entries += 1 + started
        block.n_moved += n_moved
        self.rows.micro.accumulate(
            movers, self.rows.is_double, self.rows.n_features, self.anchors + 2 * node * self.stride,
            mover_sides, mover_weights, n_entries, self.partials + 2 * index * self.record_size,
        )

    cdef void settle(self, Py_ssize_t index, int worker) noexcept nogil:
        """Add up a node's blocks, describe its halves, and stop it if it has converged."""
        cdef Node* node = self.nodes + index
        cdef Py_ssize_t block, half, n_moved = 0, d = self.rows.n_features
        cdef double* totals = self.totals + 2 * index * self.record_size
        cdef double* partials
        cdef double previous = node.objective
        if node.stopped:
            return
        for block in range(node.first_block, node.end_block):
            n_moved += self.blocks[block].n_moved
            partials = self.partials + 2 * block * self.record_size
            absorb(totals, partials, self.stride)
            absorb(totals + self.record_size, partials + self.record_size, self.stride)
        for half in range(2 * index, 2 * index + 2):
            if not self.describe(half):
                self.sum_afresh(half, worker)
                self.describe(half)
        node.objective = self.distortion_of[2 * index] + self.distortion_of[2 * index + 1]
        # These are the stopping rules of `lloyd`, which sees only the whole batch and cannot stop one node.
        node.stopped = self.started and (
            node.shift <= self.shift_limits[index]
            or (self.objective_tol > 0 and previous - node.objective < self.objective_tol * node.objective)
        )
        if n_moved == 0 and not node.stopped:
            node.stopped = True
            self.n_iter_of[index] += 1  # `lloyd` also counts the iteration that finds nothing to do.
        if node.stopped:
            for half in range(2 * index, 2 * index + 2):
                memcpy(self.mean_of + half * d, self.pairs.exact + half * self.stride, 8 * d)

    cdef bint describe(self, Py_ssize_t half) noexcept nogil:
        """Work out a half's weight, mean and distortion, and say whether its sums are still precise."""
        cdef double* total = self.totals + half * self.record_size
        cdef const double* anchor = self.anchors + half * self.stride
        cdef const double* center = self.pairs.exact + half * self.stride
        cdef double* mean = self.mean_of + half * self.rows.n_features
        cdef double weight = weight_in(total, self.stride), from_anchor = 0, from_center = 0, step, scatter
        cdef Py_ssize_t j
        self.count_of[half] = total[self.stride + COUNT]
        if clear_if_empty(total, self.stride):
            self.weight_of[half] = self.distortion_of[half] = 0
            return True
        for j in range(self.rows.n_features):
            mean[j] = anchored_mean(anchor[j], total[j], weight)
            step = total[j] / weight
            from_anchor += step**2
            from_center += (center[j] - anchor[j] - step) ** 2
        scatter = scatter_in(total, self.stride, from_anchor)
        self.weight_of[half] = weight
        self.distortion_of[half] = (0 if scatter < 0 else scatter) + weight * from_center
        return is_precise(total, self.stride, scatter)

    cdef void sum_afresh(self, Py_ssize_t half, int worker) noexcept nogil:
        """Anchor a half on its first heaviest row, and sum its rows again."""
        cdef Py_ssize_t i, begin = self.blocks[self.nodes[half // 2].first_block].begin
        cdef Py_ssize_t end = self.blocks[self.nodes[half // 2].end_block - 1].end, anchor_row = 0
        cdef double weight, heaviest = 0
        cdef int32_t record = half
        for i in range(begin, end):
            weight = self.rows.weights[self.members[i]] if self.rows.weights else 1
            if self.label_of[i] == half and weight > heaviest:
                anchor_row, heaviest = self.members[i], weight
        self.rows.read(anchor_row, self.anchors + half * self.stride, worker)
        memset(self.totals + half * self.record_size, 0, 8 * self.record_size)
        for i in range(begin, end):
            weight = self.rows.weights[self.members[i]] if self.rows.weights else 1
            if self.label_of[i] == half and weight:
                self.rows.micro.accumulate(
                    self.rows.locate(self.members + i, 1, worker), self.rows.is_double, self.rows.n_features,
                    self.anchors, &record, &weight, 1, self.totals,
                )


cdef void move_nodes(void* halves, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    cdef Py_ssize_t node
    for node in range(begin, end):
        (<Halves>halves).move(node, worker)


cdef void sweep_blocks(void* halves, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    cdef Py_ssize_t turn
    for turn in range(begin, end):
        (<Halves>halves).sweep((<Halves>halves).running[turn], worker)


cdef void settle_nodes(void* halves, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    cdef Py_ssize_t node
    for node in range(begin, end):
        (<Halves>halves).settle(node, worker)


cdef const Py_ssize_t* checked_starts(starts, Py_ssize_t n_members) except NULL:
    if len(starts) < 2 or starts[0] != 0 or starts.max() != n_members or np.diff(starts).min() < 1:
        raise ValueError(f"The starts must rise from 0 to {n_members}.")
    return <Py_ssize_t*>address(starts, np.intp, len(starts))


def draw(shares, starts, fractions):
    """The position at each node's fraction of the running sum of its shares, or -1 if all are 0."""
    cdef Py_ssize_t node, i, n_nodes = len(starts) - 1
    cdef const Py_ssize_t* bounds = checked_starts(starts, len(shares))
    cdef const double* share_of = doubles(shares, len(shares))
    cdef const double* fraction_of = doubles(fractions, n_nodes)
    cdef double goal, running
    positions = np.full(n_nodes, -1, np.intp)
    cdef Py_ssize_t* position_of = <Py_ssize_t*>address(positions, np.intp, n_nodes)
    with nogil:
        for node in range(n_nodes):
            goal = running = 0
            for i in range(bounds[node], bounds[node + 1]):
                goal += share_of[i]
            goal *= fraction_of[node]
            for i in range(bounds[node], bounds[node + 1]):
                if share_of[i] > 0:
                    position_of[node] = i
                    running += share_of[i]
                    if running > goal:
                        break
    return positions


def divide(rows, labels):
    """The rows whose label is even, and those whose label is odd, each in their order."""
    cdef Py_ssize_t i, n = len(rows), n_even = 0, n_odd = 0
    cdef const Py_ssize_t* row_of = <Py_ssize_t*>address(rows, np.intp, n)
    cdef const int32_t* label_of = <int32_t*>address(labels, np.int32, n)
    for i in range(n):
        n_odd += label_of[i] & 1
    # A row is written to both lists and kept in one, which needs a spare place and no branch.
    even, odd = np.empty(n - n_odd + 1, np.intp), np.empty(n_odd + 1, np.intp)
    cdef Py_ssize_t* evens = <Py_ssize_t*>address(even, np.intp, n - n_odd + 1)
    cdef Py_ssize_t* odds = <Py_ssize_t*>address(odd, np.intp, n_odd + 1)
    for i in range(n):
        evens[n_even] = odds[i - n_even] = row_of[i]
        n_even += 1 - (label_of[i] & 1)
    return even[:n_even], odd[:n_odd]
