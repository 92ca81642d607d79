/* Scores that rule out centres which provably lose. Everything is in packed units.
 *
 * The score s of row x and centre c is (1 - ε)|c|² - 2x·c, computed to within ε(|x|² + |c|²) + PM_TINY;
 * packing.pyx derives ε. The squared distance is D = |x|² + |c|² - 2x·c. So, leaving out PM_TINY,
 *
 *     s - ε|x|²  ≤  D - |x|²  ≤  s + ε|x|² + 2ε|c|².
 *
 * Hence c loses to the best-scoring centre b if s(c) > s(b) + 2ε(|x|² + |b|²), which is the row's limit.
 * Where a format gives a lower and an upper score, the first stands for s on the left, and the second on the right.
 * The packed norm n is |x|² to within a share ε, so s + (1 - 2ε)n ≤ D, and D(b) ≤ limit + (1 + ε)n. */

#define MOST 8 /* vectors of rows, or centres, along one side of a register block */

INLINE const float *lanes_of(const pm_packing *packing, const pm_batch *batch, ptrdiff_t row) {
    return batch->panels + (size_t)row / PM_LANES * (size_t)packing->panel_size + (size_t)row % PM_LANES;
}

/* Vector v of a register block whose rows start at `lanes`. The block starts at a multiple of its width. */
INLINE const float *vector_at(const float *lanes, ptrdiff_t panel_size, int v) {
    return lanes + v * WIDTH / PM_LANES * panel_size + v * WIDTH % PM_LANES;
}

INLINE vfloat norms_of(const pm_packing *packing, const pm_batch *batch, ptrdiff_t row) {
    return load(lanes_of(packing, batch, row) + norms_at(packing));
}

/* The scores of a vector of rows. Each slot's are PM_LANES after the last's. */
INLINE float *scores_of(const pm_batch *batch, ptrdiff_t row) {
    return batch->scores + (size_t)row / PM_LANES * (size_t)batch->scores_stride + (size_t)row % PM_LANES;
}

/* Memory would stand idle during the arithmetic, so each turn of it asks for a little of what comes next. */
typedef struct {
    uintptr_t at, step;
} stream;

INLINE void fetch_ahead(stream *ahead) {
    pm_prefetch_far(ahead->at);
    ahead->at += ahead->step;
}

/* `wide` vectors of rows from `row` on, against the `tall` centres from `slot` on. */
INLINE void score_block(const pm_packing *packing, const pm_centers *centers, const pm_batch *batch, stream *ahead,
                        ptrdiff_t slot, ptrdiff_t row, int quantized, int wide, int tall) {
    const int32_t *ids = batch->ids + slot;
    const float *lanes[MOST], *words[MOST];
    vfloat scores[MOST][MOST];
    UNROLL for (int v = 0; v < wide; v++) lanes[v] = vector_at(lanes_of(packing, batch, row), packing->panel_size, v);
    UNROLL for (int c = 0; c < tall; c++) words[c] = centers->words + ids[c] * packing->center_size;

    ptrdiff_t at = 0;
    if (quantized) {
        vint dots[MOST][MOST];
        UNROLL for (int c = 0; c < tall; c++) {
            UNROLL for (int v = 0; v < wide; v++) dots[v][c] = splat_int(0);
        }
        do {
            fetch_ahead(ahead);
            vint rows[MOST];
            UNROLL for (int v = 0; v < wide; v++) rows[v] = load_int(lanes[v] + at * PM_LANES);
            UNROLL for (int c = 0; c < tall; c++) {
                vint center = splat_word(words[c] + at);
                UNROLL for (int v = 0; v + 1 < wide; v += 2)
                    dot_pairs_twice(&dots[v][c], &dots[v + 1][c], rows[v], rows[v + 1], center);
                if (wide == 1) dots[0][c] = dot_pairs(dots[0][c], rows[0], center);
            }
        } while (++at < packing->n_words);
        UNROLL for (int c = 0; c < tall; c++) {
            UNROLL for (int v = 0; v < wide; v++)
                scores[v][c] = vfma(to_float(dots[v][c]) * load(lanes[v] + steps_at(packing)),
                                    splat(centers->steps[ids[c]]), splat(centers->offsets[ids[c]]));
        }
    } else {
        UNROLL for (int c = 0; c < tall; c++) {
            UNROLL for (int v = 0; v < wide; v++) scores[v][c] = splat(centers->offsets[ids[c]]);
        }
        do {
            fetch_ahead(ahead);
            UNROLL for (int c = 0; c < tall; c++) {
                UNROLL for (int v = 0; v < wide; v++)
                    scores[v][c] = vfma(load(lanes[v] + at * PM_LANES), splat(words[c][at]), scores[v][c]);
            }
        } while (++at < packing->n_words);
    }

    UNROLL for (int v = 0; v < wide; v++, row += WIDTH) {
        float *out = scores_of(batch, row) + slot * PM_LANES;
        vfloat least = load(batch->best + row);
        UNROLL for (int c = 0; c < tall; c++) {
            store(out + c * PM_LANES, scores[v][c]);
            least = vmin(least, scores[v][c]);
        }
        store(batch->best + row, least);
    }
}

/* The squarest block that the registers hold needs the fewest loads. */
INLINE void score_from(pm_packing packing, pm_centers centers, pm_batch batch, ptrdiff_t first_slot, int quantized) {
    ptrdiff_t n_rows = batch.n_panels * PM_LANES, row = 0, slot;
    ptrdiff_t n_turns = (batch.n_slots - first_slot) * n_rows * packing.n_words / (REGISTERS / 2 * WIDTH) + 1;
    stream ahead = {(uintptr_t)batch.ids, 0};
    if (batch.n_ahead) {
        ptrdiff_t n_bytes = (ptrdiff_t)(batch.ahead->end - batch.ahead->start);
        ahead = (stream){batch.ahead->start, n_bytes >= 64 * n_turns ? 64 : (uint32_t)n_bytes / (uint32_t)n_turns + 1};
    }

    if (REGISTERS >= 32 && (!quantized || WIDTH < PM_LANES)) {
        for (; row + 4 * WIDTH <= n_rows; row += 4 * WIDTH)
            for (slot = first_slot; slot < batch.n_slots; slot += 4)
                score_block(&packing, &centers, &batch, &ahead, slot, row, quantized, 4, 4);
    }
    for (; row + 2 * WIDTH <= n_rows; row += 2 * WIDTH) {
        for (slot = first_slot; REGISTERS >= 32 && slot + 8 <= batch.n_slots; slot += 8)
            score_block(&packing, &centers, &batch, &ahead, slot, row, quantized, 2, 8);
        for (; slot < batch.n_slots; slot += 4) score_block(&packing, &centers, &batch, &ahead, slot, row, quantized, 2, 4);
    }
    if (WIDTH == PM_LANES && row < n_rows) {
        for (slot = first_slot; slot < batch.n_slots; slot += 4)
            score_block(&packing, &centers, &batch, &ahead, slot, row, quantized, 1, 4);
    }
}

/* At least 2ε(|x|² + |c|²) + 2 PM_TINY, for any centre with s + (1 - 2ε)n ≤ `squared`.
 *
 * |c|² ≤ (|x| + √D)² ≤ 1.25|x|² + 5D. Putting in the upper bound on D and solving for |c|² costs a
 * factor under 1 + 32ε if ε ≤ 1/128. Past ε = 1/8 the error analysis no longer holds. */
INLINE vfloat tolerance(const pm_packing *packing, const pm_centers *centers, vfloat norms, vfloat squared) {
    float error = packing->error;
    if (error > 0x1p-3f) return splat(INFINITY);
    vfloat center_norms = splat(centers->max_norm);
    if (error <= 0x1p-7f)
        center_norms = vmin(center_norms, vfma(norms, splat(1.25f), 5 * squared) * (1 + 32 * error));
    return vfma(norms + center_norms, splat(2 * error * (1 + 2 * error)), splat(4 * PM_TINY));
}

/* Returns the rows' limit, and sets their upper bound. Rows too far out to be trusted get INFINITY and PM_FAR. */
INLINE vfloat limit_above(const pm_packing *packing, const pm_centers *centers, vfloat norms, vfloat best, vfloat *upper) {
    vfloat limit = best + tolerance(packing, centers, norms, vmax(best + norms, splat(0)));
    vfloat squared = vmax(vfma(norms, splat(1 + packing->error), limit), splat(4 * PM_TINY));
    vmask trusted = at_most(squared, splat(PM_TRUST_LIMIT));
    *upper = choose(trusted, root_above(squared), splat(PM_FAR));
    return choose(trusted, limit, splat(INFINITY));
}

static void set_limits(const pm_packing *shared_packing, const pm_centers *shared_centers, pm_batch *shared, int again) {
    const pm_packing packing = *shared_packing;
    const pm_centers centers = *shared_centers;
    const pm_batch batch = *shared;
    for (ptrdiff_t row = 0; row < batch.n_panels * PM_LANES; row += WIDTH) {
        vfloat upper, norms = norms_of(&packing, &batch, row);
        store(batch.limits + row, limit_above(&packing, &centers, norms, load(batch.best + row), &upper));
        store(batch.uppers + row, again ? vmin(upper, load(batch.uppers + row)) : upper);
    }
}

/* Lists the first slot of each PM_SLOT_STEP in which any of these rows has a score within its limit. */
INLINE ptrdiff_t list_groups(const pm_batch *shared, ptrdiff_t first_row, ptrdiff_t n_panels, ptrdiff_t first_slot,
                             int32_t *groups) {
    const pm_batch batch = *shared;
    const float *first_scores = scores_of(&batch, first_row);
    ptrdiff_t found = 0;
    for (ptrdiff_t first = first_slot; first < batch.n_slots; first += PM_SLOT_STEP) {
        const float *scores = first_scores + first * PM_LANES, *limits = batch.limits + first_row;
        vmask any = (vmask){0};
        for (ptrdiff_t panel = 0; panel < n_panels; panel++, scores += batch.scores_stride, limits += PM_LANES) {
            UNROLL for (int lane = 0; lane < PM_LANES; lane += WIDTH) {
                vfloat low = vmin(load(scores + lane), load(scores + PM_LANES + lane));
                vfloat high = vmin(load(scores + 2 * PM_LANES + lane), load(scores + 3 * PM_LANES + lane));
                any |= at_most(vmin(low, high), load(limits + lane));
            }
        }
        groups[found] = (int32_t)first;
        found += mask_bits(any) != 0;
    }
    return found;
}

static ptrdiff_t list_survivors(const pm_batch *shared, int32_t *slots) {
    const pm_batch batch = *shared;
    int32_t *groups = (int32_t *)batch.slot_scratch;
    ptrdiff_t n_rows = batch.n_panels * PM_LANES, found = 0;
    for (ptrdiff_t group = 0, n_groups = list_groups(&batch, 0, batch.n_panels, 0, groups); group < n_groups; group++) {
        vmask any[PM_SLOT_STEP] = {0};
        for (ptrdiff_t row = 0; row < n_rows; row += WIDTH) {
            const float *scores = scores_of(&batch, row) + groups[group] * PM_LANES;
            UNROLL for (int i = 0; i < PM_SLOT_STEP; i++)
                any[i] |= at_most(load(scores + i * PM_LANES), load(batch.limits + row));
        }
        UNROLL for (int i = 0; i < PM_SLOT_STEP; i++) {
            slots[found] = groups[group] + i;
            found += mask_bits(any[i]) != 0;
        }
    }
    return found;
}

INLINE ptrdiff_t pick_vectors(const pm_batch *batch, ptrdiff_t row, int wide, int32_t *undecided, ptrdiff_t found) {
    const float *scores[2];
    vfloat limit[2];
    vint winner[2], candidates[2];
    UNROLL for (int v = 0; v < wide; v++) {
        scores[v] = scores_of(batch, row + v * WIDTH);
        limit[v] = load(batch->limits + row + v * WIDTH);
        winner[v] = candidates[v] = splat_int(0);
    }
    for (const int32_t *ids = batch->ids; ids < batch->ids + batch->n_slots; ids += PM_SLOT_STEP) {
        UNROLL for (int v = 0; v < wide; v++) {
            UNROLL for (int i = 0; i < PM_SLOT_STEP; i++, scores[v] += PM_LANES) {
                vmask survives = at_most(load(scores[v]), limit[v]);
                winner[v] = add_where(survives, winner[v], splat_int(ids[i]));
                candidates[v] = add_where(survives, candidates[v], splat_int(1));
            }
        }
    }
    UNROLL for (int v = 0; v < wide; v++, row += WIDTH) {
        store_int(batch->winners + row, winner[v]);
        found = append_bits(undecided, found, row, mask_bits(differs(candidates[v], splat_int(1))));
    }
    return found;
}

static ptrdiff_t pick(pm_batch *shared, int32_t *undecided) {
    const pm_batch batch = *shared;
    ptrdiff_t n_rows = batch.n_panels * PM_LANES, row = 0, found = 0;
    for (; row + 2 * WIDTH <= n_rows; row += 2 * WIDTH) found = pick_vectors(&batch, row, 2, undecided, found);
    return row < n_rows ? pick_vectors(&batch, row, 1, undecided, found) : found;
}

static ptrdiff_t list_candidates(const pm_batch *batch, ptrdiff_t row, int32_t *candidates) {
    const float *scores = scores_of(batch, row);
    const int32_t *ids = batch->ids;
    float limit = batch->limits[row];
    ptrdiff_t found = 0;
    for (ptrdiff_t first = 0, end = batch->n_slots; first < end; first += PM_SLOT_STEP) {
        const float *four = scores + first * PM_LANES;
        float left = four[0] < four[PM_LANES] ? four[0] : four[PM_LANES];
        float right = four[2 * PM_LANES] < four[3 * PM_LANES] ? four[2 * PM_LANES] : four[3 * PM_LANES];
        if ((left < right ? left : right) > limit) continue;
        UNROLL for (int i = 0; i < PM_SLOT_STEP; i++) {
            candidates[found] = ids[first + i];
            found += four[i * PM_LANES] <= limit;
        }
    }
    return found;
}
