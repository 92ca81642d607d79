/* Scores in two stages. The bytes of a head give every pair a lower score. Where that is within the row's limit, the
 * int16 score of the whole row takes its place. `best` and the limits come from int16 scores alone.
 *
 * The limits are only of use once each row has met a near centre, so its leader goes first: the centre whose head
 * scores least. */

#define MOST_PAIRS 256

typedef struct {
    int32_t rows[MOST_PAIRS + 4 * PM_LANES + 4], slots[MOST_PAIRS + 4 * PM_LANES + 4];
    ptrdiff_t count;
} pair_list;

/* What follows a line's words meets the centres' zero padding. As in lines.h, the lanes are added in float32. */
INLINE void rescore_pairs(const pm_packing *packing, const pm_centers *centers, pm_batch *batch, pair_list *pairs) {
    const pm_packing *whole = packing->whole;
    const pm_centers shorts = *centers->whole;
    const ptrdiff_t n_words = whole->n_words, center_size = whole->center_size, line_size = lines_stride(packing);
    for (ptrdiff_t i = pairs->count; i % 4; i++) pairs->rows[i] = pairs->rows[0], pairs->slots[i] = pairs->slots[0];
    for (ptrdiff_t first = 0; first < pairs->count; first += 4) {
        const float *lines[4], *words[4];
        vint dots[4];
        UNROLL for (int i = 0; i < 4; i++) {
            size_t row = (size_t)pairs->rows[first + i];
            lines[i] = batch->panels + row / PM_LANES * packing->panel_size + lines_at(packing) + row % PM_LANES * line_size;
            words[i] = shorts.words + batch->ids[pairs->slots[first + i]] * center_size;
            dots[i] = splat_int(0);
        }
        for (ptrdiff_t at = 0; at < n_words; at += WIDTH) {
            UNROLL for (int i = 0; i < 4; i++) dots[i] = dot_pairs(dots[i], load_int(lines[i] + at), load_int(words[i] + at));
        }
        float sums[4];
        four_lane_sums((vfloat[4]){to_float(dots[0]), to_float(dots[1]), to_float(dots[2]), to_float(dots[3])}, sums);
        UNROLL for (int i = 0; i < 4; i++) {
            int32_t row = pairs->rows[first + i], slot = pairs->slots[first + i], id = batch->ids[slot];
            float score = sums[i] * lanes_of(packing, batch, row)[line_steps_at(packing)] * shorts.steps[id] + shorts.offsets[id];
            scores_of(batch, row)[slot * PM_LANES] = score;
            batch->best[row] = score < batch->best[row] ? score : batch->best[row];
        }
    }
    batch->n_rescored += pairs->count;
    pairs->count = 0;
}

/* Turns each row's entry in `winners` from a block of slots into its leader, and lists those that may win. */
INLINE void list_leaders(const pm_batch *batch, ptrdiff_t first_row, int has_limits, pair_list *pairs) {
    for (ptrdiff_t row = first_row; row < first_row + PM_LANES; row++) {
        const float *scores = scores_of(batch, row);
        float least = batch->row_scratch[row];
        int32_t first = batch->winners[row], leader = first;
        UNROLL for (int32_t i = 1; i < (REGISTERS >= 32 ? 8 : 4); i++)
            leader = first + i < batch->n_slots && scores[(first + i) * PM_LANES] == least ? first + i : leader;
        pairs->rows[pairs->count] = (int32_t)row;
        pairs->slots[pairs->count] = batch->winners[row] = leader;
        pairs->count += !has_limits || least <= batch->limits[row];
    }
}

/* Lists the pairs of one panel and PM_SLOT_STEP slots that are within the limits, but for the leaders. */
INLINE void list_pairs(const pm_batch *batch, ptrdiff_t first_row, ptrdiff_t first_slot, pair_list *pairs) {
    const float *scores = scores_of(batch, first_row) + first_slot * PM_LANES;
    uint64_t bits = 0;
    UNROLL for (int at = 0; at < PM_SLOT_STEP * PM_LANES; at += WIDTH)
        bits |= mask_bits(at_most(load(scores + at), load(batch->limits + first_row + at % PM_LANES))) << at;
    ptrdiff_t count = pairs->count;
    for (; bits; bits &= bits - 1) {
        unsigned at = (unsigned)pm_lowest_bit(bits);
        int32_t row = (int32_t)(first_row + at % PM_LANES), slot = (int32_t)(first_slot + at / PM_LANES);
        pairs->rows[count] = row, pairs->slots[count] = slot;
        count += slot != batch->winners[row];
    }
    pairs->count = count;
}

static void score_heads(const pm_packing *shared, const pm_centers *centers, pm_batch *batch, ptrdiff_t first_slot) {
    const pm_packing packing = *shared;
    ptrdiff_t n_rows = batch->n_panels * PM_LANES;
    int32_t *groups = (int32_t *)batch->slot_scratch;
    pair_list pairs;
    pairs.count = 0;
    if (first_slot == batch->n_slots) return;

    pm_batch heads = *batch;
    heads.best = batch->row_scratch;
    for (ptrdiff_t row = 0; row < n_rows; row += WIDTH) store(heads.best + row, splat(INFINITY));
    if (packing.n_runs == 1) score_bytes(packing, *centers, heads, first_slot, 1, 1);
    else score_bytes(packing, *centers, heads, first_slot, 1, 0);

    for (ptrdiff_t row = 0; row < n_rows; row += PM_LANES) {
        list_leaders(batch, row, first_slot > 0, &pairs);
        rescore_pairs(&packing, centers, batch, &pairs);
        for (ptrdiff_t at = row; at < row + PM_LANES; at += WIDTH) {
            vfloat upper, norms = norms_of(&packing, batch, at);
            store(batch->limits + at, limit_above(&packing, centers, norms, load(batch->best + at), &upper));
        }
        for (ptrdiff_t i = 0, count = list_groups(batch, row, row + PM_LANES, first_slot, groups); i < count; i++) {
            list_pairs(batch, row, groups[i], &pairs);
            if (pairs.count >= MOST_PAIRS || i == count - 1) rescore_pairs(&packing, centers, batch, &pairs);
        }
    }
}

static void score(const pm_packing *packing, const pm_centers *centers, pm_batch *batch, ptrdiff_t first_slot) {
    for (ptrdiff_t row = 0; first_slot == 0 && row < batch->n_panels * PM_LANES; row += WIDTH)
        store(batch->best + row, splat(INFINITY));
    if (packing->format == PM_FLOATS) score_from(*packing, *centers, *batch, first_slot, 0);
    else if (packing->format == PM_SHORTS) score_from(*packing, *centers, *batch, first_slot, 1);
    else if (packing->whole) score_heads(packing, centers, batch, first_slot);
    else if (packing->n_runs == 1) score_bytes(*packing, *centers, *batch, first_slot, 0, 1);
    else score_bytes(*packing, *centers, *batch, first_slot, 0, 0);
}
