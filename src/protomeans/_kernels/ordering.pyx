"""A threaded, stable counting sort of the rows by a small key."""

import numpy as np

from libc.stdint cimport int32_t

from protomeans._kernels.buffers cimport Arena, address, checked_labels, round_up
from protomeans._kernels.runtime cimport parallel_for


cdef class CountingSort:
    cdef const int32_t* keys
    cdef const Py_ssize_t* earlier  # NULL for the rows' own order
    cdef Py_ssize_t* order
    cdef Py_ssize_t* cursors  # [part][key]
    cdef Py_ssize_t n_rows, n_parts, stride
    cdef bint placing

    cdef void run(self, Py_ssize_t part) noexcept nogil:
        cdef Py_ssize_t* cursors = self.cursors + part * self.stride
        cdef Py_ssize_t i, row
        for i in range(self.n_rows * part // self.n_parts, self.n_rows * (part + 1) // self.n_parts):
            row = self.earlier[i] if self.earlier else i
            if self.placing:
                self.order[cursors[self.keys[row]]] = row
            cursors[self.keys[row]] += 1


cdef void run_parts(void* sort, Py_ssize_t begin, Py_ssize_t end, int _worker) noexcept nogil:
    for part in range(begin, end):
        (<CountingSort>sort).run(part)


def sort_rows(keys, Py_ssize_t n_keys, int n_threads, earlier=None):
    """The rows in ascending order of their keys. Ties keep the order `earlier`, a result of this function."""
    cdef Arena arena = Arena()
    cdef CountingSort sort = CountingSort()
    cdef Py_ssize_t n = len(keys), key, part, count, placed = 0
    order = np.empty(n, np.intp)
    sort.n_rows, sort.keys = n, checked_labels(keys, n, n_keys)
    sort.order = <Py_ssize_t*>address(order, np.intp, n)
    if earlier is not None:
        sort.earlier = <const Py_ssize_t*>address(earlier, np.intp, n)
    sort.stride, sort.n_parts = round_up(n_keys, 16), max(1, min(n_threads, n // n_keys))
    sort.cursors = <Py_ssize_t*>arena.zeros(sizeof(Py_ssize_t) * sort.n_parts * sort.stride)

    parallel_for(run_parts, <void*>sort, sort.n_parts, 4.0 * n / sort.n_parts, n_threads)
    for key in range(n_keys):
        for part in range(sort.n_parts):
            count = sort.cursors[part * sort.stride + key]
            sort.cursors[part * sort.stride + key] = placed
            placed += count
    sort.placing = True
    parallel_for(run_parts, <void*>sort, sort.n_parts, 8.0 * n / sort.n_parts, n_threads)
    return order
