/* Scores that rule out centres which provably lose. Everything is in the frame.
 *
 * The score s of row x and centre c is (1 - ε)|c|² - 2x·c, computed to within ε(|x|² + |c|²) + PM_TINY;
 * frame.pyx derives ε. The squared distance is D = |x|² + |c|² - 2x·c. So, leaving out PM_TINY,
 *
 *     s - ε|x|²  ≤  D - |x|²  ≤  s + ε|x|² + 2ε|c|².
 *
 * Hence c loses to the best-scoring centre b if s(c) > s(b) + 2ε(|x|² + |b|²), which is the row's limit.
 * The packed norm n is |x|² to within a share ε, so s + (1 - 2ε)n ≤ D, and D(b) ≤ limit + (1 + ε)n. */

#define TALL (REGISTERS >= 32 ? 8 : 4) /* centres in a register tile, which is two vectors of rows wide */

INLINE const float *lanes_of(const pm_frame *frame, const pm_batch *batch, ptrdiff_t row) {
    return batch->panels + (size_t)row / PM_LANES * (size_t)frame->panel_size + (size_t)row % PM_LANES;
}

INLINE vfloat norms_of(const pm_frame *frame, const pm_batch *batch, ptrdiff_t row) {
    return load(lanes_of(frame, batch, row) + norms_at(frame));
}

/* `wide` vectors of rows from `row` on, against the `tall` centres from `slot` on. */
INLINE void score_tile(const pm_frame *frame, const pm_centers *centers, const pm_batch *batch, ptrdiff_t slot,
                       ptrdiff_t row, int quantized, int wide, int tall) {
    const int32_t *ids = batch->ids + slot;
    const float *lanes[2], *words[TALL];
    vfloat scores[2][TALL];
    UNROLL for (int v = 0; v < wide; v++) lanes[v] = lanes_of(frame, batch, row + v * WIDTH);
    UNROLL for (int c = 0; c < tall; c++) words[c] = centers->words + ids[c] * frame->n_words;

    if (quantized) {
        vint dots[2][TALL] = {0};
        for (ptrdiff_t at = 0; at < frame->n_words; at++) {
            UNROLL for (int c = 0; c < tall; c++) {
                int32_t word;
                memcpy(&word, words[c] + at, sizeof word);
                UNROLL for (int v = 0; v < wide; v++)
                    dots[v][c] = dot_pairs(dots[v][c], load_int(lanes[v] + at * PM_LANES), splat_int(word));
            }
        }
        UNROLL for (int c = 0; c < tall; c++) {
            UNROLL for (int v = 0; v < wide; v++)
                scores[v][c] = vfma(to_float(dots[v][c]) * load(lanes[v] + steps_at(frame)),
                                    splat(centers->steps[ids[c]]), splat(centers->offsets[ids[c]]));
        }
    } else {
        UNROLL for (int c = 0; c < tall; c++) {
            UNROLL for (int v = 0; v < wide; v++) scores[v][c] = splat(centers->offsets[ids[c]]);
        }
        ptrdiff_t at = 0;
        do {
            UNROLL for (int c = 0; c < tall; c++) {
                UNROLL for (int v = 0; v < wide; v++)
                    scores[v][c] = vfma(load(lanes[v] + at * PM_LANES), splat(words[c][at]), scores[v][c]);
            }
        } while (++at < frame->n_words);
    }

    ptrdiff_t n_rows = batch->n_panels * PM_LANES;
    UNROLL for (int v = 0; v < wide; v++, row += WIDTH) {
        vfloat least = scores[v][0];
        UNROLL for (int c = 0; c < tall; c++) {
            store(batch->scores + (slot + c) * n_rows + row, scores[v][c]);
            if (c > 0) least = vmin(least, scores[v][c]);
        }
        store(batch->best + row, slot ? vmin(least, load(batch->best + row)) : least);
    }
}

INLINE void score_slots(const pm_frame *frame, const pm_centers *centers, const pm_batch *batch, ptrdiff_t slot,
                        int quantized, int tall) {
    ptrdiff_t n_rows = batch->n_panels * PM_LANES, row = 0;
    for (; row + 2 * WIDTH <= n_rows; row += 2 * WIDTH) score_tile(frame, centers, batch, slot, row, quantized, 2, tall);
    if (WIDTH == PM_LANES && row < n_rows) score_tile(frame, centers, batch, slot, row, quantized, 1, tall);
}

INLINE void score_from(pm_frame frame, pm_centers centers, pm_batch batch, ptrdiff_t slot, int quantized) {
    for (; slot + TALL <= batch.n_slots; slot += TALL) score_slots(&frame, &centers, &batch, slot, quantized, TALL);
    if (TALL > PM_SLOT_STEP && slot < batch.n_slots) score_slots(&frame, &centers, &batch, slot, quantized, PM_SLOT_STEP);
}

static void score(const pm_frame *frame, const pm_centers *centers, pm_batch *batch, ptrdiff_t first_slot) {
    if (frame->quantized) score_from(*frame, *centers, *batch, first_slot, 1);
    else score_from(*frame, *centers, *batch, first_slot, 0);
}

/* At least 2ε(|x|² + |c|²) + 2 PM_TINY, for any centre with s + (1 - 2ε)n ≤ `squared`.
 *
 * |c|² ≤ (|x| + √D)² ≤ 1.25|x|² + 5D. Putting in the upper bound on D and solving for |c|² costs a
 * factor under 1 + 32ε if ε ≤ 1/128. Past ε = 1/8 the error analysis no longer holds. */
INLINE vfloat doubt(const pm_frame *frame, const pm_centers *centers, vfloat norms, vfloat squared) {
    float error = frame->error;
    if (error > 0x1p-3f) return splat(INFINITY);
    vfloat center_norms = splat(centers->max_norm);
    if (error <= 0x1p-7f)
        center_norms = vmin(center_norms, vfma(norms, splat(1.25f), 5 * squared) * (1 + 32 * error));
    return vfma(norms + center_norms, splat(2 * error * (1 + 2 * error)), splat(4 * PM_TINY));
}

static void set_limits(const pm_frame *shared, const pm_centers *centers, pm_batch *batch, int again) {
    const pm_frame frame = *shared;
    for (ptrdiff_t row = 0; row < batch->n_panels * PM_LANES; row += WIDTH) {
        vfloat norms = norms_of(&frame, batch, row), best = load(batch->best + row);
        vfloat limit = best + doubt(&frame, centers, norms, vmax(best + norms, splat(0)));
        vfloat squared = vmax(vfma(norms, splat(1 + frame.error), limit), splat(4 * PM_TINY));
        vmask trusted = at_most(squared, splat(PM_TRUST_LIMIT));
        store(batch->limits + row, choose(trusted, limit, splat(INFINITY)));
        vfloat upper = choose(trusted, root_above(squared), splat(PM_FAR));
        store(batch->uppers + row, again ? vmin(upper, load(batch->uppers + row)) : upper);
    }
}

static ptrdiff_t pick(pm_batch *batch, int32_t *undecided) {
    ptrdiff_t n_rows = batch->n_panels * PM_LANES, n_slots = batch->n_slots, found = 0;
    for (ptrdiff_t row = 0; row < n_rows; row += WIDTH) {
        const float *scores = batch->scores + row;
        vfloat limit = load(batch->limits + row);
        vint winner = splat_int(0), contenders = splat_int(0);
        for (ptrdiff_t first = 0; first < n_slots; first += PM_SLOT_STEP) {
            UNROLL for (int slot = 0; slot < PM_SLOT_STEP; slot++, scores += n_rows) {
                vmask contends = at_most(load(scores), limit);
                winner = choose_int(contends, splat_int(batch->ids[first + slot]), winner);
                contenders = add_where(contends, contenders, splat_int(1));
            }
        }
        vmask unsure = differs(contenders, splat_int(1));
        store_int(batch->winners + row, choose_int(unsure, splat_int(-1), winner));
        found = append_bits(undecided, found, row, mask_bits(unsure));
    }
    return found;
}

/* A row's improvement lies between `room - s` and that less `excess`, the width of the bounds on D.
 * Sums of at most 1024 float32 terms are within 2⁻¹³ of the true ones. */
static void gains(const pm_frame *shared, const pm_centers *centers, const pm_batch *batch, const float *nearest,
                  const float *weights, uint16_t *marks, ptrdiff_t marks_stride, double *gains, double *doubts) {
    const pm_frame frame = *shared;
    ptrdiff_t n_rows = batch->n_panels * PM_LANES;
    float *rooms = batch->limits, *excesses = batch->uppers;
    for (ptrdiff_t row = 0; row < n_rows; row += WIDTH) {
        vfloat norms = norms_of(&frame, batch, row), squared = load(nearest + row);
        vfloat room = vfma(squared, splat(1 + 0x1p-21f), splat(2 * PM_TINY)) - norms * (1 - 2 * frame.error);
        vfloat excess = doubt(&frame, centers, norms, squared) + vfma(norms, splat(3 * frame.error), squared * 0x1p-19f);
        vmask trusted = at_most(norms + excess + squared, splat(PM_TRUST_LIMIT));
        store(rooms + row, choose(trusted, room, splat(INFINITY)));
        store(excesses + row, weights ? excess * load(weights + row) : excess);
    }
    for (ptrdiff_t slot = 0; slot < batch->n_slots; slot++) {
        const float *scores = batch->scores + slot * n_rows;
        vfloat gain = splat(0), excess = splat(0);
        for (ptrdiff_t first = 0; first < n_rows; first += PM_LANES) {
            uint64_t bits = 0;
            UNROLL for (ptrdiff_t lane = 0, row = first; lane < PM_LANES; lane += WIDTH, row += WIDTH) {
                vfloat improvement = load(rooms + row) - load(scores + row);
                vmask improves = at_most(splat(0), improvement);
                if (weights) improvement *= load(weights + row);
                gain = choose(improves, gain + improvement, gain);
                excess = choose(improves, excess + load(excesses + row), excess);
                bits |= mask_bits(improves) << lane;
            }
            marks[slot * marks_stride + first / PM_LANES] = (uint16_t)bits;
        }
        double total = lane_sum(gain);
        gains[slot] += total * (1 + 0x1p-13);
        doubts[slot] += total * 0x1p-12 + lane_sum(excess) * (1 + 0x1p-13);
    }
}
