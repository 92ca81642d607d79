/* Scores in two stages. The bytes of a head give every pair a lower score. Where that is within the row's limit, the
 * int16 score of the whole row takes its place. `best` and the limits come from int16 scores alone.
 *
 * The limits are only of use once each row has met a near centre, so its leader goes first: the centre whose head
 * scores least. */

#define MOST_PAIRS 256

/* One panel of a batch. A pair is the place of its score: slot · PM_LANES + lane. */
typedef struct {
    const float *lines, *steps;
    float *scores, *best;
    const int32_t *ids;
} head_panel;

/* What follows a line's words meets the centres' zero padding. As in lines.h, the lanes are added in float32.
 * Unless it is 0, the memory `ahead` of each line is fetched meanwhile. */
INLINE void rescore_pairs(const pm_packing *whole, const pm_centers *centers, const head_panel *shared, int32_t *pairs,
                          ptrdiff_t count, ptrdiff_t ahead) {
    const head_panel panel = *shared;
    const pm_centers shorts = *centers;
    const size_t size = (size_t)whole->center_size;
    for (ptrdiff_t i = count; i % 4; i++) pairs[i] = pairs[0];
    for (const uint32_t *four = (uint32_t *)pairs; four < (uint32_t *)pairs + count; four += 4) {
        const float *lines[4], *words[4];
        vint dots[4] = {0};
        UNROLL for (int i = 0; i < 4; i++) {
            lines[i] = panel.lines + four[i] % PM_LANES * size;
            words[i] = shorts.words + (size_t)panel.ids[four[i] / PM_LANES] * size;
        }
        size_t at = 0;
        do {
            UNROLL for (int i = 0; i < 4; i++) {
                if (ahead) pm_prefetch_far((uintptr_t)(lines[i] + at) + 4 * (uintptr_t)ahead);
                UNROLL for (int part = 0; part < PM_LANES; part += WIDTH)
                    dots[i] = dot_pairs(dots[i], load_int(lines[i] + at + part), load_int(words[i] + at + part));
            }
        } while ((at += PM_LANES) < size);
        float sums[4];
        four_lane_sums((vfloat[4]){to_float(dots[0]), to_float(dots[1]), to_float(dots[2]), to_float(dots[3])}, sums);
        UNROLL for (int i = 0; i < 4; i++) {
            size_t lane = four[i] % PM_LANES, id = (size_t)panel.ids[four[i] / PM_LANES];
            float score = panel.scores[four[i]] = sums[i] * panel.steps[lane] * shorts.steps[id] + shorts.offsets[id];
            panel.best[lane] = score < panel.best[lane] ? score : panel.best[lane];
        }
    }
}

/* Lists the leaders that may win their rows. A row's entry in `winners` is the first slot of its leader's block. */
INLINE ptrdiff_t list_leaders(const pm_batch *batch, ptrdiff_t first_row, int has_limits, int32_t *pairs) {
    const float *scores = scores_of(batch, first_row);
    ptrdiff_t count = 0;
    for (int32_t lane = 0; lane < PM_LANES; lane++) {
        float least = batch->row_scratch[first_row + lane];
        int32_t first = batch->winners[first_row + lane] * PM_LANES + lane, leader = first;
        UNROLL for (int32_t i = 1, at = first + PM_LANES; i < (REGISTERS >= 32 ? 8 : 4); i++, at += PM_LANES)
            leader = (i < 4 || at < batch->n_slots * PM_LANES) && scores[at] <= least ? at : leader;
        pairs[count] = leader;
        count += !has_limits || least <= batch->limits[first_row + lane];
    }
    return count;
}

/* Appends the pairs of PM_SLOT_STEP slots that are within the limits. Four at a time spares most of the branches. */
INLINE ptrdiff_t list_pairs(const float *scores, const float *limits, int32_t first, int32_t *pairs, ptrdiff_t count) {
    uint64_t bits = 0;
    UNROLL for (int at = 0; at < PM_SLOT_STEP * PM_LANES; at += WIDTH)
        bits |= mask_bits(at_most(load(scores + first + at), load(limits + at % PM_LANES))) << at;
    do {
        UNROLL for (int i = 0; i < 4; i++, bits &= bits - 1) {
            pairs[count] = first + pm_lowest_bit(bits | (uint64_t)1 << 63);
            count += bits != 0;
        }
    } while (bits);
    return count;
}

static void rescore_panel(const pm_packing *packing, const pm_centers *centers, pm_batch *batch, ptrdiff_t row,
                          ptrdiff_t first_slot) {
    const float *lanes = lanes_of(packing, batch, row);
    head_panel panel = {lanes + lines_at(packing), lanes + line_steps_at(packing), scores_of(batch, row),
                        batch->best + row, batch->ids};
    int32_t leaders[PM_LANES], pairs[MOST_PAIRS + PM_SLOT_STEP * PM_LANES + 4], *groups = (int32_t *)batch->slot_scratch;
    float leading[PM_LANES], *limits = batch->limits + row;
    ptrdiff_t n_leaders = list_leaders(batch, row, first_slot > 0, leaders), count = 0;
    rescore_pairs(packing->whole, centers->whole, &panel, leaders, n_leaders, packing->panel_size);
    batch->n_rescored += n_leaders;
    for (int lane = 0; lane < PM_LANES; lane += WIDTH) {
        vfloat upper, norms = load(lanes + norms_at(packing) + lane);
        store(limits + lane, limit_above(packing, centers, norms, load(panel.best + lane), &upper));
    }

    /* The leaders step aside, so as not to be scored twice. */
    for (ptrdiff_t i = 0; i < n_leaders; i++) leading[i] = panel.scores[leaders[i]], panel.scores[leaders[i]] = INFINITY;
    for (ptrdiff_t i = 0, n_groups = list_groups(batch, row, 1, first_slot, groups); i < n_groups; i++) {
        count = list_pairs(panel.scores, limits, groups[i] * PM_LANES, pairs, count);
        if (count < MOST_PAIRS && i + 1 < n_groups) continue;
        rescore_pairs(packing->whole, centers->whole, &panel, pairs, count, 0);
        batch->n_rescored += count;
        count = 0;
    }
    for (ptrdiff_t i = 0; i < n_leaders; i++) panel.scores[leaders[i]] = leading[i];
}

#define SCORER(name, body, ...) \
    OUT_OF_LINE void name(const pm_packing *packing, const pm_centers *centers, const pm_batch *batch, ptrdiff_t first_slot) { \
        body(*packing, *centers, *batch, first_slot, __VA_ARGS__); \
    }
SCORER(score_floats, score_from, 0)
SCORER(score_shorts, score_from, 1)
SCORER(score_short_rows, score_bytes, 0, 1)
SCORER(score_long_rows, score_bytes, 0, 0)
SCORER(score_short_heads, score_bytes, 1, 1)
SCORER(score_long_heads, score_bytes, 1, 0)

OUT_OF_LINE void score_heads(const pm_packing *packing, const pm_centers *centers, pm_batch *batch, ptrdiff_t first_slot) {
    ptrdiff_t n_rows = batch->n_panels * PM_LANES;
    pm_batch heads = *batch;
    heads.best = batch->row_scratch;
    for (ptrdiff_t row = 0; row < n_rows; row += WIDTH) store(heads.best + row, splat(INFINITY));
    (packing->n_runs == 1 ? score_short_heads : score_long_heads)(packing, centers, &heads, first_slot);
    for (ptrdiff_t row = 0; row < n_rows && first_slot < batch->n_slots; row += PM_LANES)
        rescore_panel(packing, centers, batch, row, first_slot);
}

static void score(const pm_packing *packing, const pm_centers *centers, pm_batch *batch, ptrdiff_t first_slot) {
    for (ptrdiff_t row = 0; first_slot == 0 && row < batch->n_panels * PM_LANES; row += WIDTH)
        store(batch->best + row, splat(INFINITY));
    if (packing->format == PM_FLOATS) score_floats(packing, centers, batch, first_slot);
    else if (packing->format == PM_SHORTS) score_shorts(packing, centers, batch, first_slot);
    else if (packing->whole) score_heads(packing, centers, batch, first_slot);
    else (packing->n_runs == 1 ? score_short_rows : score_long_rows)(packing, centers, batch, first_slot);
}
