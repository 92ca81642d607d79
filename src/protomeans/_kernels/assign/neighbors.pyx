"""Each centre's nearest other centres, by the canonical distance.

The filter scores the centres against each other. Of `count` disjoint groups, each has a member that scores
at most the greatest of the groups' least scores, so whatever provably loses to that score is not wanted.
"""

import numpy as np

from libc.math cimport INFINITY

from protomeans._kernels.assign.assigner cimport Assigner, Workspace
from protomeans._kernels.assign.packing cimport Codebook, Packing
from protomeans._kernels.core.buffers cimport address, ceil_div, doubles
from protomeans._kernels.core.microkernels cimport LANES, pm_batch
from protomeans._kernels.core.rows cimport Rows


cdef class Search(Assigner):
    cdef Py_ssize_t count
    cdef float* panels  # [worker]
    cdef double* tables  # [worker][candidate]
    cdef int32_t* ids
    cdef double* squared

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Workspace* space) noexcept nogil:
        cdef Py_ssize_t k = self.rows.n_rows, first, panel, count, lane
        cdef float* packed = self.panels + space.worker * self.packing.c.panel_size
        space.batch.panels, space.batch.n_panels = packed, 1
        for panel in range(begin, end):
            first = panel * LANES
            count = min(LANES, k - first)
            self.packing.pack(self.rows.locate_run(first, count, space.worker), self.rows.is_double, packed, space.worker)
            self.begin(space, NULL, first, count)
            self.offer(space, self.all_centers, k)
            relax_best(&space.batch, k, self.count)
            self.micro.set_limits(&self.packing.c, &self.codebook.packed, &space.batch, False)
            for lane in range(count):
                self.rank(space, lane, first + lane)

    cdef void rank(self, Workspace* space, Py_ssize_t lane, Py_ssize_t center) noexcept nogil:
        """Measure a centre's candidates, which come in ascending order, and keep the nearest."""
        cdef Py_ssize_t k = self.rows.n_rows, n_found = 1, first = 0, i
        cdef Py_ssize_t n_listed = self.micro.list_candidates(&space.batch, lane, space.candidates + 1)
        cdef int32_t* candidates = space.candidates
        cdef int32_t* ids = self.ids + center * self.count
        cdef double* table = self.tables + space.worker * k
        cdef const void** pointers = self.rows.locate(&center, 1, space.worker)
        candidates[0] = center
        for i in range(1, n_listed + 1):
            candidates[n_found] = candidates[i]
            n_found += candidates[i] < k and candidates[i] != center
        while first < n_found:
            self.micro.distances(
                pointers, self.rows.is_double, self.rows.n_features, self.codebook.exact, candidates + first,
                min(LANES, n_found - first), table + first,
            )
            first += LANES
        select_nearest(table, n_found, 0, self.count, ids)
        for i in range(self.count):
            self.squared[center * self.count + i], ids[i] = table[ids[i]], candidates[ids[i]]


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
    cdef Codebook codebook = Codebook(Packing(rows), k)
    cdef Search search = Search(codebook, np.empty(k, np.int32), 1, k)
    codebook.load(centers)
    search.count = count = max(1, min(count, k))
    ids, squared = np.empty((k, count), np.int32), np.empty((k, count))
    search.ids, search.squared = <int32_t*>address(ids, np.int32, k * count), doubles(squared, k * count)
    search.panels = <float*>search.arena.empty(4 * rows.n_threads * search.packing.c.panel_size)
    search.tables = <double*>search.arena.empty(8 * rows.n_threads * k)
    search.sweep(ceil_div(k, LANES), LANES * (k + 32 * count) * search.packing.pair_cycles())
    return ids, squared
