"""Each row's short list of clusters, and the share of its weight that flows to each.

A pair's key is its cost plus the cluster's price. An assignment is the cheapest for its clusters' loads when every row
flows only to clusters of least key. Weights are whole numbers below 2⁵³, so every sum of flows is exact.
"""

import numpy as np

from cython cimport final
from libc.math cimport INFINITY, fabs

from protomeans._kernels.core.buffers cimport address, checked_labels, doubles
from protomeans._kernels.core.runtime cimport parallel_for

# Keys tie if they differ by less than this share of their terms. That covers the prices' rounding.
cdef double TIE = 2.0**-44

cdef enum:
    LOAD, COST, GAPS, COUNT, N_TALLIES
    MOST_PARTS = 16  # The rows are tallied in parts that the threads do not change.
    WIDEST = 65535


@final
cdef class Shares:
    """`ids`, `costs` and `flows` have a slot for each of a row's clusters. An empty slot has an infinite cost.

    A row's floor is at most the key of every cluster that it does not list.
    """

    def __init__(self, ids, costs, flows, floors, Py_ssize_t n_clusters, int n_threads):
        self.n, self.width = ids.shape
        if not (0 < self.n < 2**31 and 0 < self.width <= WIDEST):
            raise ValueError(f"There must be under 2**31 rows, with at most {WIDEST} slots each.")
        self.ids, self.costs, self.flows, self.floors = ids, costs, flows, floors
        self.k, self.n_threads, self.id_of = n_clusters, n_threads, checked_labels(ids, ids.size, n_clusters)
        self.cost_of, self.flow_of = doubles(costs, ids.size), doubles(flows, ids.size)
        self.floor_of = doubles(floors, self.n)

    def seat(self, prices):
        """Move every flow to its row's least key, unless it ties with that.

        Returns each cluster's load, the cost of its flows, and the mean gap from the keys of its rows to their next
        best.
        """
        self.prices, self.n_parts = doubles(prices, self.k), min(MOST_PARTS, self.n // (16 * self.k) + 1)
        tallies = np.zeros((self.n_parts, self.k, N_TALLIES))
        self.tallies = doubles(tallies, tallies.size)
        parallel_for(seat_parts, <void*>self, self.n_parts, 8.0 * self.width * self.n / self.n_parts, self.n_threads)
        loads, costs, gaps, counts = tallies.sum(axis=0).T.copy()
        return loads, costs, gaps / np.maximum(counts, 1)

    def offer(self, rows, ids, costs, prices, bint is_nearest):
        """List these clusters, best first, for these distinct rows. They replace the worst that have no flow.

        With `is_nearest` they are those of least key, and set the floors. Says whether each row had room for its first.
        """
        if rows.view(np.uintp).max() >= self.n:
            raise ValueError(f"The rows must lie between 0 and {self.n - 1}.")
        self.rows, self.n_offered = <const Py_ssize_t*>address(rows, np.intp, len(ids)), ids.shape[1]
        self.offered_ids, self.offered_costs = checked_labels(ids, ids.size, self.k), doubles(costs, ids.size)
        self.prices, self.is_nearest, self.is_full = doubles(prices, self.k), is_nearest, False
        parallel_for(offer_rows, <void*>self, len(ids), 4.0 * self.width * self.n_offered, self.n_threads)
        return not self.is_full

    def unsure_rows(self, prices):
        """The rows for which a cluster that is not listed may have a lower key."""
        cdef const double* price_of = doubles(prices, self.k)
        is_unsure = np.empty(self.n, bool)
        cdef char* flags = <char*>address(is_unsure, bool, self.n)
        cdef Py_ssize_t row, at
        cdef double least
        for row in range(self.n):
            least = INFINITY
            for at in range(row * self.width, (row + 1) * self.width):
                least = min(least, lowered(self.cost_of[at], price_of[self.id_of[at]]))
            flags[row] = self.floor_of[row] < least
        return np.flatnonzero(is_unsure)

    def labels(self):
        """Each row's cluster of greatest flow, and the rows that flow to more than one."""
        labels, is_split = np.empty(self.n, np.int32), np.empty(self.n, bool)
        cdef int32_t* label_of = <int32_t*>address(labels, np.int32, self.n)
        cdef char* flags = <char*>address(is_split, bool, self.n)
        cdef Py_ssize_t row, at, most, count
        for row in range(self.n):
            most, count = row * self.width, 0
            for at in range(row * self.width, (row + 1) * self.width):
                most = at if self.flow_of[at] > self.flow_of[most] else most
                count += self.flow_of[at] > 0
            label_of[row], flags[row] = self.id_of[most], count > 1
        return labels, np.flatnonzero(is_split)

    cdef void seat_part(self, Py_ssize_t part) noexcept nogil:
        cdef double* tallies = self.tallies + part * self.k * N_TALLIES
        cdef const int32_t* ids = self.id_of
        cdef const double* costs = self.cost_of
        cdef const double* prices = self.prices
        cdef double* flows = self.flow_of
        cdef Py_ssize_t row, at, best, first
        cdef double key, least, second
        for row in range(self.n * part // self.n_parts, self.n * (part + 1) // self.n_parts):
            first = best = row * self.width
            least = second = INFINITY
            for at in range(first, first + self.width):
                key = costs[at] + prices[ids[at]]
                best = at if key < least else best
                least, second = min(least, key), min(second, max(least, key))
            if second < INFINITY:
                tallies[ids[best] * N_TALLIES + GAPS] += second - least
                tallies[ids[best] * N_TALLIES + COUNT] += 1
            for at in range(first, first + self.width):
                if (flows[at] > 0) & (at != best):
                    if lowered(costs[at], prices[ids[at]]) <= least + TIE * fabs(prices[ids[best]]):
                        tally_flow(tallies + ids[at] * N_TALLIES, flows[at], costs[at])
                    else:
                        flows[best], flows[at] = flows[best] + flows[at], 0
            tally_flow(tallies + ids[best] * N_TALLIES, flows[best], costs[best])

    cdef void offer_to(self, Py_ssize_t position) noexcept nogil:
        cdef Py_ssize_t row = self.rows[position], last = self.n_offered - 1, i, slot, worst
        cdef int32_t* ids = self.id_of + row * self.width
        cdef double* costs = self.cost_of + row * self.width
        cdef const double* flows = self.flow_of + row * self.width
        cdef const int32_t* offered = self.offered_ids + position * self.n_offered
        cdef const double* offered_costs = self.offered_costs + position * self.n_offered
        cdef double key, highest, floor = self.floor_of[row]
        cdef bint is_listed
        if self.is_nearest:
            floor = offered_costs[last] + self.prices[offered[last]] if self.n_offered < self.k else INFINITY
        for i in range(self.n_offered):
            is_listed, worst, highest = False, -1, -INFINITY
            for slot in range(self.width):
                is_listed |= (ids[slot] == offered[i]) & (costs[slot] < INFINITY)
            if is_listed:
                continue
            for slot in range(self.width):
                key = costs[slot] + self.prices[ids[slot]]
                if flows[slot] == 0 and key > highest:
                    worst, highest = slot, key
            key = offered_costs[i] + self.prices[offered[i]]
            if worst < 0 or (highest <= key and (i or self.is_nearest)):
                floor = min(floor, key)
                if worst < 0 and i == 0:
                    self.is_full = True
                break
            floor, ids[worst], costs[worst] = min(floor, highest), offered[i], offered_costs[i]
        self.floor_of[row] = floor


cdef inline void tally_flow(double* tallies, double flow, double cost) noexcept nogil:
    tallies[LOAD] += flow
    tallies[COST] += flow * cost


cdef inline double lowered(double cost, double price) noexcept nogil:
    """The least key that ties with this one."""
    return cost * (1 - TIE) + price - TIE * fabs(price)


cdef void seat_parts(void* shares, Py_ssize_t begin, Py_ssize_t end, int _worker) noexcept nogil:
    for part in range(begin, end):
        (<Shares>shares).seat_part(part)


cdef void offer_rows(void* shares, Py_ssize_t begin, Py_ssize_t end, int _worker) noexcept nogil:
    for position in range(begin, end):
        (<Shares>shares).offer_to(position)
