"""Rows and centres as the filters see them: about an origin, scaled to packed units, in a narrow number format.

Any origin and scale give right answers, so a sample chooses them. Good ones make rechecks rare.

The score's error is ε(|x|² + |c|²), with u = 2⁻²⁴ and 2|x||c| ≤ |x|² + |c|²:

- Summing d products onto the offset errs by du(|c|² + 2|x||c|), which gives 2du.
- Rounding the features, the offset and the row's limit gives under 12u more.
- An int16 vector is off by half a step in each feature, a share η = √d / (2·CODE_NORM) of its norm.
  That moves 2x·c by 2(2η + η²)|x||c|, which gives 2η + η². The integer sums are exact.
- Bytes err by far more, so they carry bounds of their own: see microkernels/bytes.h.
"""

import numpy as np

from cython cimport final
from libc.math cimport fabs, frexp, isfinite, ldexp, sqrt
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from protomeans._kernels.core.buffers cimport address, ceil_div, round_up
from protomeans._kernels.core.distances cimport center_rows
from protomeans._kernels.core.microkernels cimport (
    BYTE_FEATURES, BYTES, CENTER_HEADER, CODE_NORM, FAR, LANES, NARROW_RUN, OFFSET, OUTLIER_OFFSET, PARTIALS, SHORTS,
    SLOT_STEP, WORD_STEP, pm_range,
)
from protomeans._kernels.core.runtime cimport parallel_for

from protomeans._kernels.gram.values import Columns


cdef enum:
    MAX_SAMPLE = 128
    SAMPLE_VALUES = 1 << 16

FORMATS = ("floats", "shorts", "bytes")
MAX_BYTE_FEATURES = BYTE_FEATURES


cdef double short_share(Py_ssize_t n_features) noexcept:
    """The η of an int16 vector."""
    return sqrt(n_features) / (2 * CODE_NORM) + 2.0**-22


cdef pm_packing laid_out(pm_packing packing, Py_ssize_t n_features, int format) noexcept:
    """The same origin, scale and kind of bytes, for vectors of this many features in this format."""
    cdef Py_ssize_t d = n_features
    cdef double share = short_share(d) if format == SHORTS else 0
    packing.n_features, packing.format, packing.n_words = d, format, ceil_div(d, 1 << format)
    if format == BYTES:
        packing.n_words = round_up(packing.n_words, WORD_STEP)
    packing.panel_size = (packing.n_words + 1 + format) * LANES
    packing.error = (2 * d + 12) * 2.0**-24 + share * (2 + share)
    packing.line_size = round_up(d + 8 if format == BYTES else packing.n_words + 2, LANES)
    packing.center_size = round_up(packing.n_words, LANES) if format == SHORTS else d
    if format == BYTES:
        packing.n_runs = ceil_div(packing.n_words, NARROW_RUN) if packing.narrow else 1
        packing.run_words = round_up(ceil_div(packing.n_words, packing.n_runs), WORD_STEP)
        packing.center_size = round_up(CENTER_HEADER + packing.n_words + packing.n_runs, LANES)
        packing.balance = max(0.0075, 0.0014 * sqrt(min(d, 4 * NARROW_RUN)) if packing.narrow else 0)
    return packing


cdef int equip(pm_batch* batch, Arena arena, Py_ssize_t n_panels, Py_ssize_t n_centers) except -1:
    """Give a batch its memory, with the first `n_centers` listed and room for a list padded twice."""
    cdef Py_ssize_t n_rows = n_panels * LANES, n_slots = round_up(n_centers, SLOT_STEP) + SLOT_STEP, slot
    batch.best, batch.limits = <float*>arena.empty(4 * n_rows), <float*>arena.empty(4 * n_rows)
    batch.uppers, batch.winners = <float*>arena.empty(4 * n_rows), <int32_t*>arena.zeros(4 * n_rows)
    batch.row_scratch, batch.slot_scratch = <float*>arena.empty(4 * n_rows), <float*>arena.zeros(4 * (n_slots + LANES))
    batch.scores_stride = (n_slots + 1) * LANES  # an odd number of cache lines spreads over the cache's sets
    batch.scores = <float*>arena.empty(4 * n_panels * batch.scores_stride)
    batch.ids, batch.n_slots = <int32_t*>arena.empty(4 * n_slots), round_up(n_centers, SLOT_STEP)
    for slot in range(n_slots):
        batch.ids[slot] = min(slot, n_centers)
    batch.ahead, batch.n_ahead = <pm_range*>arena.empty(sizeof(pm_range) * (2 * n_rows + 2)), 0
    return 0


@final
cdef class Packing:
    """`format` is one of FORMATS. By default it is int16 for wide rows, and otherwise float32.

    With orthonormal `axes` the format is "heads": bytes for the rows' coordinates along them, and int16 for the rest.
    """

    def __init__(self, Rows rows not None, format=None, axes=None):
        cdef Py_ssize_t d = rows.n_features
        self.rows, self.arena, self.c.narrow = rows, Arena(), rows.micro.narrow_bytes
        if (format == "bytes" or axes is not None) and d > BYTE_FEATURES:
            raise ValueError(f"Bytes hold at most {MAX_BYTE_FEATURES} features, but the rows have {d}.")
        self.place()
        if axes is not None:
            self.lay_out_heads(axes)
        else:
            self.c = laid_out(self.c, d, d >= rows.micro.quantize_from if format is None else FORMATS.index(format))
        self.scratch_size = (LANES + 4) * (self.shorts.line_size if self.n_axes else self.c.line_size)
        self.scratch = <float*>self.arena.zeros(4 * rows.n_threads * self.scratch_size)

    @property
    def format(self):
        return "heads" if self.n_axes else FORMATS[self.c.format]

    @property
    def head_bytes_per_row(self):
        """The part of `bytes_per_row` that is costly to make again. Without heads it is 0."""
        return 4 * self.head_size // LANES

    @property
    def bytes_per_row(self):
        """The size of a packed row."""
        return 4 * self.c.panel_size // LANES

    cdef int lay_out_heads(self, axes) except -1:
        """Round the axes to int16, and find the θ of microkernels/bytes.h.

        The rounded axes P have |PPᵀ - I| ≤ δ, so they are within δ / (2 - δ) of orthonormal ones. An int16 row is
        within η|x| of the true one. Its products with P are exact, and 2⁻²³(d + 8) covers their scaling and the sums
        of squares.
        """
        cdef Py_ssize_t m = len(axes), d = self.rows.n_features, worker, axis
        if np.shape(axes) != (m, d) or m == 0 or not np.abs(axes).max() <= 1.01:
            raise ValueError(f"The axes must be unit vectors of {d} features.")
        codes = np.rint(np.multiply(axes, CODE_NORM, dtype=np.float64, order="C"))
        products = Columns(codes, "dot", self.rows.n_threads).padded_values(codes)[:, :m] / CODE_NORM**2
        cdef double delta = sqrt(np.square(products - np.diag(codes.any(axis=1))).sum())
        if not delta < 2.0**-5:
            raise ValueError("The axes must be orthonormal, but for any that are zero.")

        self.n_axes, self.shorts, self.c = m, laid_out(self.c, d, SHORTS), laid_out(self.c, m, BYTES)
        self.c.distortion = (delta / (2 - delta) + short_share(d)) * (1 + delta) + (d + 8) * 2.0**-23
        self.c.error, self.c.whole, self.head_size = self.shorts.error, &self.shorts, self.c.panel_size + LANES
        self.c.panel_size = self.head_size + LANES * self.shorts.center_size

        n_words, words = self.shorts.n_words, np.zeros((m + 1, self.shorts.center_size, 2), np.int16)
        words[:m, :n_words, 0], words[:m, : d - n_words, 1] = codes[:, :n_words], codes[:, n_words:]
        self.axis_words, self.axes.words = words, <float*>address(words, np.int16, words.size)
        self.axes.steps = <float*>self.arena.empty(4 * (m + 1))
        self.axes.offsets = <float*>self.arena.zeros(4 * (m + 1))
        for axis in range(m + 1):
            self.axes.steps[axis] = 1 / CODE_NORM
        self.projections = <pm_batch*>self.arena.zeros(sizeof(pm_batch) * self.rows.n_threads)
        for worker in range(self.rows.n_threads):
            equip(self.projections + worker, self.arena, 1, m + 4)
            self.projections[worker].n_panels, self.projections[worker].n_slots = 1, round_up(m, SLOT_STEP)
            for axis in range(m, m + SLOT_STEP):
                self.projections[worker].ids[axis] = m
            self.projections[worker].panels = <float*>self.arena.empty(4 * self.shorts.panel_size)
        return 0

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

    cdef void pack(self, const void** pointers, bint is_double, float* panel, int worker) noexcept nogil:
        if self.n_axes:
            self.pack_head(pointers, is_double, panel, worker)
            self.copy_lines(panel, worker)
        else:
            self.rows.micro.pack_panel(&self.c, pointers, is_double, panel, self.scratch + worker * self.scratch_size)

    cdef void pack_head(self, const void** pointers, bint is_double, float* panel, int worker) noexcept nogil:
        """Fill the first `head_size` floats of a panel. The axes are centres whose scores are the coordinates."""
        cdef pm_batch batch = self.projections[worker]
        cdef float* shorts = <float*>batch.panels
        cdef const float* norms = shorts + self.shorts.n_words * LANES
        self.rows.micro.pack_panel(&self.shorts, pointers, is_double, shorts, self.scratch + worker * self.scratch_size)
        self.rows.micro.score(&self.shorts, &self.axes, &batch, 0)
        self.rows.micro.quantize_panel(&self.c, batch.scores, norms, panel)
        memcpy(panel + self.head_size - LANES, norms + LANES, 4 * LANES)

    cdef void pack_lines(self, const void** pointers, float* panel, int worker) noexcept nogil:
        """Fill the rest of a panel whose head is known."""
        cdef float* lines = self.scratch + worker * self.scratch_size
        cdef float* floats = lines + LANES * self.shorts.line_size
        self.rows.micro.quantize_rows(&self.shorts, pointers, self.rows.is_double, LANES, lines, floats)
        self.copy_lines(panel, worker)

    cdef void copy_lines(self, float* panel, int worker) noexcept nogil:
        """Packing int16 leaves each row's line in the worker's scratch."""
        cdef const float* lines = self.scratch + worker * self.scratch_size
        cdef Py_ssize_t lane, size = self.shorts.center_size
        for lane in range(LANES):
            memcpy(panel + self.head_size + lane * size, lines + lane * self.shorts.line_size, 4 * size)

    cdef double pair_cycles(self) noexcept:
        """Roughly the cost of comparing a row with a centre."""
        return (self.rows.n_features + 8) / (32.0 if self.c.format == BYTES else 16.0)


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


@final
cdef class Codebook:
    """The centres: exact for the rechecks, packed for the filters, and how far each has just moved."""

    def __init__(self, Packing packing not None, Py_ssize_t n_centers):
        cdef Py_ssize_t k = n_centers
        if not 0 < k < 2**31 - LANES:
            raise ValueError(f"The number of centres must lie between 1 and 2**31, but is {k}.")
        self.packing, self.n_centers = packing, k
        self.stride = round_up(packing.rows.n_features, PARTIALS)
        self.arena = Arena()
        self.exact = <double*>self.arena.zeros(8 * (k * self.stride + LANES))
        self.norms = <float*>self.arena.empty(4 * k)
        self.drifts = <float*>self.arena.zeros(4 * round_up(k, LANES))
        self.packed.offsets = self.whole.offsets = <float*>self.arena.zeros(4 * (k + 1))
        self.packed.offsets[k] = OUTLIER_OFFSET
        self.packed.words = <float*>self.arena.zeros(4 * (k + 1) * packing.c.center_size + 128)  # and room to prefetch
        self.packed.steps = self.whole.steps = <float*>self.arena.zeros(4 * (k + 1))
        if packing.n_axes:
            self.whole.words = <float*>self.arena.zeros(4 * (k + 1) * packing.shorts.center_size)
            self.packed.whole = &self.whole
        if packing.c.format == BYTES:
            self.packed.words[k * packing.c.center_size + OFFSET] = OUTLIER_OFFSET
            self.panels = <float*>self.arena.empty(4 * packing.rows.n_threads * packing.c.panel_size)

    def load(self, centers):
        """Replace the centres. Bounds must see every load, or they miss a drift."""
        cdef Py_ssize_t c
        cdef double cycles = LANES * (100.0 + (2 + self.packing.n_axes / 16.0) * self.stride)
        self.centers = center_rows(self.packing.rows, centers)
        if self.centers.n_rows != self.n_centers:
            raise ValueError(f"Expected {self.n_centers} centres, but got {self.centers.n_rows}.")
        parallel_for(load_panels, <void*>self, ceil_div(self.n_centers, LANES), cycles, self.centers.n_threads)
        self.packed.max_norm = 0
        for c in range(self.n_centers):
            self.packed.max_norm = max(self.packed.max_norm, self.norms[c])

    cdef void load_panel(self, Py_ssize_t panel, int worker) noexcept nogil:
        """Bytes are made a panel at a time, so the centres are first packed as rows."""
        cdef Py_ssize_t first = panel * LANES, count = min(LANES, self.n_centers - first), c
        cdef float* packed
        for c in range(first, first + count):
            self.load_center(c, worker)
        if self.panels:
            packed = self.panels + worker * self.packing.c.panel_size
            self.pack_as_rows(panel, packed, worker)
            self.packing.rows.micro.centers_from_panel(&self.packing.c, packed, self.norms, &self.packed, first, count)

    cdef void pack_as_rows(self, Py_ssize_t panel, float* packed, int worker) noexcept nogil:
        cdef const void* pointers[LANES]
        cdef Py_ssize_t lane
        for lane in range(LANES):
            pointers[lane] = self.exact + min(panel * LANES + lane, self.n_centers - 1) * self.stride
        self.packing.pack(pointers, True, packed, worker)

    cdef void load_center(self, Py_ssize_t c, int worker) noexcept nogil:
        cdef int32_t old = c
        cdef double squared = 0, drift
        cdef double* exact = self.exact + c * self.stride
        cdef const void** row = self.centers.locate(&c, 1, worker)
        cdef Py_ssize_t d = self.centers.n_features
        self.packing.rows.micro.distances(row, self.centers.is_double, d, self.exact, &old, 1, &squared)
        # The factor covers this rounding and that of the bound it is taken from; the term, all underflow.
        drift = sqrt(squared) * self.packing.c.scale * (1 + 2.0**-19) + 2.0**-45
        self.drifts[c] = drift if drift < FAR else FAR
        if squared == 0 and equals(row[0], self.centers.is_double, exact, d):
            self.drifts[c] = 0
        self.centers.read(c, exact, worker)
        self.norms[c] = self.packing.rows.micro.pack_center(
            &self.packing.shorts if self.packing.n_axes else &self.packing.c, exact,
            &self.whole if self.packing.n_axes else &self.packed, c,
            self.packing.scratch + worker * self.packing.scratch_size,
        )


cdef bint equals(const void* row, bint is_double, const double* values, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t j, n_different = 0
    for j in range(count):
        n_different += values[j] != ((<const double*>row)[j] if is_double else (<const float*>row)[j])
    return n_different == 0


cdef void load_panels(void* codebook, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for panel in range(begin, end):
        (<Codebook>codebook).load_panel(panel, worker)
