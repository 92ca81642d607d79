"""Each row's several nearest centres: those of least key, the canonical squared distance plus the centre's price.

The centres are scored a block at a time. microkernels/ranks.h lists the pairs that may be wanted, and those wait in
their rows' shortlists, since a later block may rule them out before they are measured.
"""

import numpy as np

from cython cimport final
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from protomeans._kernels.assign.assigner cimport Assigner, Workspace, panels_for_full_list
from protomeans._kernels.assign.packing cimport Codebook
from protomeans._kernels.assign.panels cimport Panels
from protomeans._kernels.core.buffers cimport address, ceil_div, doubles
from protomeans._kernels.core.microkernels cimport LANES, OUTLIER_OFFSET, TRUST_LIMIT, pm_batch, pm_centers, pm_ranks


cdef enum:
    DEEPEST = 32  # A group keeps no more bounds than this, since each insertion moves them all.
    FEW = 16  # With fewer centres than this for each that is wanted, no bound may be pooled with others.


cdef struct Entry:
    double key, squared
    int32_t id
    float floor  # its score in the filter, until it is measured


cdef struct Shortlist:  # The measured entries come first, in order.
    Entry* entries
    Py_ssize_t n_measured, size


@final
cdef class Search(Assigner):
    cdef Panels panels
    cdef pm_ranks ranks
    cdef Py_ssize_t count, capacity, kept_size
    cdef const double* prices
    cdef float* kept  # [worker][panel][kept_size]
    cdef int32_t* pairs  # [worker][slot][lane]
    cdef Shortlist* shortlists  # [worker][row]
    cdef int32_t* ids
    cdef double* squared

    def __init__(self, Codebook codebook not None, Py_ssize_t count, prices):
        cdef Py_ssize_t k = codebook.n_centers, n_threads = codebook.packing.rows.n_threads, i
        if codebook.packing.n_axes or not 0 < count <= k:
            raise ValueError(f"A search needs whole rows and a count from 1 to {k}, but the count is {count}.")
        super().__init__(codebook, None, panels_for_full_list(codebook) if count <= 2 * DEEPEST else 1)
        self.panels = Panels(self.packing, self.max_panels, 0)
        self.count, self.capacity = count, 3 * count + 64
        self.prices = <double*>self.arena.zeros(8 * k) if prices is None else doubles(prices, k)
        self.ranks.n_groups = ceil_div(count, DEEPEST)
        self.ranks.depth, self.ranks.is_pooled = ceil_div(count, self.ranks.n_groups), k >= FEW * count
        self.bound_prices()

        self.kept_size = self.ranks.n_groups * self.ranks.depth * LANES
        self.kept = <float*>self.arena.empty(4 * n_threads * self.max_panels * self.kept_size)
        self.pairs = <int32_t*>self.arena.empty(4 * n_threads * self.max_slots * LANES)
        self.shortlists = <Shortlist*>self.arena.empty(sizeof(Shortlist) * n_threads * self.max_panels * LANES)
        for i in range(n_threads * self.max_panels * LANES):
            self.shortlists[i].entries = <Entry*>self.arena.empty(sizeof(Entry) * self.capacity)

    cdef int bound_prices(self) except -1:
        """Set what is added to each centre's scores: its price in packed units, and its share of the errors.

        2⁻²⁰ of each term covers the float32 additions, and 2⁻⁵⁰ of the price the rounding of the key itself.
        """
        cdef Py_ssize_t k = self.codebook.n_centers, c
        cdef double scale = self.packing.c.scale, error = self.packing.c.error, cheapest = INFINITY, price, doubt
        cdef float* floors = <float*>self.arena.empty(4 * (k + 1))
        cdef float* ceilings = <float*>self.arena.empty(4 * (k + 1))
        self.ranks.error, self.ranks.floors, self.ranks.ceilings = error * (1 + 2 * error) + 2.0**-20, floors, ceilings
        for c in range(k):
            cheapest = min(cheapest, self.prices[c])
        for c in range(k):
            price = (self.prices[c] - cheapest) * scale * scale
            doubt = 2.0**-20 * (price + self.codebook.norms[c]) + 2.0**-50 * fabs(self.prices[c]) * scale * scale
            floors[c] = min(price - doubt, OUTLIER_OFFSET) if doubt < OUTLIER_OFFSET else -INFINITY
            price += doubt + 2 * self.ranks.error * self.codebook.norms[c]
            ceilings[c] = price if price < TRUST_LIMIT and error <= 0.125 else INFINITY
        floors[k], ceilings[k] = 0, INFINITY
        return 0

    def run(self):
        cdef Py_ssize_t n = self.rows.n_rows, block_rows = self.max_panels * LANES
        ids, squared = np.empty((n, self.count), np.int32), np.empty((n, self.count))
        self.ids, self.squared = <int32_t*>address(ids, np.int32, ids.size), doubles(squared, ids.size)
        cdef double row_cycles = (self.codebook.n_centers + 32 * self.count) * self.packing.pair_cycles()
        self.sweep(self.panels.n_blocks, block_rows * row_cycles, block_rows)
        return ids, squared

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Workspace* space) noexcept nogil:
        cdef Py_ssize_t block_rows = self.max_panels * LANES, block, first, size, i, row
        cdef Shortlist* shortlists = self.shortlists + space.worker * block_rows
        cdef float* kept = self.kept + space.worker * self.max_panels * self.kept_size
        for block in range(begin, end):
            self.panels.load(block, &space.batch, space.worker)
            self.begin(space, NULL, block * block_rows, min(block_rows, self.rows.n_rows - block * block_rows))
            for i in range(self.max_panels * self.kept_size):
                kept[i] = INFINITY
            for row in range(space.count):
                shortlists[row].size = shortlists[row].n_measured = 0
            first = 0
            while first < self.codebook.n_centers:
                size, space.batch.n_slots = min(self.max_slots, self.codebook.n_centers - first), 0
                memcpy(space.batch.ids, self.all_centers + first, 4 * size)
                self.score(space, size)
                for i in range(space.batch.n_panels):
                    self.shortlist_panel(space, i, kept + i * self.kept_size, shortlists)
                first += size
            for row in range(space.count):
                self.settle(space, row, shortlists + row)
                for i in range(self.count):
                    self.ids[(space.first + row) * self.count + i] = shortlists[row].entries[i].id
                    self.squared[(space.first + row) * self.count + i] = shortlists[row].entries[i].squared

    cdef void shortlist_panel(self, Workspace* space, Py_ssize_t panel, float* kept, Shortlist* lists) noexcept nogil:
        cdef pm_batch* batch = &space.batch
        cdef int32_t* pairs = self.pairs + space.worker * self.max_slots * LANES
        cdef const float* scores = batch.scores + panel * batch.scores_stride
        cdef Py_ssize_t i, row
        cdef int32_t center
        cdef const pm_centers* centers = &self.codebook.packed
        for i in range(self.micro.rank_panel(&self.packing.c, centers, batch, &self.ranks, panel, kept, pairs)):
            row, center = panel * LANES + (pairs[i] & (LANES - 1)), batch.ids[<size_t>pairs[i] // LANES]
            if row >= space.count or center == self.codebook.n_centers:
                continue
            if lists[row].size == self.capacity:
                drop_above(lists + row, batch.limits[row])
                if lists[row].size > self.capacity - self.count:
                    self.settle(space, row, lists + row)
            lists[row].entries[lists[row].size].id, lists[row].entries[lists[row].size].floor = center, scores[pairs[i]]
            lists[row].size += 1

    cdef void settle(self, Workspace* space, Py_ssize_t row, Shortlist* shortlist) noexcept nogil:
        """Measure the entries that are still within the row's limit, and keep the first `count` by key."""
        cdef Py_ssize_t index = space.first + row, size, i
        cdef const void** pointers = self.rows.locate(&index, 1, space.worker)
        cdef Entry* entries
        cdef int32_t ids[LANES]
        cdef double squared[LANES]
        drop_above(shortlist, space.batch.limits[row])
        while shortlist.n_measured < shortlist.size:
            entries, size = shortlist.entries + shortlist.n_measured, min(LANES, shortlist.size - shortlist.n_measured)
            for i in range(size):
                ids[i] = entries[i].id
            self.micro.distances(
                pointers, self.rows.is_double, self.rows.n_features, self.codebook.exact, ids, size, squared
            )
            for i in range(size):
                entries[i].squared, entries[i].key = squared[i], squared[i] + self.prices[ids[i]]
            shortlist.n_measured += size
        sort_entries(shortlist.entries, shortlist.size)
        shortlist.size = shortlist.n_measured = min(shortlist.size, self.count)


cdef inline void drop_above(Shortlist* shortlist, float limit) noexcept nogil:
    cdef Py_ssize_t size = shortlist.n_measured, i
    for i in range(shortlist.n_measured, shortlist.size):
        shortlist.entries[size] = shortlist.entries[i]
        size += shortlist.entries[i].floor <= limit
    shortlist.size = size


cdef void sort_entries(Entry* entries, Py_ssize_t size) noexcept nogil:
    """Shell's sort by key and then by centre, which on a short list is a plain insertion sort."""
    cdef Py_ssize_t gap = size, i, at
    cdef Entry entry
    while gap > 1:
        gap = gap // 3 | 1 if gap > 24 else 1
        for i in range(gap, size):
            entry, at = entries[i], i
            while at >= gap and (
                entry.key < entries[at - gap].key
                or (entry.key == entries[at - gap].key and entry.id < entries[at - gap].id)
            ):
                entries[at] = entries[at - gap]
                at -= gap
            entries[at] = entry


def search_centers(Codebook codebook not None, Py_ssize_t count, prices=None):
    """For each of the codebook's rows, the `count` centres of least key in order, and their squared distances.

    `prices` are finite float64. The distances of a row that is not finite are not finite either.
    """
    return Search(codebook, count, prices).run()
