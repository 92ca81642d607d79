/* Kernel values, their sums over clusters, and the nearest cluster in feature space.
 *
 * A lane is a column of the kernel matrix and never meets another, so every width gives the same bits.
 * Features are summed in ascending order, which also makes K(x, y) and K(y, x) the same bits. */

#if WIDTH > 1
typedef uint64_t vword __attribute__((vector_size(4 * WIDTH)));
INLINE vword bits_of(vdouble v) { return (vword)v; }
INLINE vdouble double_of(vword v) { return (vdouble)v; }
INLINE vword ones_where_less(vdouble a, vdouble b) { return (vword)(a < b); }
#else
typedef uint64_t vword;
INLINE vword bits_of(vdouble v) { vword same; memcpy(&same, &v, sizeof v); return same; }
INLINE vdouble double_of(vword v) { vdouble same; memcpy(&same, &v, sizeof v); return same; }
INLINE vword ones_where_less(vdouble a, vdouble b) { return -(vword)(a < b); }
#endif

INLINE vdouble blend_doubles(vword mask, vdouble a, vdouble b) {
    return double_of((mask & bits_of(a)) | (~mask & bits_of(b)));
}

/* Below this, exp gives 0. That is well short of the subnormal numbers, which would slow every later sum. */
#define EXP_FLOOR -600.0
#define GRAM_VECTORS (2 * PM_GRAM_ROWS)

/* exp(x) for x <= 0, as 2^n exp(r) with |r| <= ln(2) / 2. The vectors go in step, to hide the latency. */
INLINE void decay(vdouble x[GRAM_VECTORS]) {
    static const double taylor[] = {1. / 39916800, 1. / 3628800, 1. / 362880, 1. / 40320, 1. / 5040, 1. / 720,
                                    1. / 120,      1. / 24,      1. / 6,      1. / 2,     1,         1};
    const double rounder = 0x1.8p52; /* adding it leaves the nearest integer in the lowest bits */
    const double log2_e = 0x1.71547652b82fep0, ln2_high = 0x1.62e42feep-1, ln2_low = 0x1.a39ef35793c76p-33;
    vdouble r[GRAM_VECTORS], series[GRAM_VECTORS];
    UNROLL for (int i = 0; i < GRAM_VECTORS; i++) {
        vdouble rounded = x[i] * log2_e + rounder, n = rounded - rounder;
        vword in_range = ones_where_less(splat_double(EXP_FLOOR), x[i]);
        r[i] = double_of(in_range & bits_of((x[i] - n * ln2_high) - n * ln2_low));
        x[i] = double_of(in_range & ((bits_of(rounded) + 1023) << 52));
        series[i] = splat_double(1. / 479001600);
    }
    UNROLL for (int term = 0; term < 12; term++) {
        UNROLL for (int i = 0; i < GRAM_VECTORS; i++) series[i] = series[i] * r[i] + taylor[term];
    }
    UNROLL for (int i = 0; i < GRAM_VECTORS; i++) x[i] *= series[i];
}

INLINE vdouble whole_power(vdouble base, int64_t degree) {
    vdouble result = degree & 1 ? base : splat_double(1);
    while (degree >>= 1) {
        base *= base;
        if (degree & 1) result *= base;
    }
    return result;
}

INLINE vdouble feature_term(int measure, double value, vdouble column) {
    if (measure == PM_DOT) return value * column;
    vdouble gap = value - column;
    return measure == PM_SQUARED ? gap * gap : double_of(bits_of(gap) & (UINT64_MAX >> 1));
}

INLINE void measured_values(const pm_kernel *kernel, int measure, const double *const *rows, const double *panels,
                            ptrdiff_t n_columns, double *const *out) {
    const ptrdiff_t n_features = kernel->n_features;
    for (ptrdiff_t first = 0; first < n_columns; first += 2 * DOUBLE_WIDTH) {
        const double *line = panels + first / PM_LANES * PM_LANES * n_features + first % PM_LANES;
        vdouble sums[GRAM_VECTORS] = {0};
        for (ptrdiff_t feature = 0; feature < n_features; feature++, line += PM_LANES) {
            UNROLL for (int i = 0; i < GRAM_VECTORS; i++)
                sums[i] += feature_term(measure, rows[i / 2][feature], load_double(line + i % 2 * DOUBLE_WIDTH));
        }
        if (kernel->gamma > 0 && measure == PM_DOT) {
            UNROLL for (int i = 0; i < GRAM_VECTORS; i++)
                sums[i] = whole_power(sums[i] * kernel->gamma + kernel->coef0, kernel->degree);
        } else if (kernel->gamma > 0) {
            UNROLL for (int i = 0; i < GRAM_VECTORS; i++) sums[i] *= -kernel->gamma;
            decay(sums);
        }
        UNROLL for (int i = 0; i < GRAM_VECTORS; i++) store_double(out[i / 2] + first + i % 2 * DOUBLE_WIDTH, sums[i]);
    }
}

static void kernel_values(const pm_kernel *kernel, const double *const *rows, const double *panels,
                          ptrdiff_t n_columns, double *const *out) {
    if (kernel->measure == PM_SQUARED) measured_values(kernel, PM_SQUARED, rows, panels, n_columns, out);
    else if (kernel->measure == PM_MANHATTAN) measured_values(kernel, PM_MANHATTAN, rows, panels, n_columns, out);
    else measured_values(kernel, PM_DOT, rows, panels, n_columns, out);
}

static void move_values(const double *values, const double *next, ptrdiff_t count, double weight, double *joined,
                        double *left) {
    ptrdiff_t at = 0;
    for (; at + DOUBLE_WIDTH <= count; at += DOUBLE_WIDTH) {
        if (at % 8 == 0) pm_prefetch(next + at);
        vdouble term = weight * load_double(values + at);
        store_double(joined + at, load_double(joined + at) + term);
        if (left) store_double(left + at, load_double(left + at) - term);
    }
    for (; at < count; at++) {
        joined[at] += weight * values[at];
        if (left) left[at] -= weight * values[at];
    }
}

INLINE vdouble load_columns(const double *from, int count) {
    return count == DOUBLE_WIDTH ? load_double(from) : load_double_part(from, count);
}

static void nearest_clusters(const double *sums, ptrdiff_t stride, ptrdiff_t n_clusters, const double *factors,
                             const double *norms, const double *scales, ptrdiff_t count, int32_t *labels,
                             double *scores) {
    for (ptrdiff_t first = 0; first < count; first += DOUBLE_WIDTH) {
        int lanes = count - first < DOUBLE_WIDTH ? (int)(count - first) : DOUBLE_WIDTH;
        vdouble scale = load_columns(scales + first, lanes), best = splat_double(INFINITY), winner = {0};
        for (ptrdiff_t c = 0; c < n_clusters; c++) {
            vdouble score = load_columns(sums + c * stride + first, lanes) * scale * factors[c] + norms[c];
            vword wins = ones_where_less(score, best);
            best = blend_doubles(wins, score, best);
            winner = blend_doubles(wins, splat_double((double)c), winner);
        }
        double bests[DOUBLE_WIDTH], winners[DOUBLE_WIDTH];
        store_double(bests, best);
        store_double(winners, winner);
        for (int lane = 0; lane < lanes; lane++) {
            scores[first + lane] = bests[lane];
            labels[first + lane] = (int32_t)winners[lane];
        }
    }
}
