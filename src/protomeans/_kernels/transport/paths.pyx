"""Successive shortest paths on the graph of the clusters, until every load is within its limits.

The edge from one cluster to another is the cheapest row to move between them. One more node, the hub, takes in each
cluster's `kept` load, which lies within its limits. A node's excess is what it gets beyond what it passes on.

Invariant: under the prices, no edge has a negative cost. So the flows are always the cheapest for their loads.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc
from cython cimport final
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, uint16_t, uint64_t

from protomeans._kernels.core.buffers cimport Arena, doubles
from protomeans._kernels.transport.shares cimport Shares


cdef enum:
    NONE = -1

cdef double ROUNDING = 2.0**-48  # An edge that costs under this share of its two prices costs nothing.


cdef struct Entry:  # a row's move between two of its slots, or a node in Dijkstra's queue and its steps as `source`
    double cost
    int32_t item
    uint16_t source, target

cdef struct Heap:
    Entry* entries
    Py_ssize_t size, capacity

cdef struct Edge:
    double cost  # of its cheapest move
    int32_t row, target, heap  # The row is that of the same move.

cdef struct Node:
    Edge* edges
    Py_ssize_t n_edges, capacity
    double excess, kept, distance
    double step_cost  # These three describe the last step of the shortest path here.
    int32_t parent, step
    int32_t n_steps
    bint is_settled

cdef struct Place:  # in the hash table of the edges
    uint64_t pair  # 0 if the place is free
    int32_t edge


def shortest_paths(Shares shares not None, prices, loads, lows, highs, reaches):
    """Bring the loads within the limits, and change the flows and the `prices`. The rows must be seated.

    A move is seen only if its cost under the first prices is within its cluster's reach. Returns None, or else, where
    no such moves are enough, a mask of the clusters that must still shed some load.
    """
    return Graph(shares, prices, loads, lows, highs, reaches).solve()


@final
cdef class Graph:
    cdef Shares shares
    cdef Arena arena
    cdef Py_ssize_t hub, n_heaps, heap_capacity, n_places
    cdef object price_array
    cdef double* prices  # The hub's is last, and stays 0.
    cdef const double* lows
    cdef const double* highs
    cdef const double* reaches
    cdef Node* nodes
    cdef Heap* heaps
    cdef Place* places
    cdef Heap queue
    cdef int32_t* short_nodes  # those with a deficit, as they are settled
    cdef int32_t* path
    cdef Entry* moves  # along the path

    def __init__(self, Shares shares, prices, loads, lows, highs, reaches):
        cdef Py_ssize_t k = shares.k, c
        cdef const double* load_of = doubles(loads, k)
        cdef const double* first_prices = doubles(prices, k)
        self.shares, self.arena, self.hub, self.price_array = shares, Arena(), k, prices
        self.lows, self.highs, self.reaches = doubles(lows, k), doubles(highs, k), doubles(reaches, k)
        self.prices = <double*>self.arena.zeros(8 * (k + 1))
        self.nodes = <Node*>self.arena.zeros(sizeof(Node) * (k + 1))
        self.short_nodes, self.path = <int32_t*>self.arena.empty(4 * (k + 1)), <int32_t*>self.arena.empty(4 * (k + 1))
        self.moves = <Entry*>self.arena.empty(sizeof(Entry) * (k + 1))
        for c in range(k):
            self.prices[c] = first_prices[c]
            kept = min(max(load_of[c], self.lows[c]), self.highs[c])
            self.nodes[c].kept = self.highs[c] if self.prices[c] > 0 else self.lows[c] if self.prices[c] < 0 else kept
            self.nodes[c].excess = load_of[c] - self.nodes[c].kept
            self.nodes[k].excess -= self.nodes[c].excess

    cdef solve(self):
        cdef Py_ssize_t n_short = self.count_short(), n_found, i
        try:
            if n_short:
                self.add_all_moves()
            while n_short:
                with nogil:
                    n_found = self.find_paths(n_short)
                    for i in range(n_found):
                        while self.augment(self.short_nodes[i]):
                            pass
                if n_found == 0:
                    break
                PyErr_CheckSignals()
                n_short = self.count_short()
        finally:
            for i in range(self.hub):
                PyMem_RawFree(self.nodes[i].edges)
            for i in range(self.n_heaps):
                PyMem_RawFree(self.heaps[i].entries)
            PyMem_RawFree(self.heaps)
            PyMem_RawFree(self.queue.entries)
        self.write_prices()
        return np.array([self.nodes[i].is_settled for i in range(self.hub)]) if n_short else None

    cdef Py_ssize_t count_short(self) noexcept:
        cdef Py_ssize_t count = 0, node
        for node in range(self.hub + 1):
            count += self.nodes[node].excess < 0
        return count

    cdef int write_prices(self) except -1:
        """A price is positive only at the upper limit, and negative only at the lower."""
        cdef double* out = doubles(self.price_array, self.hub)
        cdef Py_ssize_t c
        for c in range(self.hub):
            out[c] = self.prices[c]
            if (out[c] > 0 and self.nodes[c].kept < self.highs[c]) or (
                out[c] < 0 and self.nodes[c].kept > self.lows[c]
            ):
                out[c] = 0
        return 0

    cdef int add_all_moves(self) except -1:
        cdef const int32_t* ids = self.shares.id_of
        cdef const double* costs = self.shares.cost_of
        cdef Py_ssize_t width = self.shares.width, row, first, source, slot
        cdef double limit
        self.grow_table()
        for row in range(self.shares.n):
            first = row * width
            for source in range(width):
                if self.shares.flow_of[first + source] > 0:
                    limit = costs[first + source] + self.prices[ids[first + source]] + self.reaches[ids[first + source]]
                    for slot in range(width):
                        if (costs[first + slot] + self.prices[ids[first + slot]] <= limit) & (slot != source):
                            self.add_move(row, source, slot)
        return 0

    cdef int add_move(self, Py_ssize_t row, Py_ssize_t source, Py_ssize_t target) except -1 nogil:
        cdef Py_ssize_t first = row * self.shares.width
        cdef double cost = self.shares.cost_of[first + target] - self.shares.cost_of[first + source]
        if cost == INFINITY:
            return 0
        cdef Edge* edge = self.edge_between(self.shares.id_of[first + source], self.shares.id_of[first + target])
        push(self.heaps + edge.heap, Entry(cost, row, source, target))
        if cost <= edge.cost:
            edge.cost, edge.row = cost, self.heaps[edge.heap].entries[0].item
        return 0

    cdef Edge* edge_between(self, int32_t source, int32_t target) except NULL nogil:
        cdef Node* node = self.nodes + source
        cdef uint64_t pair = <uint64_t>(source + 1) << 32 | <uint64_t>target
        cdef Place* place = self.place_of(pair)
        if place.pair:
            return node.edges + place.edge
        node.edges = <Edge*>with_room(node.edges, &node.capacity, node.n_edges, sizeof(Edge))
        self.heaps = <Heap*>with_room(self.heaps, &self.heap_capacity, self.n_heaps, sizeof(Heap))
        place[0], node.edges[node.n_edges] = Place(pair, node.n_edges), Edge(INFINITY, NONE, target, self.n_heaps)
        self.heaps[self.n_heaps] = Heap(NULL, 0, 0)
        self.n_heaps, node.n_edges = self.n_heaps + 1, node.n_edges + 1
        if 2 * self.n_heaps > self.n_places:
            with gil:
                self.grow_table()
        return node.edges + node.n_edges - 1

    cdef inline Place* place_of(self, uint64_t pair) noexcept nogil:
        cdef Py_ssize_t at = (pair * 0x9E3779B97F4A7C15ULL) >> 32 & (self.n_places - 1)
        while self.places[at].pair != 0 and self.places[at].pair != pair:
            at = (at + 1) & (self.n_places - 1)
        return self.places + at

    cdef int grow_table(self) except -1:
        cdef Place* old = self.places
        cdef Py_ssize_t n_old = self.n_places, i
        self.places = <Place*>self.arena.zeros(sizeof(Place) * max(4 * n_old, 1024))
        self.n_places = max(4 * n_old, 1024)
        for i in range(n_old):
            if old[i].pair:
                self.place_of(old[i].pair)[0] = old[i]
        return 0

    cdef Py_ssize_t find_paths(self, Py_ssize_t n_short) except -1 nogil:
        """Dijkstra's search from all nodes with an excess. Lists those with a deficit that it reaches, and counts them.

        Of equal paths it takes the one of fewest steps, or a light row could be sent to and fro almost without end.
        The prices then fall by the distances, which makes every step of a shortest path cost nothing.
        """
        cdef Py_ssize_t n_found = 0, i
        cdef double farthest = 0
        cdef int32_t node
        self.queue.size = 0
        for i in range(self.hub + 1):
            self.nodes[i].is_settled, self.nodes[i].parent, self.nodes[i].distance = False, NONE, INFINITY
            if self.nodes[i].excess > 0:
                self.nodes[i].distance = self.nodes[i].n_steps = 0
                push(&self.queue, Entry(0, i, 0, 0))
        while self.queue.size and n_found < n_short:
            node = self.queue.entries[0].item
            pop(&self.queue)
            if self.nodes[node].is_settled:
                continue
            self.nodes[node].is_settled = True
            if self.nodes[node].excess < 0:
                self.short_nodes[n_found], farthest = node, self.nodes[node].distance
                n_found += 1
            self.leave(node)
        for i in range(self.hub + 1):
            self.prices[i] += min(self.nodes[self.hub].distance, farthest) - min(self.nodes[i].distance, farthest)
        return n_found

    cdef int leave(self, int32_t node) except -1 nogil:
        cdef Node* here = self.nodes + node
        cdef double price = self.prices[node], start = here.distance - price - 2 * ROUNDING * (
            fabs(price) + here.distance
        )
        cdef Edge* edge
        cdef Py_ssize_t i
        if node == self.hub:
            for i in range(self.hub):
                if self.nodes[i].kept > self.lows[i]:
                    self.relax(node, i, NONE, 0)
        elif here.kept < self.highs[node]:
            self.relax(node, self.hub, NONE, 0)
        for i in range(here.n_edges):
            edge = here.edges + i
            price = self.prices[edge.target]
            if start + (edge.cost + price - 2 * ROUNDING * fabs(price)) <= self.nodes[edge.target].distance:
                self.relax(node, edge.target, i, edge.cost)
        return 0

    cdef inline int relax(self, int32_t source, int32_t target, int32_t step, double cost) except -1 nogil:
        cdef double reduced = cost + self.prices[target] - self.prices[source]
        if reduced <= ROUNDING * (fabs(self.prices[target]) + fabs(self.prices[source])):
            reduced = 0
        cdef Entry way = Entry(
            self.nodes[source].distance + reduced, target, min(self.nodes[source].n_steps + 1, 65535), 0
        )
        cdef Node* node = self.nodes + target
        if precedes(way, Entry(node.distance, target, node.n_steps, 0)) and way.cost < INFINITY:
            node.distance = way.cost
            node.n_steps = way.source
            node.parent = source
            node.step = step
            node.step_cost = cost
            push(&self.queue, way)
        return 0

    cdef inline void refresh(self, Edge* edge) noexcept nogil:
        """Drop the cheapest moves for as long as their flow is gone."""
        cdef Heap* heap = self.heaps + edge.heap
        while heap.size and self.flow_at(heap.entries[0], heap.entries[0].source)[0] == 0:
            pop(heap)
        edge.cost = heap.entries[0].cost if heap.size else INFINITY
        edge.row = heap.entries[0].item if heap.size else NONE

    cdef inline double* flow_at(self, Entry move, Py_ssize_t slot) noexcept nogil:
        return self.shares.flow_of + move.item * self.shares.width + slot

    cdef bint augment(self, int32_t end) except -1 nogil:
        """Send what can go along the path to this node, if all its steps still cost nothing. Says whether any went."""
        cdef double amount = -self.nodes[end].excess
        cdef Py_ssize_t length = 0, i
        cdef int32_t node = end, parent
        cdef Edge* edge
        while amount > 0 and self.nodes[node].parent != NONE:
            parent, self.moves[length].item = self.nodes[node].parent, NONE
            if node == self.hub:
                amount = min(amount, self.highs[parent] - self.nodes[parent].kept)
            elif parent == self.hub:
                amount = min(amount, self.nodes[node].kept - self.lows[node])
            else:
                edge = self.nodes[parent].edges + self.nodes[node].step
                if edge.cost > self.nodes[node].step_cost:
                    return False
                self.moves[length] = self.heaps[edge.heap].entries[0]
            self.path[length] = node
            length, node = length + 1, parent
        amount = min(amount, self.nodes[node].excess)
        for i in range(length):
            # A row that comes by one step and goes on by the next is limited only where it starts.
            if self.moves[i].item != NONE and (i + 1 == length or self.moves[i + 1].item != self.moves[i].item):
                amount = min(amount, self.flow_at(self.moves[i], self.moves[i].source)[0])
        if not amount > 0:
            return False
        self.nodes[node].excess -= amount
        self.nodes[end].excess += amount
        for i in reversed(range(length)):
            node = self.path[i]
            if node == self.hub:
                self.nodes[self.nodes[node].parent].kept += amount
            elif self.nodes[node].parent == self.hub:
                self.nodes[node].kept -= amount
            else:
                self.move(self.moves[i], amount)
        return True

    cdef int move(self, Entry move, double amount) except -1 nogil:
        cdef Py_ssize_t slot, i
        cdef bint is_new = self.flow_at(move, move.target)[0] == 0
        self.flow_at(move, move.source)[0] -= amount
        self.flow_at(move, move.target)[0] += amount
        cdef Node* left = self.nodes + self.shares.id_of[move.item * self.shares.width + move.source]
        for i in range(left.n_edges):
            if left.edges[i].row == move.item:
                self.refresh(left.edges + i)
        for slot in range(self.shares.width if is_new else 0):
            if slot != move.target:
                self.add_move(move.item, move.target, slot)
        return 0


cdef inline void* with_room(void* items, Py_ssize_t* capacity, Py_ssize_t size, size_t item_bytes) except NULL nogil:
    """A growing array, moved if it cannot take one more."""
    if size < capacity[0]:
        return items
    cdef void* larger = PyMem_RawRealloc(items, (2 * size + 4) * item_bytes)
    if larger == NULL:
        with gil:
            raise MemoryError("The moves between clusters do not fit in memory. Use fewer rows.")
    capacity[0] = 2 * size + 4
    return larger


cdef inline bint precedes(Entry a, Entry b) noexcept nogil:
    return (a.cost < b.cost) | ((a.cost == b.cost) & (a.source < b.source))


cdef inline int push(Heap* heap, Entry entry) except -1 nogil:
    cdef Py_ssize_t at = heap.size
    heap.entries = <Entry*>with_room(heap.entries, &heap.capacity, at, sizeof(Entry))
    while at and precedes(entry, heap.entries[(at - 1) >> 1]):
        heap.entries[at] = heap.entries[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap.entries[at] = entry
    heap.size += 1
    return 0


cdef inline void pop(Heap* heap) noexcept nogil:
    heap.size -= 1
    cdef Entry last = heap.entries[heap.size]
    cdef Py_ssize_t at = 0, child = 1
    while child < heap.size:
        child += (child + 1 < heap.size) and precedes(heap.entries[child + 1], heap.entries[child])
        if not precedes(heap.entries[child], last):
            break
        heap.entries[at] = heap.entries[child]
        at, child = child, 2 * child + 1
    heap.entries[at] = last
