/* Sparse rows against centres stored feature by feature. sparse_rows.pxd states the canonical formula. */

static void sparse_distances(const pm_sparse_row *row, const double *group, const double *norms, double *out) {
    vdouble stored[PARTS] = {0}, high[PARTS] = {0}, low[PARTS] = {0};
    for (ptrdiff_t i = 0; i < row->count; i++) {
        const double *line = group + pm_sparse_column(row, i) * PM_PARTIALS;
        double value = pm_sparse_value(row, i);
        UNROLL for (int part = 0; part < PARTS; part++) {
            vdouble center = load_double(line + part * DOUBLE_WIDTH);
            vdouble difference = value - center, square = center * center;
            vdouble sum = high[part] + square, added = sum - high[part];
            stored[part] += difference * difference;
            low[part] += (high[part] - (sum - added)) + (square - added);
            high[part] = sum;
        }
    }
    UNROLL for (int part = 0, at = 0; part < PARTS; part++, at += DOUBLE_WIDTH) {
        vdouble rest = (load_double(norms + at) - high[part]) + (load_double(norms + PM_PARTIALS + at) - low[part]);
        store_double(out + at, stored[part] + rest);
    }
    for (int c = 0; c < PM_PARTIALS; c++) out[c] = out[c] < 0 ? 0 : out[c];
}

/* Scores `n_vectors` vectors of centres from `first` on, and returns the least of their upper bounds. */
INLINE vfloat sparse_bounds(const pm_sparse_row *row, const pm_sparse_table *table, ptrdiff_t first, int n_vectors,
                            float length, float error, float *lowers) {
    vfloat dots[8] = {0}, least = splat(INFINITY);
    for (ptrdiff_t i = 0; i < row->count; i++) {
        const float *line = table->lines + pm_sparse_column(row, i) * table->stride + first;
        vfloat value = splat((float)pm_sparse_value(row, i));
        UNROLL for (int v = 0; v < n_vectors; v++) dots[v] = vfma(value, load(line + v * WIDTH), dots[v]);
    }
    UNROLL for (int v = 0; v < n_vectors; v++) {
        vfloat lengths = load(table->lengths + first + v * WIDTH);
        vfloat score = load(table->norms + first + v * WIDTH) - 2 * dots[v];
        vfloat tolerance = error * (lengths * (lengths + 2 * length));
        store(lowers + first + v * WIDTH, score - tolerance);
        least = vmin(least, score + tolerance);
    }
    return least;
}

/* A float32 score |c|² - 2 x·c is off by under (count + 4) 2^-24 |c| (|c| + 2|x|). Twice that is allowed, which
 * also covers the canonical distance's own rounding, but for its share of |x|². That is added to the limit. */
static ptrdiff_t sparse_survivors(const pm_sparse_row *row, float length, const pm_sparse_table *table, float *lowers,
                               int32_t *ids) {
    float error = (float)(row->count + 8) * 0x1p-23f;
    vfloat least = splat(INFINITY);
    ptrdiff_t first = 0, count = 0;
    UNROLL for (int n_vectors = 8; n_vectors > 0; n_vectors /= 2) {
        for (; first + n_vectors * WIDTH <= table->stride; first += n_vectors * WIDTH)
            least = vmin(least, sparse_bounds(row, table, first, n_vectors, length, error, lowers));
    }
    vfloat limit = splat(lane_min(least) + error * 0x1p-26f * (length * length));
    for (first = 0; first < table->stride; first += WIDTH)
        count = append_bits(ids, count, first, mask_bits(at_most(load(lowers + first), limit)));
    return count;
}
