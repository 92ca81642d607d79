"""The strategy with one bound for each centre and each bundle of rows that lie close together.

Invariant: with r(x) a row's upper bound when it was last read, a bundle's margin to centre c is at most
d(x, c) - r(x) for all its rows. So if no row's upper bound has grown by as much as the margin, c wins none.

The growth is measured on the centres whose margin is spent, which include the rows' own. A bundle that
belongs to one centre is not even read while that centre's drift stays below the other margins.
"""

from libc.math cimport sqrt
from libc.stdint cimport int32_t
from libc.string cimport memcpy

from protomeans._kernels.batch cimport Assigner, Desk
from protomeans._kernels.buffers cimport ceil_div, round_up
from protomeans._kernels.codebook cimport Codebook
from protomeans._kernels.distances cimport group_centers
from protomeans._kernels.panels cimport Panels
from protomeans._kernels.tiles cimport FAR, LANES, PARTIALS


cdef class BundleBounds(Assigner):
    """`labels` must hold an earlier labelling, and `order` must sort the rows by it."""

    cdef Panels panels
    cdef Py_ssize_t stride
    cdef float* margins  # [bundle][centre], with room for the spare centre
    cdef float* unmeasured  # [bundle] the drift of its one centre since it was last read
    cdef float* uppers  # by position in the order, like `sorted_labels`
    cdef int32_t* sorted_labels
    cdef float* no_drifts  # for the first step, whose margins already see the new centres
    cdef double* groups
    cdef double* neighbours  # [worker][centre] distances from the centre last asked about
    cdef bint started, cheap_pairs

    def __init__(self, Codebook codebook not None, labels, order, Py_ssize_t bundle_size, Py_ssize_t max_bytes):
        super().__init__(codebook, labels, bundle_size)
        cdef Py_ssize_t n_bundles = ceil_div(self.rows.n_rows, bundle_size * LANES)
        self.stride = round_up(codebook.n_centers + 1, LANES)
        self.panels = Panels(self.frame, bundle_size, max_bytes - 4 * n_bundles * self.stride, order)
        self.margins = <float*>self.arena.empty(4 * n_bundles * self.stride)
        self.unmeasured = <float*>self.arena.zeros(4 * n_bundles)
        self.uppers = <float*>self.arena.empty(4 * self.panels.n_panels * LANES)
        self.sorted_labels = <int32_t*>self.arena.empty(4 * self.panels.n_panels * LANES)
        self.no_drifts = <float*>self.arena.zeros(4 * self.stride)
        self.groups = <double*>self.arena.empty(8 * self.stride * self.rows.n_features)
        self.neighbours = <double*>self.arena.empty(8 * max(self.rows.n_threads * self.stride, self.rows.n_features))
        self.cheap_pairs = self.rows.n_features <= 8

    def assign(self):
        cdef double row_cycles = (self.codebook.n_centers / 2.0 + 16) * self.frame.pair_cycles()
        if not self.started:
            group_centers(self.codebook.centers, self.groups, self.neighbours)
        self.sweep(self.panels.n_bundles, self.max_panels * LANES * row_cycles)
        self.started = True

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Desk* desk) noexcept nogil:
        cdef Py_ssize_t bundle, count
        cdef int32_t known = -1
        cdef const float* drifts = self.codebook.drifts if self.started else self.no_drifts
        cdef float reach
        for bundle in range(begin, end):
            if self.started:
                reach = drifts[self.sorted_labels[bundle * self.max_panels * LANES]]
                reach = self.unmeasured[bundle] = (self.unmeasured[bundle] + reach) * <float>(1 + 2.0**-22)
            else:
                known, reach = self.start(bundle, desk, known), 0
            count = self.tiles.shrink_margins(
                self.margins + bundle * self.stride, drifts, self.codebook.n_centers, reach, desk.batch.ids
            )
            if count > 1:
                self.relabel(bundle, desk, count, reach)

    cdef void relabel(self, Py_ssize_t bundle, Desk* desk, Py_ssize_t n_listed, float reach) noexcept nogil:
        """The listed centres are those whose margin is at most `reach`."""
        cdef Py_ssize_t first = bundle * self.max_panels * LANES, i, kept = 0
        cdef Py_ssize_t count = min(self.max_panels * LANES, self.rows.n_rows - first)
        cdef float* margins = self.margins + bundle * self.stride
        cdef int32_t* ids = desk.batch.ids
        if not self.cheap_pairs:
            # Upper bounds grow far less than their centres drift, so it pays to measure the growth first.
            for i in range(n_listed):
                ids[kept] = ids[i]
                kept += margins[ids[i]] <= 0
            n_listed, reach = kept, 0
        desk.batch.panels = self.panels.fetch(bundle, desk.worker)
        desk.batch.n_panels = self.panels.size_of(bundle)
        self.score(desk, 0, n_listed)
        n_listed = self.tiles.shift_margins(
            margins, self.codebook.n_centers, reach, self.tiles.growth(&desk.batch, self.uppers + first),
            ids + desk.batch.n_slots,
        )
        if n_listed:
            self.score(desk, desk.batch.n_slots, n_listed)
        self.decide(desk, self.panels.order, first, count)

        self.tiles.set_margins(&self.frame.c, &desk.batch, margins)
        memcpy(self.uppers + first, desk.batch.uppers, 4 * desk.batch.n_panels * LANES)
        self.unmeasured[bundle] = 0
        for i in range(self.tiles.differences(desk.batch.winners, self.sorted_labels + first, count, desk.positions)):
            kept = desk.positions[i]
            self.labels[self.panels.order[first + kept]] = self.sorted_labels[first + kept] = desk.batch.winners[kept]

    cdef int32_t start(self, Py_ssize_t bundle, Desk* desk, int32_t known) noexcept nogil:
        """Pack a bundle, and set its margins by d(x, c) ≥ d(a, c) - r(x), where a is the row's earlier centre.

        The worker's neighbours are those of centre `known` before the call, and of the one returned after.
        """
        cdef Py_ssize_t first = bundle * self.max_panels * LANES, size = self.panels.size_of(bundle), panel, i, c
        cdef float* panels = self.panels.room(bundle, desk.worker)
        cdef float* margins = self.margins + bundle * self.stride
        cdef int32_t* labels = self.sorted_labels + first
        cdef float* uppers = self.uppers + first
        cdef double* neighbours = self.neighbours + desk.worker * self.stride
        cdef const void** pointers
        cdef double squared[LANES]
        cdef double radius = 0, scale = self.frame.c.scale

        for i in range(size * LANES):
            labels[i] = self.labels[self.panels.order[min(first + i, self.rows.n_rows - 1)]]
        for panel in range(size):
            pointers = self.panels.locate(bundle * self.max_panels + panel, desk.worker)
            self.frame.pack(pointers, panels + panel * self.frame.c.panel_size, desk.worker)
            self.tiles.distances(
                pointers, self.rows.is_double, self.rows.n_features, self.codebook.exact, labels + panel * LANES,
                LANES, squared,
            )
            for i in range(LANES):
                uppers[panel * LANES + i] = min(sqrt(squared[i]) * scale * (1 + 2.0**-20) + 2.0**-45, FAR)

        for c in range(self.stride):
            margins[c] = FAR
        for i in range(size * LANES):
            radius = max(radius, uppers[i])
            if i + 1 < size * LANES and labels[i + 1] == labels[i]:
                continue
            if labels[i] != known:
                known = labels[i]
                self.measure_neighbours(known, neighbours)
            for c in range(self.codebook.n_centers):
                margins[c] = min(margins[c], <float>(neighbours[c] - 2 * radius))
            radius = 0
        return known

    cdef void measure_neighbours(self, int32_t center, double* out) noexcept nogil:
        cdef Py_ssize_t c
        self.tiles.distances_to_all(
            self.codebook.exact + center * self.codebook.stride, True, self.rows.n_features, self.groups,
            ceil_div(self.codebook.n_centers, PARTIALS), out,
        )
        for c in range(self.codebook.n_centers):
            out[c] = min(sqrt(out[c]) * self.frame.c.scale * (1 - 2.0**-20), 2.0**50)
