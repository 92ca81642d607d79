/* Rows and centres at one byte a feature. A vector is kept as step · codes, with one number, its slack, that bounds
 * all that this leaves out. Everything is in packed units.
 *
 * Let Q have orthonormal rows: the identity, or a few principal axes. What is rounded is a vector p within θ|x| of Qx,
 * where θ, the `distortion`, covers the projection's own rounding. Write x̃ = step · codes, and
 *
 *     E = |p - x̃| + θ|x| ≥ |Qx - x̃|,    A = |p| + E ≥ |Qx| and |x̃|,    T ≥ |x - QᵀQx|, the tail.
 *
 * Then x·c - x̃·c̃ = (Qx - x̃)·Qc + x̃·(Qc - c̃) + the product of the tails, which is at most Ex·Ac + Ax·Ec + Tx·Tc in size.
 * By Cauchy-Schwarz that is at most slack(x) · slack(c), where
 *
 *     slack² = E² / η + ηA² + T²
 *
 * for any η > 0. The best η, the `balance`, is the usual E / A. Since |p|² ≤ |Qx|² + (2θ + θ²)|x|², the tail has
 * T² = (1 + 2θ + θ²)|x|² - |p|². The integer sums are exact, so |c|² - 2x̃·c̃ ∓ 2·slack·slack are a lower and an upper
 * score for filter.h.
 *
 * Without a dot-product instruction, x86 multiplies bytes into int16 sums, one for each half of a word. They may wrap,
 * as long as the true sum of a run of words fits. So each half of a run is kept to a norm of 181, and 181² < 2¹⁵.
 * That leaves a feature between six and seven bits. The features are dealt out to the runs in turn, to even out their
 * norms. A row's bytes are stored plus BYTE_OFFSET, and each run of a centre opens with the word that undoes this. */

#define BYTE_NORM 176.0f /* Rounding the 64 features of half a run adds at most 4 to it. */
#define BYTE_MARGIN (1 + 0x1p-8f) /* It covers the float32 sums of PM_BYTE_FEATURES squares, and every later rounding. */

INLINE ptrdiff_t norms_at(const pm_packing *packing) { return packing->n_words * PM_LANES; }
INLINE ptrdiff_t steps_at(const pm_packing *packing) { return (packing->n_words + 1) * PM_LANES; }
INLINE ptrdiff_t slacks_at(const pm_packing *packing) { return (packing->n_words + 2) * PM_LANES; }
INLINE ptrdiff_t line_steps_at(const pm_packing *packing) { return (packing->n_words + 3) * PM_LANES; }
INLINE ptrdiff_t lines_at(const pm_packing *packing) { return (packing->n_words + 4) * PM_LANES; }

/* Only the last run may be shorter than the others. */
INLINE ptrdiff_t run_length(const pm_packing *packing, ptrdiff_t run) {
    return run + 1 < packing->n_runs ? packing->run_words : packing->n_words - run * packing->run_words;
}

/* How many words of features are dealt out between word `at` of a run and its next. */
INLINE ptrdiff_t dealt_after(const pm_packing *packing, ptrdiff_t at) {
    return packing->n_runs - (at >= run_length(packing, packing->n_runs - 1));
}

/* Finds each lane's step and |p|². No multiply is fused, so that a narrow code is the same on every CPU. */
INLINE void measure_lanes(const pm_packing *packing, const float *lines, float *steps, float *squares) {
    float largest[PM_LANES], heaviest[PM_LANES];
    for (int lane = 0; lane < PM_LANES; lane += WIDTH) {
        vfloat most[2] = {0}, worst = splat(0), total = splat(0);
        for (ptrdiff_t run = 0; run < packing->n_runs; run++) {
            vfloat halves[2] = {0};
            for (ptrdiff_t at = 0, word = run; at < run_length(packing, run); word += dealt_after(packing, at++)) {
                UNROLL for (int half = 0; half < 2; half++) {
                    const float *pair = lines + (4 * word + 2 * half) * PM_LANES + lane;
                    vfloat first = load(pair) * load(pair), second = load(pair + PM_LANES) * load(pair + PM_LANES);
                    halves[half] += first + second;
                    most[half] = vmax(most[half], vmax(first, second));
                }
            }
            worst = vmax(worst, vmax(halves[0], halves[1]));
            total += halves[0] + halves[1];
        }
        store(largest + lane, vmax(most[0], most[1]));
        store(heaviest + lane, worst);
        store(squares + lane, total);
    }
    float per_largest = packing->narrow ? 1.0f / (PM_NARROW_BYTE * PM_NARROW_BYTE) : 1.0f / (127 * 127);
    float per_heaviest = packing->narrow ? 1 / (BYTE_NORM * BYTE_NORM) : 0;
    for (int lane = 0; lane < PM_LANES; lane++) {
        float by_size = largest[lane] * per_largest, by_norm = heaviest[lane] * per_heaviest;
        steps[lane] = sqrtf((by_size > by_norm ? by_size : by_norm) + PM_TINY);
    }
}

/* Writes the words of WIDTH lanes, and returns |p - x̃|² in steps. */
INLINE vfloat round_lanes(const pm_packing *packing, const float *lines, vfloat steps_per_unit, float *words) {
    vfloat missed[4] = {0};
    for (ptrdiff_t run = 0; run < packing->n_runs; run++) {
        for (ptrdiff_t at = 0, word = run; at < run_length(packing, run); word += dealt_after(packing, at++)) {
            vint codes[4];
            UNROLL for (int i = 0; i < 4; i++) {
                vfloat steps = load(lines + (4 * word + i) * PM_LANES) * steps_per_unit;
                codes[i] = round_to_int(steps);
                vfloat miss = steps - to_float(codes[i]);
                missed[i] = vfma(miss, miss, missed[i]);
            }
            store_int(words, join_quads(codes));
            words += PM_LANES;
        }
    }
    return (missed[0] + missed[1]) + (missed[2] + missed[3]);
}

static void quantize_panel(const pm_packing *shared, float *lines, const float *full_norms, float *panel) {
    const pm_packing copy = *shared, *packing = &copy;
    float *norms = panel + norms_at(packing), *steps = panel + steps_at(packing), squares[PM_LANES];
    memcpy(norms, full_norms, sizeof squares);
    memset(lines + packing->n_features * PM_LANES, 0, (size_t)(4 * packing->n_words - packing->n_features) * sizeof squares);
    measure_lanes(packing, lines, steps, squares);

    /* A feature is at most 127 steps, so its roundings on the way to a miss come to under 2⁻¹⁴ of one. */
    float theta = packing->distortion, least_miss = sqrtf((float)packing->n_features) * 0x1p-14f;
    for (int lane = 0; lane < PM_LANES; lane += WIDTH) {
        vfloat step = load(steps + lane), square = load(squares + lane) + PM_TINY;
        vfloat missed = round_lanes(packing, lines + lane, 1 / step, panel + lane);
        vfloat full = vmin(load(norms + lane), splat(PM_ROW_LIMIT)) + 4 * PM_TINY;
        vfloat error = step * (root_above(missed + PM_TINY) + least_miss) + theta * root_above(full);
        vfloat size = root_above(square) + error;
        vfloat tail = theta > 0 ? vmax(full * (1 + theta * (2 + theta)) - square, splat(0)) : splat(0);
        vfloat slack = error * error * (1 / packing->balance) + size * size * packing->balance + tail;
        store(panel + slacks_at(packing) + lane, root_above(slack + PM_TINY) * BYTE_MARGIN);
    }
}

static void centers_from_panel(const pm_packing *packing, const float *panel, const float *norms, pm_centers *centers,
                               ptrdiff_t first, ptrdiff_t count) {
    for (ptrdiff_t lane = 0, id = first; lane < count; lane++, id++) {
        const float *from = panel + lane;
        float *header = centers->words + id * packing->center_size, *to = header + PM_CENTER_HEADER;
        for (ptrdiff_t run = 0; run < packing->n_runs; run++) {
            ptrdiff_t length = run_length(packing, run);
            int32_t halves[2] = {0};
            int8_t *codes = (int8_t *)(to + 1);
            for (ptrdiff_t word = 0; word < length; word++, from += PM_LANES) memcpy(codes + 4 * word, from, 4);
            for (ptrdiff_t at = 0; at < 4 * length; at++) codes[at] = (int8_t)(uint8_t)(codes[at] - BYTE_OFFSET);
            for (ptrdiff_t at = 0; at < 4 * length; at += 4) {
                halves[0] += codes[at] + codes[at + 1];
                halves[1] += codes[at + 2] + codes[at + 3];
            }
            uint32_t low = (uint32_t)(-BYTE_OFFSET * halves[0]), high = (uint32_t)(-BYTE_OFFSET * halves[1]);
            uint32_t opening = NARROW_BYTES ? (low & 0xffff) | high << 16 : low + high;
            memcpy(to, &opening, 4);
            to += 1 + length;
        }
        /* A centre too far out for a row was rounded as zeros. Any row's slack is at least √η|x|, which covers that. */
        int is_outlier = panel[norms_at(packing) + lane] > PM_ROW_LIMIT;
        float slack = is_outlier ? sqrtf(norms[id] / packing->balance) * BYTE_MARGIN : panel[slacks_at(packing) + lane];
        header[PM_STEP] = -2 * panel[steps_at(packing) + lane];
        header[PM_SLACK] = 2 * slack;
        header[PM_OFFSET] = centers->offsets[id];
    }
}
