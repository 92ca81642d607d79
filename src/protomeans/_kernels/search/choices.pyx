"""Each row's choice of a cluster from a short list, by Hartigan's rule.

A row of weight w at squared distance D from a cluster of mass m raises the objective by w·D·m / (m + w) if it joins,
and lowers it by w·D·m / (m - w) if it leaves. So unlike in Lloyd's iteration, a row is not held in place by its own
pull on its centre. That pull matters where clusters are small and rows are wide.
"""

import numpy as np

from cython cimport final
from libc.math cimport INFINITY
from libc.stdint cimport int32_t
from libc.string cimport memset

from protomeans._kernels.core.buffers cimport Arena, address, checked_labels, round_up
from protomeans._kernels.core.microkernels cimport LANES, pm_offer, pm_shortlist, prefetch
from protomeans._kernels.core.runtime cimport parallel_for
from protomeans._kernels.search.clusters cimport AHEAD, NONE, Clusters, equip, fill_slot, no_center, pull_of
from protomeans._kernels.search.lines cimport Lines

from protomeans._kernels.core.ordering import sort_rows


cdef enum:
    LONGEST_LIST = 4096  # The rest of a longer list is left out.


cdef struct Workspace:
    pm_shortlist list
    int32_t* ids  # [slot]
    int32_t* slots  # [centre] NONE unless it is listed
    Py_ssize_t n_listed


@final
cdef class Chooser:
    """As of a row's last choice, `errors` has its squared distance to that centre, and `rivals` the next best."""

    cdef readonly object errors, rivals
    cdef Clusters clusters
    cdef Lines lines
    cdef Arena arena
    cdef float* error_of
    cdef int32_t* rival_of
    cdef Workspace** spaces

    # The rest belong to the call in progress.
    cdef Py_ssize_t first, count
    cdef const Py_ssize_t* order
    cdef const int32_t* hints
    cdef const int32_t* members
    cdef const Py_ssize_t* bounds
    cdef int32_t* chosen
    cdef float tolerance

    def __init__(self, Clusters clusters not None):
        cdef Py_ssize_t n = clusters.lines.n_rows, n_slots = min(clusters.k, LONGEST_LIST) + 1, worker
        self.clusters, self.lines, self.arena = clusters, clusters.lines, Arena()
        self.errors, self.rivals = np.zeros(n, np.float32), np.zeros(n, np.int32)
        self.error_of = <float*>address(self.errors, np.float32, n)
        self.rival_of = <int32_t*>address(self.rivals, np.int32, n)
        self.rivals.flags.writeable = False
        self.spaces = <Workspace**>self.arena.empty(sizeof(Workspace*) * self.lines.n_threads)
        for worker in range(self.lines.n_threads):
            self.spaces[worker] = <Workspace*>self.arena.zeros(sizeof(Workspace))
            equip(&self.spaces[worker].list, self.arena, n_slots, clusters.center_lines)
            self.spaces[worker].ids = <int32_t*>self.arena.zeros(4 * round_up(n_slots, LANES))
            self.spaces[worker].slots = <int32_t*>memset(self.arena.empty(4 * clusters.k), NONE, 4 * clusters.k)

    def choose(self, Py_ssize_t first, hints, members, bounds, float tolerance=0):
        """The cluster that each row from `first` on should be in. No row moves.

        A row with the hint h sees the centres members[bounds[h] : bounds[h + 1]], its own, and its rival. It moves even
        at a loss, if that is under `tolerance` times its error.
        """
        self.first, self.count, self.tolerance = first, len(hints), tolerance
        if not 0 <= first < first + self.count <= self.lines.n_rows:
            raise ValueError(f"The rows must lie between 0 and {self.lines.n_rows - 1}.")
        if bounds[0] != 0 or not (np.diff(bounds) > 0).all():
            raise ValueError("The bounds must start at 0 and ascend.")
        self.members = checked_labels(members, bounds[len(bounds) - 1], self.clusters.k)
        self.bounds = <const Py_ssize_t*>address(bounds, np.intp, len(bounds))
        # Rows with one hint share their list of centres, which then stays in the nearest cache.
        hints = hints.copy()  # They may be the rivals, which change.
        order, chosen = sort_rows(hints, len(bounds) - 1, self.lines.n_threads), np.empty(self.count, np.int32)
        self.order = <const Py_ssize_t*>address(order, np.intp, self.count)
        self.hints = <int32_t*>address(hints, np.int32, self.count)
        self.chosen = <int32_t*>address(chosen, np.int32, self.count)
        cdef double cycles = 100 + (len(members) / (len(bounds) - 1.0) + 8) * (4 + self.lines.coding.n_words / 8.0)
        parallel_for(choose_items, <void*>self, self.count, cycles, self.lines.n_threads)
        return chosen

    cdef void choose_run(self, Py_ssize_t begin, Py_ssize_t end, Workspace* space) noexcept nogil:
        cdef Py_ssize_t i, later
        cdef int32_t listed = NONE
        for i in range(begin, end):
            if i + AHEAD < self.count:
                later = self.first + self.order[i + AHEAD]
                self.lines.fetch_early(later)
                prefetch(self.clusters.label_of + later)
                prefetch(self.rival_of + later)
                prefetch(self.error_of + later)
            if self.hints[self.order[i]] != listed:
                listed = self.hints[self.order[i]]
                self.enlist(space, self.members + self.bounds[listed], self.bounds[listed + 1] - self.bounds[listed])
            self.chosen[self.order[i]] = self.choose_row(self.first + self.order[i], space)

    cdef void enlist(self, Workspace* space, const int32_t* ids, Py_ssize_t count) noexcept nogil:
        """Replace the worker's list. One more slot is left for a centre of the row's own."""
        cdef Py_ssize_t slot, i
        for slot in range(space.n_listed):
            space.slots[space.ids[slot]] = NONE
        space.n_listed = 0
        for i in range(min(count, LONGEST_LIST)):
            if space.slots[ids[i]] == NONE:
                space.slots[ids[i]] = space.n_listed
                self.fill(space, space.n_listed, ids[i])
                space.n_listed += 1
        space.list.count = space.n_listed + 1
        for slot in range(space.n_listed, round_up(space.list.count, LANES)):
            self.fill(space, slot, NONE)

    cdef inline void fill(self, Workspace* space, Py_ssize_t slot, int32_t c) noexcept nogil:
        space.ids[slot] = c
        cdef const int32_t* line = self.clusters.center_lines + max(c, 0) * self.lines.coding.n_words
        fill_slot(&space.list, slot, line, no_center() if c == NONE else self.clusters.centers[c])

    cdef inline int32_t choose_row(self, Py_ssize_t row, Workspace* space) noexcept nogil:
        cdef int32_t label = self.clusters.label_of[row], extra = NONE, own = NONE, rival
        cdef float weight = self.lines.weight_of[row], staying = INFINITY, error
        cdef pm_offer offers[2]
        if label != NONE:
            own = space.slots[label]
            extra = label if own == NONE else self.rival_of[row] if space.slots[self.rival_of[row]] == NONE else NONE
            own = space.n_listed if own == NONE else own
        self.fill(space, space.n_listed, extra)
        self.lines.micro.measure_shortlist(
            &self.lines.coding, self.lines.line(row), self.lines.scale_of[row], &space.list
        )
        self.lines.micro.cheapest_slots(&space.list, weight, own, offers)
        cdef int32_t best = center_in(space, offers[0])
        if label != NONE:
            self.error_of[row] = error = space.list.squared[own]
            staying = error * (1 + pull_of(weight, space.list.masses[own]))
            if self.clusters.size_of[label] == 1 or not offers[0].cost < staying + error * self.tolerance:
                self.rival_of[row] = label if best == NONE else best
                return label
        if best == NONE:  # Every listed cluster is empty.
            return space.ids[0]
        rival = label if staying <= offers[1].cost else center_in(space, offers[1])
        self.error_of[row], self.rival_of[row] = space.list.squared[offers[0].slot], best if rival == NONE else rival
        return best


cdef inline int32_t center_in(const Workspace* space, pm_offer offer) noexcept nogil:
    return space.ids[offer.slot] if offer.cost < 2.0**60 else NONE


cdef void choose_items(void* chooser, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    (<Chooser>chooser).choose_run(begin, end, (<Chooser>chooser).spaces[worker])
