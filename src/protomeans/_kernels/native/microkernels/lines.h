/* Scores of quantized rows where they are kept. With few centres, making panels would cost as much as scoring them.
 *
 * Here the features are in the lanes. What follows a line's words meets the centres' zero padding. The lanes are
 * added in float32, whose few roundings fall within the share of ε that the integer sums leave unused. */

#define TALLEST (REGISTERS >= 32 ? 5 : 2)

/* Four rows against the `tall` centres from `first` on. */
INLINE void score_line_block(const pm_packing *packing, const pm_centers *centers, const float *const *lines,
                             const float *const *next, ptrdiff_t first, int tall, float *dots_out) {
    const float *words = centers->words + first * packing->center_size;
    vint dots[4][TALLEST];
    UNROLL for (int c = 0; c < tall; c++) {
        UNROLL for (int r = 0; r < 4; r++) dots[r][c] = splat_int(0);
    }
    for (ptrdiff_t at = 0; at < packing->n_words; at += WIDTH) {
        pm_prefetch_far(next[0] + at);
        pm_prefetch_far(next[1] + at);
        UNROLL for (int c = 0; c < tall; c++) {
            vint center = load_int(words + c * packing->center_size + at);
            UNROLL for (int r = 0; r < 4; r++) dots[r][c] = dot_pairs(dots[r][c], load_int(lines[r] + at), center);
        }
    }
    UNROLL for (int c = 0; c < tall; c++) {
        vfloat sums[4];
        UNROLL for (int r = 0; r < 4; r++) sums[r] = to_float(dots[r][c]);
        four_lane_sums(sums, dots_out + (first + c) * PM_LANES);
    }
}

static void score_lines(const pm_packing *shared, const pm_centers *centers, pm_batch *batch, const float *const *lines,
                        ptrdiff_t n_centers) {
    const pm_packing copy = *shared, *packing = &copy;
    ptrdiff_t n_rows = batch->n_panels * PM_LANES;
    for (ptrdiff_t row = 0; row < n_rows; row += 4) {
        const float *const *four = lines + row;
        float *dots = scores_of(batch, row);
        ptrdiff_t first = 0, turn = 0;
        for (; first + TALLEST <= n_centers; first += TALLEST, turn ^= 2)
            score_line_block(packing, centers, four, four + 8 + turn, first, TALLEST, dots);
        for (; first < n_centers; first += 2, turn ^= 2) /* the last may be the spare centre */
            score_line_block(packing, centers, four, four + 8 + turn, first, 2, dots);
    }
    for (ptrdiff_t row = 0; row < n_rows; row += WIDTH) {
        float *scores = scores_of(batch, row);
        vfloat steps = load(lanes_of(packing, batch, row) + steps_at(packing)), least = splat(INFINITY);
        for (ptrdiff_t slot = 0; slot < batch->n_slots; slot++, scores += PM_LANES) {
            vfloat score = splat(PM_OUTLIER_OFFSET);
            if (slot < n_centers)
                score = vfma(load(scores) * steps, splat(centers->steps[slot]), splat(centers->offsets[slot]));
            store(scores, score);
            least = vmin(least, score);
        }
        store(batch->best + row, least);
    }
}
