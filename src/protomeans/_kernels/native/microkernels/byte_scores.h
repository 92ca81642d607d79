/* The scores of filter.h from the bytes of bytes.h. A slot gets the lower score, and `best` the least upper one. */

#define CENTER_BLOCK_BYTES (128 << 10) /* So many bytes of centres stay in the L2 cache while every panel meets them. */

typedef struct {
    ptrdiff_t length, n_longer; /* The first `n_longer` runs have one word more than `length`. */
    uintptr_t ahead;
    ptrdiff_t lines_ahead; /* for each run */
} byte_loop;

INLINE void add_run(const float *const *lanes, const float *const *words, ptrdiff_t first, ptrdiff_t end, int wide,
                    int tall, vint sums[MOST][MOST]) {
    UNROLL for (int c = 0; c < tall; c++) {
        UNROLL for (int v = 0; v < wide; v++) sums[c][v] = splat_word(words[c] + first - 1);
    }
    UNROLL_TWICE for (ptrdiff_t at = first; at < end; at++) {
        vint rows[MOST];
        UNROLL for (int v = 0; v < wide; v++) rows[v] = load_int(lanes[v] + at * PM_LANES);
        UNROLL for (int c = 0; c < tall; c++) {
            vint center = splat_word(words[c] + at);
            UNROLL for (int v = 0; v + 1 < wide; v += 2) dot_quads_twice(sums[c] + v, rows + v, center);
            if (wide == 1) sums[c][0] = dot_quads(sums[c][0], rows[0], center);
        }
    }
}

/* The integer products of `wide` vectors of rows from `row` on with `tall` centres. The `next` four are prefetched. */
INLINE void byte_dots(const pm_packing *packing, const pm_centers *centers, const pm_batch *batch, byte_loop *loop,
                      const int32_t *ids, const int32_t *next, ptrdiff_t row, int one_run, int wide, int tall,
                      vint dots[MOST][MOST]) {
    const float *lanes[MOST], *words[MOST];
    UNROLL for (int v = 0; v < wide; v++) lanes[v] = lanes_of(packing, batch, row + v * WIDTH);
    UNROLL for (int c = 0; c < tall; c++) {
        words[c] = centers->words + ids[c] * packing->center_size + 1;
        UNROLL for (int v = 0; v < wide; v++) dots[c][v] = splat_int(0);
    }
    ptrdiff_t first = 0, run = 0;
    do {
        vint sums[MOST][MOST];
        ptrdiff_t end = one_run ? packing->n_words : first + loop->length + (run < loop->n_longer);
        for (ptrdiff_t line = 0; line < loop->lines_ahead; line++, loop->ahead += 64) pm_prefetch_far(loop->ahead);
        UNROLL for (int c = 0; c < PM_SLOT_STEP && !one_run; c++) {
            const float *coming = centers->words + next[c] * packing->center_size + first + run;
            pm_prefetch(coming);
            pm_prefetch(coming + 16);
        }
        add_run(lanes, words, first, end, wide, tall, sums);
        UNROLL for (int c = 0; c < tall; c++) {
            words[c]++;
            UNROLL for (int v = 0; v < wide; v++) dots[c][v] += widen_quads(sums[c][v]);
        }
        first = end;
    } while (!one_run && ++run < packing->n_runs);
}

INLINE void score_byte_block(const pm_packing *packing, const pm_centers *centers, const pm_batch *batch,
                             byte_loop *loop, ptrdiff_t slot, ptrdiff_t row, int one_run, int wide, int tall) {
    const int32_t *ids = batch->ids + slot, *next = slot + tall + PM_SLOT_STEP <= batch->n_slots ? ids + tall : ids;
    vint dots[MOST][MOST];
    byte_dots(packing, centers, batch, loop, ids, next, row, one_run, wide, tall, dots);
    UNROLL for (int v = 0; v < wide; v++, row += WIDTH) {
        const float *lanes = lanes_of(packing, batch, row);
        float *out = scores_of(batch, row) + slot * PM_LANES;
        vfloat steps = load(lanes + steps_at(packing)), slacks = load(lanes + slacks_at(packing));
        vfloat best = load(batch->best + row), least = best;
        UNROLL for (int c = 0; c < tall; c++) {
            vfloat slack = splat(centers->slacks[ids[c]]);
            vfloat score = vfma(to_float(dots[c][v]) * steps, splat(centers->steps[ids[c]]), splat(centers->offsets[ids[c]]));
            store(out + c * PM_LANES, vfma(-slacks, slack, score));
            least = vmin(least, vfma(slacks, slack, score));
        }
        store(batch->best + row, least);
        vint leaders = choose_int(at_most(best, least), load_int(batch->winners + row), splat_int((int32_t)slot));
        store_int(batch->winners + row, leaders);
    }
}

INLINE void score_byte_slots(const pm_packing *packing, const pm_centers *centers, const pm_batch *batch,
                             byte_loop *loop, ptrdiff_t first, ptrdiff_t end, ptrdiff_t row, int one_run, int wide) {
    for (; REGISTERS >= 32 && wide <= 2 && first + 8 <= end; first += 8)
        score_byte_block(packing, centers, batch, loop, first, row, one_run, wide, 8);
    for (; first < end; first += 4) score_byte_block(packing, centers, batch, loop, first, row, one_run, wide, 4);
}

INLINE void score_bytes_from(const pm_packing packing, const pm_centers centers, const pm_batch batch,
                             ptrdiff_t first_slot, int one_run) {
    enum { WIDEST = REGISTERS >= 32 && WIDTH == 4 ? 4 : 2 };
    ptrdiff_t n_rows = batch.n_panels * PM_LANES, span = (CENTER_BLOCK_BYTES / 32 / packing.center_size + 1) * 8;
    ptrdiff_t n_turns = (batch.n_slots - first_slot) * n_rows * packing.n_runs / (REGISTERS / 2 * WIDTH) + 1;
    byte_loop loop = {packing.n_words / packing.n_runs, packing.n_words % packing.n_runs, batch.ahead, 0};
    uintptr_t ahead_end = batch.ahead + (uintptr_t)batch.ahead_bytes;
    ptrdiff_t lines_ahead = batch.ahead_bytes / 64 / n_turns + 1;
    for (ptrdiff_t first = first_slot; first < batch.n_slots; first += span) {
        ptrdiff_t end = first + span < batch.n_slots ? first + span : batch.n_slots, row = 0;
        for (; row + WIDEST * WIDTH <= n_rows; row += WIDEST * WIDTH) {
            loop.lines_ahead = loop.ahead < ahead_end ? lines_ahead : 0;
            score_byte_slots(&packing, &centers, &batch, &loop, first, end, row, one_run, WIDEST);
        }
        if (WIDTH == PM_LANES && row < n_rows) score_byte_slots(&packing, &centers, &batch, &loop, first, end, row, one_run, 1);
    }
}

static void score(const pm_packing *packing, const pm_centers *centers, pm_batch *batch, ptrdiff_t first_slot) {
    for (ptrdiff_t row = 0; first_slot == 0 && row < batch->n_panels * PM_LANES; row += WIDTH)
        store(batch->best + row, splat(INFINITY));
    if (packing->format == PM_FLOATS) score_from(*packing, *centers, *batch, first_slot, 0);
    else if (packing->format == PM_SHORTS) score_from(*packing, *centers, *batch, first_slot, 1);
    else if (packing->n_runs == 1) score_bytes_from(*packing, *centers, *batch, first_slot, 1);
    else score_bytes_from(*packing, *centers, *batch, first_slot, 0);
}
