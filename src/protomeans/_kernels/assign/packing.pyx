"""The origin, scale and number format in which the filters see the rows.

Any origin and scale give right answers, so a sample chooses them. Good ones make rechecks rare.

The score's error is ε(|x|² + |c|²), with u = 2⁻²⁴ and 2|x||c| ≤ |x|² + |c|²:

- Summing d products onto the offset errs by du(|c|² + 2|x||c|), which gives 2du.
- Rounding the features, the offset and the row's limit gives under 12u more.
- An int16 vector is off by half a step in each feature, a share η = √d / (2·CODE_NORM) of its norm.
  That moves 2x·c by 2(2η + η²)|x||c|, which gives 2η + η². The integer sums are exact.
"""

from libc.math cimport fabs, frexp, isfinite, ldexp, sqrt
from libc.string cimport memset

from protomeans._kernels.buffers cimport ceil_div, round_up
from protomeans._kernels.tiles cimport CODE_NORM, LANES


cdef enum:
    MAX_SAMPLE = 128
    SAMPLE_VALUES = 1 << 16


cdef class Frame:
    """Wide rows are quantized, and any rows if they may be `coarse`."""

    def __init__(self, Rows rows not None, bint coarse=False):
        cdef Py_ssize_t d = rows.n_features
        cdef double share = sqrt(d) / (2 * CODE_NORM) + 2.0**-22
        self.rows = rows
        self.arena = Arena()
        self.c.n_features = d
        self.c.quantized = coarse or d >= rows.tiles.quantize_from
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
        self.rows.tiles.pack_panel(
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
