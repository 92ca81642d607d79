/* Which of two centres is nearer, for a row in each lane.
 *
 * Where rows and centres are both float32, a float32 sum of squared differences is the filter. Its terms
 * are all positive, so its error is relative wherever the data lies, and it needs no packing. */

#define PAIR_LIMIT 0x1p100f /* an overflowed squared distance is at least this */

/* Each lane's share of the additions, then 12 roundings for the differences, the folding and the tests. */
INLINE float pair_error(ptrdiff_t n_features) { return (float)(n_features / WIDTH + 12) * 0x1p-23f; }

/* Lane i of the result is the sum of the lanes of v[i]. */
INLINE vfloat sum_each(vfloat v[WIDTH]) {
#if WIDTH > 1
    UNROLL for (int round = 1; round <= __builtin_ctz(WIDTH); round++) {
        int half = WIDTH >> round;
        UNROLL for (int i = 0; i < half; i++)
            v[i] = __builtin_shufflevector(v[i], v[i + half], ZIP(0)) +
                   __builtin_shufflevector(v[i], v[i + half], ZIP(WIDTH / 2));
    }
#endif
    return v[0];
}

INLINE void add_squares(vfloat x, const float *pair, ptrdiff_t stride, vfloat *first, vfloat *second) {
    vfloat to_first = x - load(pair), to_second = x - load(pair + stride);
    *first = vfma(to_first, to_first, *first);
    *second = vfma(to_second, to_second, *second);
}

/* Rows that fit in one vector cost less to measure than to skip, so `is_short` ones have no branch. */
INLINE void rough_pairs(const pm_pairs *pairs, const void *const *rows, const int32_t *ids, int is_short,
                        float *first, float *second) {
    ptrdiff_t n_features = pairs->n_features, stride = (n_features + PM_LANES - 1) / PM_LANES * PM_LANES;
    for (int lane = 0; lane < PM_LANES; lane += WIDTH) {
        vfloat firsts[WIDTH], seconds[WIDTH];
        UNROLL for (int i = 0; i < WIDTH; i++) {
            int32_t id = ids[lane + i];
            const float *row = rows[lane + i], *pair = pairs->rough + 2 * stride * (id < 0 ? 0 : id);
            vfloat a = splat(0), b = splat(0);
            if (is_short) {
                add_squares(load_part(row, (int)n_features), pair, stride, &a, &b);
            } else if (id >= 0) {
                ptrdiff_t at = 0;
                for (; at + WIDTH <= n_features; at += WIDTH) add_squares(load(row + at), pair + at, stride, &a, &b);
                if (at < n_features) add_squares(load_part(row + at, (int)(n_features - at)), pair + at, stride, &a, &b);
            }
            firsts[i] = a;
            seconds[i] = b;
        }
        store(first + lane, sum_each(firsts));
        store(second + lane, sum_each(seconds));
    }
}

/* The lanes where `near` is surely the smaller. None of them holds NaN or an infinite `near`. */
INLINE uint32_t surely_nearer(const float *near, const float *far, float error) {
    uint64_t bits = 0;
    UNROLL for (int lane = 0; lane < PM_LANES; lane += WIDTH) {
        vfloat most = vfma(load(near + lane), splat(1 + 2 * error), splat(PM_TINY));
        bits |= mask_bits(at_most(most, vmin(load(far + lane), splat(PAIR_LIMIT)))) << lane;
    }
    return (uint32_t)bits;
}

/* Decides the `open` lanes by the canonical distance. The result is that of choose_sides. */
INLINE int32_t exact_pairs(const pm_pairs *pairs, const void *const *rows, int is_double, const int32_t *ids,
                           uint32_t open, float *first, float *second) {
    ptrdiff_t n_features = pairs->n_features, stride = padded(n_features);
    int32_t sides = 0;
    for (; open; open &= open - 1) {
        int lane = pm_lowest_bit(open);
        const double *pair = pairs->exact + 2 * stride * ids[lane];
        double a = measure(rows[lane], rows[lane], is_double, n_features, stride, pair, NULL, 0, 0);
        double b = measure(rows[lane], rows[lane], is_double, n_features, stride, pair + stride, NULL, 0, 0);
        if (!((a < b ? a : b) < INFINITY)) return -1;
        sides |= (b < a) << lane;
        first[lane] = (float)a;
        second[lane] = (float)b;
    }
    return sides;
}

INLINE void pair_gaps(const float *first, const float *second, float error, float *gaps) {
    UNROLL for (int lane = 0; lane < PM_LANES; lane += WIDTH) {
        vfloat a = vmin(load(first + lane), splat(PAIR_LIMIT)), b = vmin(load(second + lane), splat(PAIR_LIMIT));
        vfloat far = vmax(vmax(a, b) * (1 - error) - PM_TINY, splat(PM_TINY));
        store(gaps + lane, root_below(far) - root_above(vmin(a, b) * (1 + error) + PM_TINY));
    }
}

static int32_t choose_sides(const pm_pairs *pairs, const void *const *rows, int is_double, const int32_t *ids,
                            float *gaps) {
    float first[PM_LANES] = {0}, second[PM_LANES] = {0}, error = pair_error(pairs->n_features);
    uint32_t open = 0, sides = 0;
    UNROLL for (int lane = 0; lane < PM_LANES; lane += WIDTH)
        open |= (uint32_t)mask_bits(at_most(splat(0), to_float(load_int(ids + lane)))) << lane;

    if (pairs->rough) {
        if (pairs->n_features <= WIDTH) rough_pairs(pairs, rows, ids, 1, first, second);
        else rough_pairs(pairs, rows, ids, 0, first, second);
        sides = open & surely_nearer(second, first, error);
        open &= ~(sides | surely_nearer(first, second, error));
    }
    int32_t rechecked = is_double ? exact_pairs(pairs, rows, 1, ids, open, first, second)
                                  : exact_pairs(pairs, rows, 0, ids, open, first, second);
    if (gaps) pair_gaps(first, second, error, gaps);
    return (int32_t)sides | rechecked;
}

static float measure_pairs(const pm_pairs *pairs, const void *row, const int32_t *ids, float *first, float *second) {
    const void *rows[PM_LANES];
    for (int lane = 0; lane < PM_LANES; lane++) rows[lane] = row;
    rough_pairs(pairs, rows, ids, 0, first, second);
    return pair_error(pairs->n_features);
}

static ptrdiff_t list_at_most(const float *values, ptrdiff_t count, float limit, int32_t *positions) {
    ptrdiff_t found = 0, first = 0;
    for (; first + 64 <= count; first += 64) {
        uint64_t bits = 0;
        UNROLL for (int i = 0; i < 64; i += WIDTH) bits |= mask_bits(at_most(load(values + first + i), splat(limit))) << i;
        found = append_bits(positions, found, first, bits);
    }
    for (; first < count; first++) {
        positions[found] = (int32_t)first;
        found += values[first] <= limit;
    }
    return found;
}
