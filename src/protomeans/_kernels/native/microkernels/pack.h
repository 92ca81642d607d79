/* Rows and centres into packed units. Each float32 feature is within one rounding of the true one. */

/* WIDTH features from `at` on. Unless they are `whole`, those past the row's end are zeros. */
INLINE vfloat packed_features(const pm_packing *packing, const void *row, int is_double, ptrdiff_t at, int whole) {
    if (!is_double) {
        const float *from = (const float *)row + at;
        vfloat raw = whole ? load(from) : load_part(from, clamp_count(packing->n_features - at, WIDTH));
        return (raw - load(packing->float_origin + at)) * (float)packing->scale;
    }
    vdouble halves[2] = {0};
    UNROLL for (int half = 0; half < WIDTH / DOUBLE_WIDTH; half++, at += DOUBLE_WIDTH) {
        vdouble raw = whole ? row_doubles(row, 1, at) : row_tail(row, 1, at, packing->n_features);
        halves[half] = (raw - load_double(packing->origin + at)) * packing->scale;
    }
    return narrow(halves[0], halves[1]);
}

/* Writes the row to `out`, followed by at least WIDTH zeros, and returns its squared norm. */
INLINE float pack_row(const pm_packing *packing, const void *row, const void *next, int is_double, float *out) {
    vfloat even = splat(0), odd = splat(0);
    ptrdiff_t at = 0;
    for (; at < packing->n_features; at += WIDTH) {
        prefetch_feature(next, is_double, at);
        vfloat v = at + WIDTH <= packing->n_features ? packed_features(packing, row, is_double, at, 1)
                                                   : packed_features(packing, row, is_double, at, 0);
        store(out + at, v);
        vfloat sum = vfma(v, v, even);
        even = odd;
        odd = sum;
    }
    store(out + at, splat(0));
    return lane_sum(even + odd);
}

/* Word j pairs feature j with feature j + n_words. Returns the step. */
INLINE float quantize(const pm_packing *packing, const float *row, float norm, float *words) {
    float steps_per_unit = PM_CODE_NORM / sqrtf(norm + PM_TINY);
    for (ptrdiff_t at = 0; at < packing->n_words; at += WIDTH)
        store_int(words + at, join_pairs(round_to_int(load(row + at) * steps_per_unit),
                                         round_to_int(load(row + packing->n_words + at) * steps_per_unit)));
    return 1 / steps_per_unit;
}

INLINE void typed_quantize_rows(const pm_packing *packing, const void *const *rows, int is_double, ptrdiff_t count,
                                float *lines, float *floats) {
    for (ptrdiff_t i = 0; i < count; i++, lines += packing->line_size) {
        float norm = pack_row(packing, rows[i], rows[i + (i + 1 < count)], is_double, floats), step = 0;
        if (norm <= PM_ROW_LIMIT) step = quantize(packing, floats, norm, lines);
        else memset(lines, 0, (size_t)packing->n_words * sizeof(float));
        lines[packing->n_words] = norm <= PM_ROW_LIMIT ? norm : PM_OUTLIER_NORM;
        lines[packing->n_words + 1] = step;
    }
}

static void quantize_rows(const pm_packing *shared, const void *const *rows, int is_double, ptrdiff_t count,
                          float *lines, float *scratch) {
    const pm_packing packing = *shared; /* stores cannot alias a copy, so it stays in registers */
    if (is_double) typed_quantize_rows(&packing, rows, 1, count, lines, scratch);
    else typed_quantize_rows(&packing, rows, 0, count, lines, scratch);
}

static void gather_panel(const pm_packing *packing, const float *const *lines, float *panel) {
    ptrdiff_t length = packing->n_words + 2;
    for (int lane = 0; lane < PM_LANES; lane += WIDTH) {
        for (ptrdiff_t at = 0; at < length; at += WIDTH) {
            vfloat block[WIDTH];
            UNROLL for (int i = 0; i < WIDTH; i++) block[i] = load(lines[lane + i] + at);
            transpose(block);
            UNROLL for (int i = 0; i < WIDTH; i++)
                if (at + i < length) store(panel + (at + i) * PM_LANES + lane, block[i]);
        }
    }
}

static void pack_quantized(const pm_packing *packing, const void *const *rows, int is_double, float *panel,
                           float *scratch) {
    const float *lines[PM_LANES];
    for (int lane = 0; lane < PM_LANES; lane++) lines[lane] = scratch + lane * packing->line_size;
    quantize_rows(packing, rows, is_double, PM_LANES, scratch, scratch + PM_LANES * packing->line_size);
    gather_panel(packing, lines, panel);
}

/* Moves at most `most` features of WIDTH rows. The compiler drops the shuffles that feed no others. */
INLINE vfloat pack_block(const pm_packing *packing, const void *const *rows, int is_double, ptrdiff_t at, int whole,
                         int most, float *lines, vfloat norms) {
    vfloat block[WIDTH];
    UNROLL for (int i = 0; i < WIDTH; i++) block[i] = packed_features(packing, rows[i], is_double, at, whole);
    transpose(block);
    UNROLL for (int i = 0; i < most; i++) {
        if (!whole && at + i >= packing->n_features) continue;
        store(lines + (at + i) * PM_LANES, block[i]);
        norms = vfma(block[i], block[i], norms);
    }
    return norms;
}

INLINE void pack_floats(const pm_packing *packing, const void *const *rows, int is_double, float *panel) {
    for (int lane = 0; lane < PM_LANES; lane += WIDTH) {
        vfloat norms = splat(0);
        ptrdiff_t at = 0;
        for (; at + WIDTH <= packing->n_features; at += WIDTH)
            norms = pack_block(packing, rows + lane, is_double, at, 1, WIDTH, panel + lane, norms);
        ptrdiff_t left = packing->n_features - at;
        if (left > WIDTH / 4) norms = pack_block(packing, rows + lane, is_double, at, 0, WIDTH, panel + lane, norms);
        else if (left > 0) norms = pack_block(packing, rows + lane, is_double, at, 0, WIDTH / 4, panel + lane, norms);
        store(panel + norms_at(packing) + lane, norms);
    }
}

/* No infinity or NaN gets past this point. */
static void blank_outlying_rows(const pm_packing *packing, float *panel) {
    for (int lane = 0; lane < PM_LANES; lane++) {
        if (panel[norms_at(packing) + lane] <= PM_ROW_LIMIT) continue;
        for (ptrdiff_t at = lane; at < norms_at(packing); at += PM_LANES) panel[at] = 0;
        panel[norms_at(packing) + lane] = PM_OUTLIER_NORM;
    }
}

static void pack_float_panel(const pm_packing *shared, const void *const *rows, int is_double, float *panel) {
    const pm_packing copy = *shared, *packing = &copy;
    if (is_double) pack_floats(packing, rows, 1, panel);
    else pack_floats(packing, rows, 0, panel);

    uint64_t in_range = 0;
    UNROLL for (int lane = 0; lane < PM_LANES; lane += WIDTH)
        in_range |= mask_bits(at_most(load(panel + norms_at(packing) + lane), splat(PM_ROW_LIMIT))) << lane;
    if (in_range != (1 << PM_LANES) - 1) blank_outlying_rows(shared, panel);
}

static void pack_panel(const pm_packing *packing, const void *const *rows, int is_double, float *panel, float *scratch) {
    if (packing->format == PM_FLOATS) {
        pack_float_panel(packing, rows, is_double, panel);
    } else if (packing->format == PM_SHORTS) {
        pack_quantized(packing, rows, is_double, panel, scratch);
    } else {
        pm_packing floats = *packing;
        floats.n_words = floats.n_features;
        pack_float_panel(&floats, rows, is_double, scratch);
        quantize_panel(packing, scratch, scratch + norms_at(&floats), panel);
    }
}

static float pack_center(const pm_packing *packing, const double *center, pm_centers *centers, ptrdiff_t id,
                         float *scratch) {
    float *words = centers->words + id * packing->center_size, *floats = scratch + packing->line_size;
    pack_row(packing, center, center, 1, floats);
    vdouble squares = splat_double(0);
    for (ptrdiff_t at = 0; at < packing->n_features; at += DOUBLE_WIDTH)
        squares += load_widened(floats + at) * load_widened(floats + at);
    double norm = fold_doubles(squares);

    if (!(norm <= PM_CENTER_LIMIT)) {
        memset(words, 0, (size_t)packing->n_words * sizeof(float));
        centers->steps[id] = 0;
        centers->offsets[id] = PM_OUTLIER_OFFSET;
        return 0;
    }
    if (packing->format == PM_SHORTS) {
        centers->steps[id] = -2 * quantize(packing, floats, (float)norm, scratch);
        memcpy(words, scratch, (size_t)packing->n_words * sizeof(float));
    } else if (packing->format == PM_FLOATS) {
        for (ptrdiff_t at = 0; at < packing->n_words; at++) words[at] = -2 * floats[at];
    }
    centers->offsets[id] = (float)(norm * (1 - (double)packing->error));
    return (float)(norm * (1 + 0x1p-21));
}
