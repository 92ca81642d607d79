"""A threaded, stable counting sort of the rows by cluster and, within one, roughly by distance.

A distance's level is the leading bits of its float32, eight to an octave.
"""

import numpy as np

from cython cimport final
from libc.stdint cimport int32_t

from protomeans._kernels.buffers cimport Arena, address, ceil_div, checked_labels
from protomeans._kernels.runtime cimport parallel_for


cdef enum:
    LEVELS = 32  # around each cluster's typical level
    LEVEL_SHIFT = 20
    SAMPLE_PER_CLUSTER = 64


@final
cdef class CountingSort:
    cdef const int32_t* labels
    cdef const int32_t* distance_bits  # NULL to sort by cluster alone
    cdef Py_ssize_t* lowest_levels  # [cluster]
    cdef Py_ssize_t* cursors  # [part][key]
    cdef Py_ssize_t* order
    cdef Py_ssize_t n_rows, n_parts, n_keys
    cdef bint placing

    cdef void run(self, Py_ssize_t part) noexcept nogil:
        cdef Py_ssize_t* cursors = self.cursors + part * self.n_keys
        cdef Py_ssize_t* order = self.order if self.placing else NULL
        cdef Py_ssize_t row, level, key
        for row in range(self.n_rows * part // self.n_parts, self.n_rows * (part + 1) // self.n_parts):
            key = self.labels[row]
            if self.distance_bits:
                level = (self.distance_bits[row] >> LEVEL_SHIFT) - self.lowest_levels[key]
                # Every other cluster runs inward, so a bundle that spans two has like distances in both.
                key = key * LEVELS + (max(0, min(level, LEVELS - 1)) ^ (key & 1) * (LEVELS - 1))
            if order:
                order[cursors[key]] = row
            cursors[key] += 1


cdef void run_parts(void* sort, Py_ssize_t begin, Py_ssize_t end, int _worker) noexcept nogil:
    for part in range(begin, end):
        (<CountingSort>sort).run(part)


cdef Py_ssize_t* lowest_levels(CountingSort sort, Py_ssize_t n_clusters, Arena arena) except NULL:
    cdef Py_ssize_t* levels = <Py_ssize_t*>arena.zeros(sizeof(Py_ssize_t) * n_clusters)
    cdef Py_ssize_t* counts = <Py_ssize_t*>arena.zeros(sizeof(Py_ssize_t) * n_clusters)
    cdef Py_ssize_t step = ceil_div(sort.n_rows, SAMPLE_PER_CLUSTER * n_clusters), i, c
    for i in range(sort.n_rows // step):
        levels[sort.labels[i * step]] += sort.distance_bits[i * step] >> LEVEL_SHIFT
        counts[sort.labels[i * step]] += 1
    for c in range(n_clusters):
        levels[c] = levels[c] // max(counts[c], 1) - LEVELS // 2
    return levels


cdef object sort_by_cluster(
    const int32_t* labels, Py_ssize_t n, object distances, Py_ssize_t n_clusters, int32_t* sorted_labels,
    int n_threads,
):
    """The rows in order. `distances` may be None, and `sorted_labels`, which gets their labels, NULL."""
    cdef Arena arena = Arena()
    cdef CountingSort sort = CountingSort()
    cdef Py_ssize_t key, part, count, i, placed = 0, n_levels = 1 if distances is None else LEVELS
    cdef int32_t label
    order = np.empty(n, np.intp)
    sort.n_rows, sort.n_keys, sort.labels = n, n_clusters * n_levels, labels
    sort.order = <Py_ssize_t*>address(order, np.intp, n)
    if distances is not None:
        sort.distance_bits = <const int32_t*>address(distances, np.float32, n)
        sort.lowest_levels = lowest_levels(sort, n_clusters, arena)
    sort.n_parts = max(1, min(n_threads, n // sort.n_keys))
    sort.cursors = <Py_ssize_t*>arena.zeros(sizeof(Py_ssize_t) * sort.n_parts * sort.n_keys)

    parallel_for(run_parts, <void*>sort, sort.n_parts, 6.0 * n / sort.n_parts, n_threads)
    for key in range(sort.n_keys):
        for part in range(sort.n_parts):
            count = sort.cursors[part * sort.n_keys + key]
            sort.cursors[part * sort.n_keys + key] = placed
            if sorted_labels:
                label = key // n_levels
                for i in range(placed, placed + count):
                    sorted_labels[i] = label
            placed += count
    sort.placing = True
    parallel_for(run_parts, <void*>sort, sort.n_parts, 10.0 * n / sort.n_parts, n_threads)
    return order


def sort_rows(labels, Py_ssize_t n_clusters, int n_threads):
    """The rows in ascending order of their labels, and of their own numbers within a label."""
    cdef Py_ssize_t n = len(labels)
    return sort_by_cluster(checked_labels(labels, n, n_clusters), n, None, n_clusters, NULL, n_threads)
