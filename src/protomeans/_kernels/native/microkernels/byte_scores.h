/* The scores of filter.h from the bytes of bytes.h. A slot gets the lower score. */

#define CENTER_BLOCK_BYTES (128 << 10) /* So many bytes of centres stay in the L2 cache while every panel meets them. */

/* Works through a batch's ranges, a few cache lines at each turn of the arithmetic. */
typedef struct {
    pm_range now;
    const pm_range *last, *end;
    ptrdiff_t lines_a_turn;
} fetcher;

INLINE fetcher start_fetching(const pm_batch *batch, ptrdiff_t n_turns) {
    if (!batch->n_ahead) return (fetcher){.lines_a_turn = 0};
    ptrdiff_t n_lines = 0;
    for (ptrdiff_t i = 0; i < batch->n_ahead; i++) n_lines += (ptrdiff_t)(batch->ahead[i].end - batch->ahead[i].start) / 64 + 1;
    n_lines = n_lines / (n_turns + 1) + 1;
    return (fetcher){batch->ahead[0], batch->ahead, batch->ahead + batch->n_ahead, n_lines < 24 ? n_lines : 24};
}

INLINE void fetch_lines(fetcher *ahead) {
    for (ptrdiff_t line = 0; line < ahead->lines_a_turn; line++) {
        pm_prefetch_far(ahead->now.start);
        if ((ahead->now.start += 64) < ahead->now.end) continue;
        if (++ahead->last == ahead->end) ahead->lines_a_turn = 0;
        else ahead->now = *ahead->last;
    }
}

INLINE void add_word(const float *lanes, ptrdiff_t panel_size, const float *const *words, ptrdiff_t at, int wide,
                     int tall, vint sums[MOST][MOST]) {
    vint rows[MOST];
    UNROLL for (int v = 0; v < wide; v++) rows[v] = load_int(vector_at(lanes, panel_size, v));
    UNROLL for (int c = 0; c < tall; c++) {
        vint center = splat_word(words[c] + at);
        UNROLL for (int v = 0; v + 1 < wide; v += 2) dot_quads_twice(sums[c] + v, rows + v, center);
        if (wide == 1) sums[c][0] = dot_quads(sums[c][0], rows[0], center);
    }
}

/* The integer products of `wide` vectors of rows with `tall` centres. The `next` centres are fetched meanwhile. */
INLINE void byte_dots(const pm_packing *packing, const float *lanes, const float *const *words, const float *const *next,
                      fetcher *ahead, int one_run, int wide, int tall, vint dots[MOST][MOST]) {
    ptrdiff_t at = PM_CENTER_HEADER, words_left = packing->n_words;
    UNROLL for (int c = 0; c < tall; c++) {
        UNROLL for (int v = 0; v < wide; v++) dots[c][v] = splat_int(0);
    }
    do {
        vint sums[MOST][MOST];
        ptrdiff_t length = one_run || words_left < packing->run_words ? words_left : packing->run_words;
        UNROLL for (int c = 0; c < tall; c++) {
            pm_prefetch(next[c] + at);
            if (!one_run) pm_prefetch(next[c] + at + 16);
            UNROLL for (int v = 0; v < wide; v++) sums[c][v] = splat_word(words[c] + at);
        }
        fetch_lines(ahead);
        ptrdiff_t end = ++at + length;
        do {
            UNROLL for (int i = 0; i < PM_WORD_STEP; i++)
                add_word(lanes + i * PM_LANES, packing->panel_size, words, at + i, wide, tall, sums);
            lanes += PM_WORD_STEP * PM_LANES;
        } while ((at += PM_WORD_STEP) < end);
        UNROLL for (int c = 0; c < tall; c++) {
            UNROLL for (int v = 0; v < wide; v++) dots[c][v] += widen_quads(sums[c][v]);
        }
        words_left -= length;
    } while (!one_run && words_left);
}

/* Whole rows lower `best` by their upper scores. Heads, whose upper scores are of little use, lower it by their lower
 * ones, and note the first slot of the block that did so. */
INLINE void score_byte_block(const pm_packing *packing, const pm_centers *centers, const pm_batch *batch, fetcher *ahead,
                             ptrdiff_t slot, ptrdiff_t row, int is_head, int one_run, int wide, int tall) {
    const float *lanes = lanes_of(packing, batch, row), *words[MOST], *next[MOST] = {0};
    ptrdiff_t next_slot = slot + 2 * tall <= batch->n_slots ? slot + tall : slot;
    vint dots[MOST][MOST];
    UNROLL for (int c = 0; c < tall; c++) {
        words[c] = centers->words + batch->ids[slot + c] * packing->center_size;
        next[c] = centers->words + batch->ids[next_slot + c] * packing->center_size;
    }
    byte_dots(packing, lanes, words, next, ahead, one_run, wide, tall, dots);

    vfloat least[MOST];
    UNROLL for (int c = 0; c < tall; c++) {
        vfloat step = splat(words[c][PM_STEP]), slack = splat(words[c][PM_SLACK]), offset = splat(words[c][PM_OFFSET]);
        UNROLL for (int v = 0; v < wide; v++) {
            const float *own = vector_at(lanes, packing->panel_size, v);
            vfloat slacks = load(own + slacks_at(packing));
            vfloat score = vfma(to_float(dots[c][v]) * load(own + steps_at(packing)), step, offset);
            vfloat lower = vfma(-slacks, slack, score), ranked = is_head ? lower : vfma(slacks, slack, score);
            store(scores_of(batch, row + v * WIDTH) + (slot + c) * PM_LANES, lower);
            least[v] = c ? vmin(least[v], ranked) : ranked;
        }
    }
    UNROLL for (int v = 0; v < wide; v++, row += WIDTH) {
        vfloat best = load(batch->best + row);
        store(batch->best + row, vmin(best, least[v]));
        if (is_head)
            store_int(batch->winners + row, choose_int(at_most(best, least[v]), load_int(batch->winners + row), splat_int((int32_t)slot)));
    }
}

INLINE void score_byte_slots(const pm_packing *packing, const pm_centers *centers, const pm_batch *batch, fetcher *ahead,
                             ptrdiff_t first, ptrdiff_t end, ptrdiff_t row, int is_head, int one_run, int wide) {
    for (; !is_head && (end - first) % PM_SLOT_STEP; first += 5) {
        score_byte_block(packing, centers, batch, ahead, first, row, is_head, one_run, wide, 5);
    }
    for (; REGISTERS >= 32 && wide <= 2 && first + 8 <= end; first += 8) {
        score_byte_block(packing, centers, batch, ahead, first, row, is_head, one_run, wide, 8);
    }
    for (; first < end; first += 4) {
        score_byte_block(packing, centers, batch, ahead, first, row, is_head, one_run, wide, 4);
    }
}

INLINE void score_bytes(const pm_packing packing, const pm_centers centers, pm_batch batch, ptrdiff_t first_slot,
                        int is_head, int one_run) {
    enum { WIDEST = REGISTERS >= 32 && WIDTH == 4 ? 4 : 2 };
    ptrdiff_t n_rows = batch.n_panels * PM_LANES, span = (CENTER_BLOCK_BYTES / 32 / packing.center_size + 1) * 8;
    fetcher ahead = start_fetching(&batch, (batch.n_slots - first_slot) * n_rows * packing.n_runs / (REGISTERS / 2 * WIDTH));
    for (ptrdiff_t first = first_slot, end; first < batch.n_slots; first = end) {
        ptrdiff_t row = 0;
        end = first + span + 16 <= batch.n_slots ? first + span : batch.n_slots;
        for (; row + WIDEST * WIDTH <= n_rows; row += WIDEST * WIDTH)
            score_byte_slots(&packing, &centers, &batch, &ahead, first, end, row & -(WIDEST * WIDTH), is_head, one_run, WIDEST);
        if (WIDTH == PM_LANES && row < n_rows)
            score_byte_slots(&packing, &centers, &batch, &ahead, first, end, row, is_head, one_run, 1);
    }
}
