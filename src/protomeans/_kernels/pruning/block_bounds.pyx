"""The strategy with one bound for each centre and each bundle of rows that lie close together.

Invariant: with r(x) a row's upper bound when it was last read, a bundle's positive margin to centre c is
at most d(x, c) - r(x) for all its rows. So if no upper bound has grown by as much, c wins none of them.

The growth is measured on the centres whose margin is spent, which include the rows' own. A bundle that
belongs to one centre is not even read while that centre's drift stays below the other margins.
"""

from cython cimport final
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from protomeans._kernels.batch cimport Desk
from protomeans._kernels.buffers cimport ceil_div, round_up
from protomeans._kernels.codebook cimport Codebook
from protomeans._kernels.center_spacing cimport CenterSpacing
from protomeans._kernels.ordering cimport sort_by_cluster
from protomeans._kernels.panels cimport Panels
from protomeans._kernels.sorted_scan cimport Moved, SortedScan
from protomeans._kernels.tiles cimport FAR, LANES, prefetch


@final
cdef class BundleBounds(SortedScan):
    """`labels` and `uppers` come from a full scan, and decide which rows share a bundle."""

    cdef Py_ssize_t stride, bundle_rows
    cdef float* margins  # [bundle][centre], with room for the spare centre
    cdef float* unmeasured  # [bundle] the drift of its one centre since it was last read
    cdef int32_t* first_labels  # [bundle]
    cdef float* uppers  # by position in the order, like `sorted_labels`
    cdef float eagerness  # the share of a centre's drift by which upper bounds are expected to grow
    cdef bint started
    cdef float* no_drifts  # for the first step, whose margins already see the new centres
    cdef CenterSpacing spacing

    def __init__(
        self, Codebook codebook not None, labels, uppers, Py_ssize_t bundle_size, Py_ssize_t max_bytes
    ):
        super().__init__(codebook, labels, bundle_size)
        cdef Py_ssize_t n = self.rows.n_rows, d = self.rows.n_features, k = codebook.n_centers
        cdef Py_ssize_t n_bundles = ceil_div(n, bundle_size * LANES)
        self.stride, self.bundle_rows = round_up(k + 1, LANES), bundle_size * LANES
        order = sort_by_cluster(self.labels, n, uppers, k, self.sorted_labels, self.rows.n_threads)
        self.panels = Panels(self.frame, bundle_size, max_bytes - 4 * n_bundles * self.stride, order)
        self.margins = <float*>self.arena.empty(4 * n_bundles * self.stride)
        self.unmeasured = <float*>self.arena.zeros(4 * n_bundles)
        self.first_labels = <int32_t*>self.arena.empty(4 * n_bundles)
        self.uppers = <float*>self.arena.empty(4 * self.panels.n_panels * LANES)
        self.no_drifts = <float*>self.arena.zeros(4 * self.stride)
        self.eagerness = min(1, 6.0 / d)

    def assign(self):
        cdef double row_cycles = (self.codebook.n_centers / 2.0 + 16) * self.frame.pair_cycles()
        if not self.started:
            self.spacing = CenterSpacing(self.codebook)
        self.sweep(self.panels.n_bundles, self.bundle_rows * row_cycles)
        self.started, self.spacing = True, None

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Desk* desk) noexcept nogil:
        cdef const float* drifts = self.codebook.drifts if self.started else self.no_drifts
        cdef Py_ssize_t bundle, count
        cdef float reach = 0
        cdef Moved moved
        moved.count = 0
        for bundle in range(begin, end):
            if self.started:
                reach = (self.unmeasured[bundle] + drifts[self.first_labels[bundle]]) * <float>(1 + 2.0**-22)
                self.unmeasured[bundle] = reach
            else:
                self.start(bundle, desk)
            count = self.tiles.shrink_margins(
                self.margins + bundle * self.stride, drifts, self.codebook.n_centers, reach, desk.batch.ids
            )
            if count > 1:
                self.relabel(bundle, desk, count, reach)
                self.note_moves(desk, bundle * self.bundle_rows, self.bundle_rows, &moved)
        self.write_back(&moved)

    cdef void relabel(self, Py_ssize_t bundle, Desk* desk, Py_ssize_t count, float reach) noexcept nogil:
        """The `count` listed centres are those whose margin is at most `reach`."""
        cdef Py_ssize_t first = bundle * self.bundle_rows, i, kept = 0
        cdef float* margins = self.margins + bundle * self.stride
        cdef int32_t* ids = desk.batch.ids
        cdef float growth
        for i in range(self.max_panels):
            prefetch(self.uppers + first + i * LANES)
            prefetch(self.sorted_labels + first + i * LANES)
        if self.eagerness < 1:
            reach *= self.eagerness
            for i in range(count):
                ids[kept] = ids[i]
                kept += margins[ids[i]] <= reach
            count = kept
        if self.started:
            self.panels.load(bundle, &desk.batch, desk.worker)
        self.score(desk, 0, count)
        growth = self.tiles.growth(&desk.batch, self.uppers + first)
        count = self.tiles.shift_margins(
            margins, self.codebook.n_centers, reach, growth, ids + desk.batch.n_slots
        )
        if count:
            self.score(desk, desk.batch.n_slots, count)
        self.decide(desk, self.panels.order, first, min(self.bundle_rows, self.rows.n_rows - first))
        self.tiles.set_margins(&self.frame.c, &desk.batch, margins)
        memcpy(self.uppers + first, desk.batch.uppers, 4 * desk.batch.n_panels * LANES)
        self.unmeasured[bundle], self.first_labels[bundle] = 0, desk.batch.winners[0]

    cdef void start(self, Py_ssize_t bundle, Desk* desk) noexcept nogil:
        """Load a bundle and set its margins by d(x, c) ≥ d(a, c) - r(x), a being one of its earlier centres."""
        cdef Py_ssize_t first = bundle * self.bundle_rows, i, c, n_own = 0, k = self.codebook.n_centers
        cdef float* margins = self.margins + bundle * self.stride
        cdef const float* distances
        cdef int32_t* labels = self.sorted_labels + first
        cdef int32_t* own = desk.batch.ids
        cdef float diameter
        for i in range(min(self.bundle_rows, self.rows.n_rows - first)):
            if i == 0 or labels[i] != labels[i - 1]:
                own[n_own] = labels[i]
                n_own += 1
        self.first_labels[bundle] = labels[0]
        self.panels.load(bundle, &desk.batch, desk.worker)
        self.score(desk, 0, n_own)
        diameter = 2 * self.tiles.growth(&desk.batch, NULL)
        memcpy(self.uppers + first, desk.batch.uppers, 4 * desk.batch.n_panels * LANES)

        for c in range(self.stride):
            margins[c] = FAR
        for i in range(n_own):
            distances = self.spacing.distances_from(own[i], desk.worker)
            for c in range(k):
                margins[c] = min(margins[c], distances[c] - diameter)
