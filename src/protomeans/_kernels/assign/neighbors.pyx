"""Each centre's nearest other centres, by the canonical distance.

The filter scores the centres against each other. Of `count` disjoint groups, each has a member that scores
at most the greatest of the groups' least scores, so whatever provably loses to that score is not wanted.
"""

import numpy as np

from libc.math cimport INFINITY

from protomeans._kernels.batch cimport Assigner, Desk
from protomeans._kernels.buffers cimport address, ceil_div, doubles
from protomeans._kernels.codebook cimport Codebook
from protomeans._kernels.frame cimport Frame
from protomeans._kernels.rows cimport Rows
from protomeans._kernels.tiles cimport LANES, pm_batch


cdef class Search(Assigner):
    cdef Py_ssize_t count
    cdef float* panels  # [worker]
    cdef double* tables  # [worker][contender]
    cdef int32_t* ids
    cdef double* squared

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Desk* desk) noexcept nogil:
        cdef Py_ssize_t k = self.rows.n_rows, first, panel, count, lane
        cdef float* packed = self.panels + desk.worker * self.frame.c.panel_size
        desk.batch.panels, desk.batch.n_panels = packed, 1
        for panel in range(begin, end):
            first = panel * LANES
            count = min(LANES, k - first)
            self.frame.pack(self.rows.locate_run(first, count, desk.worker), packed, desk.worker)
            self.score(desk, 0, k)
            relax_best(&desk.batch, k, self.count)
            self.tiles.set_limits(&self.frame.c, &self.codebook.packed, &desk.batch, False)
            for lane in range(count):
                self.rank(desk, lane, first + lane)

    cdef void rank(self, Desk* desk, Py_ssize_t lane, Py_ssize_t center) noexcept nogil:
        """Measure a centre's contenders, which come in ascending order, and keep the nearest."""
        cdef Py_ssize_t k = self.rows.n_rows, n_found = 1, first = 0, i
        cdef Py_ssize_t n_listed = self.tiles.list_contenders(&desk.batch, lane, desk.contenders + 1)
        cdef int32_t* contenders = desk.contenders
        cdef int32_t* ids = self.ids + center * self.count
        cdef double* table = self.tables + desk.worker * k
        cdef const void** pointers = self.rows.locate(&center, 1, desk.worker)
        contenders[0] = center
        for i in range(1, n_listed + 1):
            contenders[n_found] = contenders[i]
            n_found += contenders[i] < k and contenders[i] != center
        while first < n_found:
            self.tiles.distances(
                pointers, self.rows.is_double, self.rows.n_features, self.codebook.exact, contenders + first,
                min(LANES, n_found - first), table + first,
            )
            first += LANES
        select_nearest(table, n_found, 0, self.count, ids)
        for i in range(self.count):
            self.squared[center * self.count + i], ids[i] = table[ids[i]], contenders[ids[i]]


cdef void relax_best(pm_batch* batch, Py_ssize_t n_slots, Py_ssize_t count) noexcept nogil:
    """Raise each row's best score to one that at least `count` centres reach."""
    cdef float least[LANES]
    cdef Py_ssize_t group, slot, lane
    for group in range(count):
        for lane in range(LANES):
            least[lane] = INFINITY
        for slot in range(n_slots * group // count, n_slots * (group + 1) // count):
            for lane in range(LANES):
                least[lane] = min(least[lane], batch.scores[slot * LANES + lane])
        for lane in range(LANES):
            batch.best[lane] = max(batch.best[lane], least[lane])


def nearest_centers(centers, Py_ssize_t count, int n_threads):
    """Each centre followed by its nearest others, at most `count` in all, and the squared distances."""
    cdef Rows rows = Rows(centers, None, n_threads)
    cdef Py_ssize_t k = rows.n_rows
    cdef Codebook codebook = Codebook(Frame(rows), k)
    cdef Search search = Search(codebook, np.empty(k, np.int32), 1)
    codebook.load(centers)
    search.count = count = max(1, min(count, k))
    ids, squared = np.empty((k, count), np.int32), np.empty((k, count))
    search.ids, search.squared = <int32_t*>address(ids, np.int32, k * count), doubles(squared, k * count)
    search.panels = <float*>search.arena.empty(4 * rows.n_threads * search.frame.c.panel_size)
    search.tables = <double*>search.arena.empty(8 * rows.n_threads * k)
    search.sweep(ceil_div(k, LANES), LANES * (k + 32 * count) * search.frame.pair_cycles())
    return ids, squared
