"""Centres two by two, and the descent of a tree of such pairs."""

import numpy as np

from cython cimport final
from libc.stdint cimport int32_t

from protomeans._kernels.core.buffers cimport address, ceil_div, round_up
from protomeans._kernels.core.distances cimport center_rows
from protomeans._kernels.core.microkernels cimport LANES, PARTIALS


cdef enum:
    MOST_SINGLE_FEATURES = 1 << 18  # The float32 filter's error bound holds only up to this width.


cdef class Pairs:
    """Room for pairs of centres as `choose_sides` reads them. `are_double` says if they will be float64.

    `exact` holds them in float64. If rows and centres are both float32, `single` holds a copy for the filter.
    """

    def __init__(self, Rows rows not None, Py_ssize_t n_pairs, bint are_double):
        cdef Py_ssize_t d = rows.n_features
        self.arena = Arena()
        self.n_pairs, self.stride, self.single_stride = n_pairs, round_up(d, PARTIALS), round_up(d, LANES)
        self.exact = <double*>self.arena.zeros(16 * n_pairs * self.stride)
        if not (rows.is_double or are_double) and d <= MOST_SINGLE_FEATURES:
            self.single = <float*>self.arena.zeros(8 * n_pairs * self.single_stride)
        self.c.n_features, self.c.exact, self.c.rough = d, self.exact, self.single

    cdef void load(self, Rows centers, Py_ssize_t pair, int worker) noexcept nogil:
        cdef Py_ssize_t c, j
        for c in range(2 * pair, 2 * pair + 2):
            centers.read(c, self.exact + c * self.stride, worker)
            if self.single:
                for j in range(self.c.n_features):
                    self.single[c * self.single_stride + j] = <float>self.exact[c * self.stride + j]


cdef Pairs load_tree(Rows rows, object centers):
    cdef Rows wrapped = center_rows(rows, centers)
    cdef Pairs pairs = Pairs(rows, wrapped.n_rows // 2, wrapped.is_double)
    for pair in range(pairs.n_pairs):
        pairs.load(wrapped, pair, 0)
    return pairs


cdef const int32_t* checked_onward(object onward, Py_ssize_t n_centers) except NULL:
    """Each centre must lead to a leaf or to a later pair, so that every descent ends."""
    cdef Py_ssize_t c, n_pairs = n_centers // 2
    cdef const int32_t* places = <int32_t*>address(onward, np.int32, 2 * max(n_pairs, 1))
    for c in range(2 * max(n_pairs, 1)):
        if n_centers % 2 or not (places[c] < 0 or c // 2 < places[c] < n_pairs):
            raise ValueError("The arrays of the tree do not describe a tree. Fit it again.")
    return places


@final
cdef class Descent:
    cdef Rows rows
    cdef Pairs pairs
    cdef const int32_t* onward
    cdef int32_t* leaves
    cdef bint failed

    cdef void follow(self, Py_ssize_t first, int worker) noexcept nogil:
        """Take LANES rows down together, until the last is at its leaf."""
        cdef Py_ssize_t i, count = min(LANES, self.rows.n_rows - first)
        cdef const void** pointers = self.rows.locate_run(first, count, worker)
        cdef const int32_t* onward = self.onward
        cdef int32_t places[LANES]
        cdef int32_t sides, place, idle, all_places = 0
        for i in range(LANES):
            places[i] = 0
        while all_places >= 0:
            sides = self.rows.micro.choose_sides(&self.pairs.c, pointers, self.rows.is_double, places, NULL)
            if sides < 0:
                self.failed = True
                return
            all_places = -1
            for i in range(LANES):  # This uses masks, since no branch here could be predicted.
                place = places[i]
                idle = -(place < 0)
                place = (place & idle) | (onward[2 * <Py_ssize_t>(place & ~idle) + (sides >> i & 1)] & ~idle)
                places[i] = place
                all_places &= place
        for i in range(count):
            self.leaves[first + i] = ~places[i]


cdef void follow_panels(void* descent, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    cdef Py_ssize_t panel
    for panel in range(begin, end):
        (<Descent>descent).follow(panel * LANES, worker)


def descend(Rows rows not None, centers, onward):
    """Each row's leaf, from pair 0 on. Centre c leads to the later pair onward[c], or to leaf ~onward[c].

    Raises FloatingPointError if a row has no finite distance.
    """
    cdef Descent descent = Descent()
    descent.rows, descent.pairs = rows, load_tree(rows, centers)
    descent.onward = checked_onward(onward, len(centers))
    leaves = np.empty(rows.n_rows, np.int32)
    descent.leaves = <int32_t*>address(leaves, np.int32, rows.n_rows)
    cdef double cycles = LANES * (16.0 + rows.n_features) * min(descent.pairs.n_pairs, 32)
    rows.sweep(follow_panels, <void*>descent, ceil_div(rows.n_rows, LANES), LANES, cycles, rows.n_threads)
    if descent.failed:
        raise FloatingPointError
    return leaves
