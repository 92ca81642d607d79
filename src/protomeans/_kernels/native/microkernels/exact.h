/* The canonical distance and the sums, in float64, with the same bits at every vector width.
 *
 * Feature j adds its squared difference to partial sum j % 8, in ascending j. Then the upper half of the
 * partial sums is added to the lower half until one is left. Padding adds zeros, which change nothing. */

#define PARTS (PM_PARTIALS / DOUBLE_WIDTH)

INLINE ptrdiff_t padded(ptrdiff_t count) { return (count + PM_PARTIALS - 1) / PM_PARTIALS * PM_PARTIALS; }
INLINE int clamp_count(ptrdiff_t count, int most) { return count < 0 ? 0 : count > most ? most : (int)count; }

INLINE vdouble row_doubles(const void *row, int is_double, ptrdiff_t at) {
    return is_double ? load_double((const double *)row + at) : load_widened((const float *)row + at);
}

/* The same, with zeros from feature `end` on. */
INLINE vdouble row_tail(const void *row, int is_double, ptrdiff_t at, ptrdiff_t end) {
    int count = clamp_count(end - at, DOUBLE_WIDTH);
    return is_double ? load_double_part((const double *)row + at, count)
                     : load_widened_part((const float *)row + at, count);
}

INLINE void prefetch_feature(const void *row, int is_double, ptrdiff_t at) {
    pm_prefetch((const char *)row + at * (is_double ? 8 : 4));
}

/* The distance from `row` to `center`. If `summing`, `sum` gains weight * (row - center).
 * Rows come in any order, so the one that will be `next` is fetched meanwhile.
 * `stride` is padded(n_features). Where it is a constant, short rows need no loop. */
INLINE double measure(const void *row, const void *next, int is_double, ptrdiff_t n_features, ptrdiff_t stride,
                      const double *center, double *sum, int summing, double weight) {
    vdouble partial[PARTS] = {0};
    ptrdiff_t last = stride - PM_PARTIALS;
    for (ptrdiff_t first = 0; first < last; first += PM_PARTIALS) {
        prefetch_feature(next, is_double, first);
        UNROLL for (ptrdiff_t part = 0, at = first; part < PARTS; part++, at += DOUBLE_WIDTH) {
            vdouble difference = row_doubles(row, is_double, at) - load_double(center + at);
            partial[part] += difference * difference;
            if (summing) store_double(sum + at, load_double(sum + at) + weight * difference);
        }
    }
    if (last > 0) prefetch_feature(next, is_double, n_features - 1);
    UNROLL for (ptrdiff_t part = 0, at = last; part < PARTS; part++, at += DOUBLE_WIDTH) {
        if (part > 0 && at >= n_features) continue;
        vdouble difference = row_tail(row, is_double, at, n_features) - load_double(center + at);
        partial[part] += difference * difference;
        if (summing) store_double(sum + at, load_double(sum + at) + weight * difference);
    }
    UNROLL for (int half = PARTS / 2; half > 0; half /= 2) {
        UNROLL for (int part = 0; part < half; part++) partial[part] += partial[part + half];
    }
    return fold_doubles(partial[0]);
}

INLINE void typed_distances(const void *const *rows, int is_double, ptrdiff_t n_features, const double *centers,
                            const int32_t *ids, ptrdiff_t count, double *out) {
    ptrdiff_t stride = padded(n_features);
    for (ptrdiff_t i = 0; i < count; i++)
        out[i] = measure(rows[i], rows[i + (i + 1 < count)], is_double, n_features, stride, centers + ids[i] * stride,
                         NULL, 0, 0);
}

static void distances(const void *const *rows, int is_double, ptrdiff_t n_features, const double *centers,
                      const int32_t *ids, ptrdiff_t count, double *out) {
    if (is_double) typed_distances(rows, 1, n_features, centers, ids, count, out);
    else typed_distances(rows, 0, n_features, centers, ids, count, out);
}

/* What a row that joins, or leaves, adds to a record's tallies: for each |w|q, for each |w|, and in any case. */
static const double TALLY_TERMS[2][3][PM_PARTIALS] = {
    {{[PM_WQ_JOINED] = 1}, {[PM_W_JOINED] = 1}, {[PM_COUNT] = 1, [PM_TOUCHED] = 1}},
    {{[PM_WQ_LEFT] = 1}, {[PM_W_LEFT] = 1}, {[PM_COUNT] = -1, [PM_TOUCHED] = 1}},
};

INLINE void typed_accumulate(const void *const *rows, int is_double, ptrdiff_t n_features, ptrdiff_t stride,
                             const double *anchors, const int32_t *ids, const double *weights, ptrdiff_t count,
                             double *records) {
    for (ptrdiff_t i = 0; i < count; i++) {
        double *sum = records + ids[i] * (stride + PM_PARTIALS), *tally = sum + stride, weight = weights[i];
        double squared = measure(rows[i], rows[i + (i + 1 < count)], is_double, n_features, stride,
                                 anchors + ids[i] * stride, sum, 1, weight);
        const double(*terms)[PM_PARTIALS] = TALLY_TERMS[weight < 0];
        UNROLL for (int at = 0; at <= PM_TOUCHED; at += DOUBLE_WIDTH) {
            vdouble weighted = (load_double(terms[0] + at) * squared + load_double(terms[1] + at)) * fabs(weight);
            store_double(tally + at, load_double(tally + at) + (weighted + load_double(terms[2] + at)));
        }
    }
}

static void accumulate(const void *const *rows, int is_double, ptrdiff_t n_features, const double *anchors,
                       const int32_t *ids, const double *weights, ptrdiff_t count, double *records) {
    ptrdiff_t stride = padded(n_features);
    if (stride == PM_PARTIALS) {
        if (is_double) typed_accumulate(rows, 1, n_features, PM_PARTIALS, anchors, ids, weights, count, records);
        else typed_accumulate(rows, 0, n_features, PM_PARTIALS, anchors, ids, weights, count, records);
    } else {
        if (is_double) typed_accumulate(rows, 1, n_features, stride, anchors, ids, weights, count, records);
        else typed_accumulate(rows, 0, n_features, stride, anchors, ids, weights, count, records);
    }
}

INLINE vdouble squared_gap(const void *row, int is_double, ptrdiff_t feature, const double *group) {
    double value = is_double ? ((const double *)row)[feature] : ((const float *)row)[feature];
    vdouble difference = value - load_double(group + feature * PM_PARTIALS);
    return difference * difference;
}

/* Here the centres are in the lanes, so each partial sum is a vector of its own. */
INLINE void typed_distances_to_all(const void *row, int is_double, ptrdiff_t n_features, const double *groups,
                                   ptrdiff_t n_groups, double *out) {
    for (ptrdiff_t center = 0; center < n_groups * PM_PARTIALS; center += DOUBLE_WIDTH) {
        const double *group = groups + center / PM_PARTIALS * PM_PARTIALS * n_features + center % PM_PARTIALS;
        vdouble p[PM_PARTIALS] = {0};
        ptrdiff_t first = 0;
        for (; first + PM_PARTIALS <= n_features; first += PM_PARTIALS) {
            UNROLL for (int i = 0; i < PM_PARTIALS; i++) p[i] += squared_gap(row, is_double, first + i, group);
        }
        UNROLL for (int i = 0; i < PM_PARTIALS - 1; i++) {
            if (first + i < n_features) p[i] += squared_gap(row, is_double, first + i, group);
        }
        store_double(out + center, ((p[0] + p[4]) + (p[2] + p[6])) + ((p[1] + p[5]) + (p[3] + p[7])));
    }
}

static void distances_to_all(const void *row, int is_double, ptrdiff_t n_features, const double *groups,
                             ptrdiff_t n_groups, double *out) {
    if (is_double) typed_distances_to_all(row, 1, n_features, groups, n_groups, out);
    else typed_distances_to_all(row, 0, n_features, groups, n_groups, out);
}

static ptrdiff_t differences(const int32_t *a, const int32_t *b, ptrdiff_t count, int32_t *positions) {
    ptrdiff_t found = 0, first = 0;
    for (; first + 64 <= count; first += 64) {
        uint64_t bits = 0;
        UNROLL for (int i = 0; i < 64; i += WIDTH)
            bits |= mask_bits(differs(load_int(a + first + i), load_int(b + first + i))) << i;
        found = append_bits(positions, found, first, bits);
    }
    for (; first + WIDTH <= count; first += WIDTH)
        found = append_bits(positions, found, first, mask_bits(differs(load_int(a + first), load_int(b + first))));
    for (; first < count; first++)
        if (a[first] != b[first]) positions[found++] = (int32_t)first;
    return found;
}
