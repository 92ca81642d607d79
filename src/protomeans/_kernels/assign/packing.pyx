"""Rows and centres as the filters see them: about an origin, scaled to packed units, in a narrow number format.

Any origin and scale give right answers, so a sample chooses them. Good ones make rechecks rare.

The score's error is ε(|x|² + |c|²), with u = 2⁻²⁴ and 2|x||c| ≤ |x|² + |c|²:

- Summing d products onto the offset errs by du(|c|² + 2|x||c|), which gives 2du.
- Rounding the features, the offset and the row's limit gives under 12u more.
- An int16 vector is off by half a step in each feature, a share η = √d / (2·CODE_NORM) of its norm.
  That moves 2x·c by 2(2η + η²)|x||c|, which gives 2η + η². The integer sums are exact.
"""

import numpy as np

from libc.math cimport fabs, frexp, isfinite, ldexp, sqrt
from libc.stdint cimport int32_t, uintptr_t
from libc.string cimport memset

from protomeans._kernels.core.buffers cimport address, ceil_div, round_up
from protomeans._kernels.core.distances cimport center_rows
from protomeans._kernels.core.microkernels cimport CODE_NORM, FAR, LANES, OUTLIER_OFFSET, PARTIALS
from protomeans._kernels.core.runtime cimport parallel_for


cdef enum:
    MAX_SAMPLE = 128
    SAMPLE_VALUES = 1 << 16


cdef class Packing:
    """Wide rows are quantized, and any rows if they may be `coarse`."""

    def __init__(self, Rows rows not None, bint coarse=False):
        cdef Py_ssize_t d = rows.n_features
        cdef double share = sqrt(d) / (2 * CODE_NORM) + 2.0**-22
        self.rows = rows
        self.arena = Arena()
        self.c.n_features = d
        self.c.quantized = coarse or d >= rows.micro.quantize_from
        self.c.n_words = ceil_div(d, 2) if self.c.quantized else d
        self.c.panel_size = (self.c.n_words + 1 + self.c.quantized) * LANES
        self.c.error = (2 * d + 12) * 2.0**-24 + (2 * share + share * share if self.c.quantized else 0)
        self.c.line_size = round_up(self.c.n_words + 2, LANES)
        self.c.center_size = round_up(self.c.n_words, LANES) if self.c.quantized else d
        self.scratch_size = (LANES + 4) * self.c.line_size
        self.scratch = <float*>self.arena.zeros(4 * rows.n_threads * self.scratch_size)
        self.place()

    @property
    def error(self):
        """The score's ε."""
        return self.c.error

    @property
    def bytes_per_row(self):
        """The size of a packed row."""
        return 4 * self.c.panel_size // LANES

    cdef int place(self) except -1:
        """Centre on the sampled rows nearest their mean, which leaves outliers out."""
        cdef Py_ssize_t n = self.rows.n_rows, d = self.rows.n_features, padded = round_up(d, LANES), i, j
        cdef Py_ssize_t count = max(min(n // 16, MAX_SAMPLE, SAMPLE_VALUES // d), min(n, 8))
        cdef Arena temporary = Arena()
        cdef double* sample = <double*>temporary.empty(8 * count * d)
        cdef double* origin = <double*>self.arena.zeros(8 * padded)
        cdef float* float_origin = <float*>self.arena.zeros(4 * padded)
        cdef double radii[MAX_SAMPLE]
        cdef double typical
        cdef int exponent = 0, most = 450 if self.rows.is_double else 100

        self.rows.read_sample(count, sample)
        for i in range(count):
            radii[i] = 0
        average_within(sample, count, d, radii, 0, origin)
        average_within(sample, count, d, radii, measure_radii(sample, count, d, origin, radii, 0.9), origin)
        for j in range(d):
            if not isfinite(origin[j]):
                origin[j] = 0
            if not self.rows.is_double:
                float_origin[j] = <float>origin[j]
                origin[j] = float_origin[j]

        typical = measure_radii(sample, count, d, origin, radii, 0.75)
        if typical == 0:
            typical = measure_radii(sample, count, d, origin, radii, 1)
        if isfinite(typical):
            frexp(typical, &exponent)
        # Within these limits, a distance that the filters trust neither overflows nor underflows float64.
        self.c.scale = ldexp(1, max(-most, min(-exponent, most)))
        self.c.origin, self.c.float_origin = origin, float_origin
        return 0

    cdef void pack(self, const void** pointers, float* panel, int worker) noexcept nogil:
        self.rows.micro.pack_panel(
            &self.c, pointers, self.rows.is_double, panel, self.scratch + worker * self.scratch_size
        )

    cdef double pair_cycles(self) noexcept:
        """Roughly the cost of comparing a row with a centre."""
        return (self.c.n_features + 8) / 16.0


cdef void average_within(
    const double* sample, Py_ssize_t count, Py_ssize_t d, const double* radii, double limit, double* mean
) noexcept:
    cdef Py_ssize_t i, j, kept = 0
    memset(mean, 0, 8 * d)
    for i in range(count):
        if radii[i] <= limit:
            kept += 1
            for j in range(d):
                mean[j] += sample[i * d + j]
    for j in range(d):
        mean[j] /= kept


cdef double measure_radii(
    const double* sample, Py_ssize_t count, Py_ssize_t d, const double* origin, double* radii, double quantile
) noexcept:
    """Fill `radii` with each row's largest deviation from the origin, and return a quantile of them."""
    cdef double ordered[MAX_SAMPLE]
    cdef double radius
    cdef Py_ssize_t i, j
    for i in range(count):
        radius = 0
        for j in range(d):
            radius = max(radius, fabs(sample[i * d + j] - origin[j]))
        radii[i] = radius
        j = i
        while j > 0 and ordered[j - 1] > radius:
            ordered[j] = ordered[j - 1]
            j -= 1
        ordered[j] = radius
    return ordered[<Py_ssize_t>(quantile * (count - 1))]


cdef class Codebook:
    """The centres: exact for the rechecks, packed for the filters, and how far each has just moved."""

    def __init__(self, Packing packing not None, Py_ssize_t n_centers):
        cdef Py_ssize_t k = n_centers
        if not 0 < k < 2**31 - LANES:
            raise ValueError(f"The number of centres must lie between 1 and 2**31, but is {k}.")
        self.packing, self.n_centers = packing, k
        self.stride = round_up(packing.c.n_features, PARTIALS)
        self.arena = Arena()
        self.exact = <double*>self.arena.zeros(8 * (k * self.stride + LANES))
        self.norms = <float*>self.arena.empty(4 * k)
        self.drifts = <float*>self.arena.zeros(4 * round_up(k, LANES))
        self.packed.words = <float*>self.arena.zeros(4 * (k + 1) * packing.c.center_size)
        self.packed.steps = <float*>self.arena.zeros(4 * (k + 1))
        self.packed.offsets = <float*>self.arena.zeros(4 * (k + 1))
        self.packed.offsets[k] = OUTLIER_OFFSET

    def load(self, centers):
        """Replace the centres. Bounds must see every load, or they miss a drift."""
        cdef Py_ssize_t c
        self.centers = center_rows(self.packing.rows, centers)
        if self.centers.n_rows != self.n_centers:
            raise ValueError(f"Expected {self.n_centers} centres, but got {self.centers.n_rows}.")
        parallel_for(load_centers, <void*>self, self.n_centers, 100.0 + 2 * self.stride, self.centers.n_threads)
        self.packed.max_norm = 0
        for c in range(self.n_centers):
            self.packed.max_norm = max(self.packed.max_norm, self.norms[c])

    cdef void load_center(self, Py_ssize_t c, int worker) noexcept nogil:
        cdef int32_t old = c
        cdef double squared = 0, drift
        cdef double* exact = self.exact + c * self.stride
        self.packing.rows.micro.distances(
            self.centers.locate(&c, 1, worker), self.centers.is_double, self.centers.n_features,
            self.exact, &old, 1, &squared,
        )
        # The factor covers this rounding and that of the bound it is taken from; the term, all underflow.
        drift = sqrt(squared) * self.packing.c.scale * (1 + 2.0**-19) + 2.0**-45
        self.drifts[c] = drift if drift < FAR else FAR
        self.centers.read(c, exact, worker)
        self.norms[c] = self.packing.rows.micro.pack_center(
            &self.packing.c, exact, &self.packed, c, self.packing.scratch + worker * self.packing.scratch_size
        )


cdef void load_centers(void* codebook, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for c in range(begin, end):
        (<Codebook>codebook).load_center(c, worker)


cdef void look_ahead_in(Rows rows, pm_batch* batch, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    """Have the batch prefetch these rows while it is scored, if they lie together."""
    if rows.in_place and 0 < rows.row_stride <= 2 * rows.n_features * rows.item_size:
        batch.ahead, batch.ahead_bytes = <uintptr_t>rows.data + first * rows.row_stride, count * rows.row_stride


cdef class Panels:
    """The packed rows, in blocks of panels. The last panel is filled up with copies of the last row.

    The blocks that fit `max_bytes` are packed only once.
    """

    def __init__(self, Packing packing not None, Py_ssize_t block_size, Py_ssize_t max_bytes, order=None):
        cdef Py_ssize_t block_bytes = 4 * block_size * packing.c.panel_size
        self.packing, self.block_size, self.order_array = packing, block_size, order
        if order is not None:
            self.order = <const Py_ssize_t*>address(order, np.intp, packing.rows.n_rows)
        self.n_panels = ceil_div(packing.rows.n_rows, LANES)
        self.n_blocks = ceil_div(self.n_panels, block_size)
        self.n_kept = max(0, min(self.n_blocks, max_bytes // block_bytes))
        self.arena = Arena()
        self.is_packed = <char*>self.arena.zeros(self.n_kept)
        self.kept = <float*>self.arena.empty(self.n_kept * block_bytes)
        if self.n_kept < self.n_blocks:
            self.scratch = <float*>self.arena.empty(packing.rows.n_threads * block_bytes)

    cdef Py_ssize_t size_of(self, Py_ssize_t block) noexcept nogil:
        return min(self.block_size, self.n_panels - block * self.block_size)

    cdef const void** locate(self, Py_ssize_t panel, int worker) noexcept nogil:
        cdef Py_ssize_t first = panel * LANES, count = min(LANES, self.packing.rows.n_rows - first)
        if self.order:
            return self.packing.rows.locate(self.order + first, count, worker)
        return self.packing.rows.locate_run(first, count, worker)

    cdef void load(self, Py_ssize_t block, pm_batch* batch, int worker) noexcept nogil:
        """Put a block in the batch, until the worker's next load, and say where the next block lies."""
        cdef Py_ssize_t size = self.block_size * self.packing.c.panel_size, n_rows = self.block_size * LANES
        batch.panels, batch.n_panels = self.fetch(block, worker), self.size_of(block)
        if block + 1 < self.n_kept and self.is_packed[block]:
            batch.ahead, batch.ahead_bytes = <uintptr_t>(batch.panels + size), 4 * size
        elif not self.order:
            look_ahead_in(self.packing.rows, batch, (block + 1) * n_rows, n_rows)
        if block < self.n_kept and not self.is_packed[block]:
            self.is_packed[block] = True

    cdef const float* fetch(self, Py_ssize_t block, int worker) noexcept nogil:
        cdef Py_ssize_t panel_size = self.packing.c.panel_size, i
        cdef Py_ssize_t size = self.block_size * panel_size
        cdef float* panels = self.kept + block * size if block < self.n_kept else self.scratch + worker * size
        if block >= self.n_kept or not self.is_packed[block]:
            for i in range(self.size_of(block)):
                self.packing.pack(self.locate(block * self.block_size + i, worker), panels + i * panel_size, worker)
        return panels
