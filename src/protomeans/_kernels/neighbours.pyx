"""Each centre's nearest other centres, by the canonical distance."""

import numpy as np

from protomeans._kernels.buffers cimport Arena, address, ceil_div, doubles, round_up
from protomeans._kernels.distances cimport group_centers
from protomeans._kernels.rows cimport Rows
from protomeans._kernels.runtime cimport parallel_for
from protomeans._kernels.tiles cimport LANES, PARTIALS


cdef class Search:
    cdef Rows centers
    cdef Py_ssize_t count, stride
    cdef double* groups
    cdef double* tables  # [worker][LANES][stride]
    cdef int32_t* ids
    cdef double* squared

    cdef void find(self, Py_ssize_t first, int worker) noexcept nogil:
        cdef Py_ssize_t k = self.centers.n_rows, d = self.centers.n_features, n_asking = min(LANES, k - first)
        cdef Py_ssize_t group, i, slot
        cdef const void** pointers = self.centers.locate_run(first, n_asking, worker)
        cdef double* table = self.tables + worker * LANES * self.stride
        for group in range(ceil_div(k, PARTIALS)):
            for i in range(n_asking):
                self.centers.tiles.distances_to_all(
                    pointers[i], self.centers.is_double, d, self.groups + group * PARTIALS * d, 1,
                    table + i * self.stride + group * PARTIALS,
                )
        for i in range(first, first + n_asking):
            select_nearest(table, k, i, self.count, self.ids + i * self.count)
            for slot in range(i * self.count, (i + 1) * self.count):
                self.squared[slot] = table[self.ids[slot]]
            table += self.stride


cdef void find_panels(void* search, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    cdef Py_ssize_t panel
    for panel in range(begin, end):
        (<Search>search).find(panel * LANES, worker)


def nearest_centers(centers, Py_ssize_t count, int n_threads):
    """Each centre followed by its nearest others, at most `count` in all, and the squared distances."""
    cdef Arena arena = Arena()
    cdef Search search = Search()
    cdef Rows rows = Rows(centers, None, n_threads)
    cdef Py_ssize_t k = rows.n_rows, d = rows.n_features
    count = max(1, min(count, k))
    ids, squared = np.empty((k, count), np.int32), np.empty((k, count))
    search.centers, search.count, search.stride = rows, count, round_up(k, PARTIALS)
    search.ids, search.squared = <int32_t*>address(ids, np.int32, k * count), doubles(squared, k * count)
    search.tables = <double*>arena.empty(8 * max(d, rows.n_threads * LANES * search.stride))
    search.groups = <double*>arena.empty(8 * search.stride * d)
    group_centers(rows, search.groups, search.tables)
    parallel_for(find_panels, <void*>search, ceil_div(k, LANES), LANES * k * (4 + d / 2.0), rows.n_threads)
    return ids, squared
