"""The descent of a tree with a beam: at each level, a row keeps the nearest few children of the nodes that it holds.

A leaf that is kept leaves the beam, and the row ends at the nearest of those leaves. Float32 distances choose what
to keep where their error cannot matter, and canonical distances everywhere else.
"""

import numpy as np

from cython cimport final
from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from protomeans._kernels.core.buffers cimport Arena, address, ceil_div, round_up
from protomeans._kernels.core.microkernels cimport LANES
from protomeans._kernels.core.rows cimport Rows
from protomeans._kernels.trees.pairs cimport Pairs, checked_onward, load_tree


cdef double TINY = 2.0**-100  # This is above any error that underflow leaves in a float32 squared distance.
cdef double LARGE = 2.0**100  # Below this, a float32 squared distance has not overflowed.

cdef struct Child:
    double distance
    int32_t center

# One thread's memory. Each inner node in the beam is held as the pair of its children.
cdef struct Beam:
    const void* row
    int32_t* pairs
    Child* children
    Py_ssize_t n_pairs
    double nearest_distance
    int32_t nearest_leaf


@final
cdef class BeamSearch:
    cdef Rows rows
    cdef Pairs pairs
    cdef const int32_t* onward
    cdef Py_ssize_t width, room
    cdef int32_t* held_pairs
    cdef Child* children
    cdef int32_t* leaves
    cdef bint failed

    cdef void follow(self, Py_ssize_t first, int worker) noexcept nogil:
        cdef Py_ssize_t i, count = min(LANES, self.rows.n_rows - first)
        cdef const void** pointers = self.rows.locate_run(first, count, worker)
        cdef Beam beam
        cdef double error
        beam.pairs, beam.children = self.held_pairs + worker * self.room, self.children + 2 * worker * self.room
        for i in range(count):
            beam.row, beam.pairs[0], beam.n_pairs, beam.nearest_distance = pointers[i], 0, 1, INFINITY
            while beam.n_pairs:
                error = self.choose_roughly(&beam) if self.pairs.single else INFINITY
                if error == INFINITY:
                    if not self.choose_exactly(&beam):
                        self.failed = True
                        return
                    error = 0
                self.step_down(&beam, error)
            self.leaves[first + i] = beam.nearest_leaf

    cdef double choose_roughly(self, Beam* beam) noexcept nogil:
        """Put the children to keep first. Returns the distances' relative error, or infinity if the choice is open."""
        cdef float distances[2][LANES]
        cdef Py_ssize_t i, lane, side, first = 0, count = 2 * beam.n_pairs
        cdef double error = 0, total = 0, farthest_kept = 0
        for i in range(beam.n_pairs, round_up(beam.n_pairs, LANES)):
            beam.pairs[i] = -1
        while first < beam.n_pairs:
            error = self.rows.micro.measure_pairs(
                &self.pairs.c, beam.row, beam.pairs + first, distances[0], distances[1]
            )
            for lane in range(min(LANES, beam.n_pairs - first)):
                i = first + lane
                for side in range(2):
                    beam.children[2 * i + side] = Child(distances[side][lane], 2 * beam.pairs[i] + side)
                total += distances[0][lane] + distances[1][lane]
            first += LANES
        if not total < LARGE:
            return INFINITY
        if count <= self.width:
            return error
        select(beam.children, count, self.width)
        for i in range(self.width):
            farthest_kept = max(farthest_kept, beam.children[i].distance)
        return error if is_surely_nearer(farthest_kept, beam.children[self.width].distance, error) else INFINITY

    cdef bint choose_exactly(self, Beam* beam) noexcept nogil:
        """The same by canonical distances. Returns False if one is not finite."""
        cdef Py_ssize_t i, count = 2 * beam.n_pairs
        cdef int32_t center
        for i in range(count):
            center = 2 * beam.pairs[i >> 1] + (i & 1)
            beam.children[i] = Child(self.distance(beam.row, center), center)
            if not beam.children[i].distance < INFINITY:
                return False
        if count > self.width:
            select(beam.children, count, self.width)
        return True

    cdef void step_down(self, Beam* beam, double error) noexcept nogil:
        cdef Py_ssize_t i, n_kept = min(2 * beam.n_pairs, self.width)
        cdef int32_t place
        cdef double distance
        beam.n_pairs = 0
        for i in range(n_kept):
            place, distance = self.onward[beam.children[i].center], beam.children[i].distance
            beam.pairs[beam.n_pairs] = place
            beam.n_pairs += place >= 0
            if (place < 0) & (not is_surely_nearer(beam.nearest_distance, distance, error)):
                if error:
                    distance = self.distance(beam.row, beam.children[i].center)
                if distance < beam.nearest_distance or (
                    distance == beam.nearest_distance and ~place < beam.nearest_leaf
                ):
                    beam.nearest_distance, beam.nearest_leaf = distance, ~place

    cdef inline double distance(self, const void* row, int32_t center) noexcept nogil:
        cdef double squared
        self.rows.micro.distances(
            &row, self.rows.is_double, self.rows.n_features, self.pairs.exact, &center, 1, &squared
        )
        return squared


cdef inline bint is_surely_nearer(double near, double far, double error) noexcept nogil:
    return near * (1 + 2 * error) + TINY < far


cdef void select(Child* children, Py_ssize_t count, Py_ssize_t rank) noexcept nogil:
    """Quickselect: put the child of this rank in its place, after the nearer ones. The lower centre wins a tie."""
    cdef Py_ssize_t low = 0, high = count - 1, split, i
    cdef Child pivot, child
    while low < high:
        pivot = children[(low + high) >> 1]
        children[(low + high) >> 1] = children[high]
        split = low
        for i in range(low, high):  # Every child is swapped, since no branch here could be predicted.
            child = children[i]
            children[i] = children[split]
            children[split] = child
            split += (child.distance < pivot.distance) | (
                (child.distance == pivot.distance) & (child.center < pivot.center)
            )
        children[high] = children[split]
        children[split] = pivot
        if split <= rank:
            low = split + 1
        if split >= rank:
            high = split - 1


cdef void follow_panels(void* search, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    cdef Py_ssize_t panel
    for panel in range(begin, end):
        (<BeamSearch>search).follow(panel * LANES, worker)


def descend(Rows rows not None, centers, onward, Py_ssize_t width):
    """`pairs.descend` with a beam of `width` nodes."""
    cdef Arena arena = Arena()
    cdef BeamSearch search = BeamSearch()
    search.rows, search.pairs = rows, load_tree(rows, centers)
    search.onward = checked_onward(onward, len(centers))
    search.width, search.room = max(width, 1), round_up(max(width, 1), LANES)
    search.held_pairs = <int32_t*>arena.empty(4 * search.room * rows.n_threads)
    search.children = <Child*>arena.empty(2 * sizeof(Child) * search.room * rows.n_threads)
    leaves = np.empty(rows.n_rows, np.int32)
    search.leaves = <int32_t*>address(leaves, np.int32, rows.n_rows)
    cdef double cycles = LANES * (32.0 + rows.n_features) * min(search.pairs.n_pairs, 32 * search.width)
    rows.sweep(follow_panels, <void*>search, ceil_div(rows.n_rows, LANES), LANES, cycles, rows.n_threads)
    if search.failed:
        raise FloatingPointError
    return leaves
