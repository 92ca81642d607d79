/* Upkeep of the triangle-inequality bounds, in distances in packed units.
 *
 * A bound matters only while it is positive, and then it must not be too large. Multiplying by KEEP
 * outweighs the roundings of a few additions. The drifts carry the slack for the rest: see codebook.pyx. */

#define KEEP (1 - 0x1p-21f)

/* Added to a score, this is at most the squared distance. */
INLINE vfloat shrunk_norms_of(const pm_packing *packing, const pm_batch *batch, ptrdiff_t row) {
    return norms_of(packing, batch, row) * (1 - 2 * packing->error);
}

static void rank_scores(const pm_batch *batch, ptrdiff_t first_slot, float *leasts, float *seconds) {
    for (ptrdiff_t row = 0; row < batch->n_panels * PM_LANES; row += WIDTH) {
        const float *scores = scores_of(batch, row) + first_slot * PM_LANES;
        vfloat least = load(leasts + row), second = load(seconds + row);
        for (ptrdiff_t slot = first_slot; slot < batch->n_slots; slot += 2, scores += 2 * PM_LANES) {
            vfloat low = vmin(load(scores), load(scores + PM_LANES)), high = vmax(load(scores), load(scores + PM_LANES));
            second = vmin(second, vmin(high, vmax(least, low)));
            least = vmin(least, low);
        }
        store(leasts + row, least);
        store(seconds + row, second);
    }
}

/* Only the best-scoring centre can be nearer than the second least score says. If the recheck chose
 * another, that one is within the limit, and the gap comes out negative. */
static void row_gaps(const pm_packing *packing, const pm_batch *batch, const float *seconds, float *gaps) {
    for (ptrdiff_t row = 0; row < batch->n_panels * PM_LANES; row += WIDTH) {
        vfloat squared = load(seconds + row) + shrunk_norms_of(packing, batch, row);
        store(gaps + row, root_below(vmax(squared, splat(PM_TINY))) - load(batch->uppers + row));
    }
}

static ptrdiff_t shrink_gaps(float *restrict gaps, const int32_t *labels, const float *losses, ptrdiff_t count,
                             int32_t *positions) {
    ptrdiff_t found = 0;
    for (ptrdiff_t i = 0; i < count; i++) gaps[i] = (gaps[i] - losses[labels[i]]) * KEEP;
    for (ptrdiff_t first = 0; first < count; first += 64) {
        uint64_t bits = 0;
        int present = clamp_count(count - first, 64);
        for (int i = 0; i < present; i += WIDTH)
            bits |= mask_bits(at_most(load_part(gaps + first + i, clamp_count(present - i, WIDTH)), splat(0))) << i;
        found = append_bits(positions, found, first, bits & (UINT64_MAX >> (64 - present)));
    }
    return found;
}

/* Let t be the least of D - r² over the rows, where r is a row's upper bound, and R the largest r.
 * For t > 0, √(r² + t) - r falls as r grows, so √(R² + t) - R is a gap for all rows at one root a centre.
 * For t ≤ 0 it is negative, which is all that matters. */
static void set_expiries(const pm_packing *packing, const pm_batch *shared, ptrdiff_t first_slot, const float *traveled,
                         float grown, float *expiries) {
    const pm_batch batch = *shared;
    ptrdiff_t n_rows = batch.n_panels * PM_LANES;
    float *floors = batch.row_scratch;
    vfloat largest = splat(0);
    for (ptrdiff_t row = 0; row < n_rows; row += WIDTH) {
        vfloat upper = load(batch.uppers + row);
        largest = vmax(largest, upper);
        store(floors + row, shrunk_norms_of(packing, &batch, row) - upper * upper * (1 + 0x1p-21f));
    }
    float radius = -lane_min(-largest);

    float *least_of = batch.slot_scratch;
    for (ptrdiff_t first = first_slot; first < batch.n_slots; first += PM_SLOT_STEP) {
        vfloat least[PM_SLOT_STEP];
        UNROLL for (int i = 0; i < PM_SLOT_STEP; i++) least[i] = splat(PM_CENTER_LIMIT);
        for (ptrdiff_t row = 0; row < n_rows; row += WIDTH) {
            const float *scores = scores_of(&batch, row) + first * PM_LANES;
            UNROLL for (int i = 0; i < PM_SLOT_STEP; i++)
                least[i] = vmin(least[i], load(scores + i * PM_LANES) + load(floors + row));
        }
        four_lane_mins(least, least_of + first);
    }
    grown -= fabsf(grown) * (1 - KEEP);
    for (ptrdiff_t first = first_slot; first < batch.n_slots; first += WIDTH) {
        vfloat gap = root_below(vmax(load(least_of + first) + radius * radius, splat(PM_TINY))) - radius;
        store(least_of + first, choose(at_most(gap, splat(0)), splat(-INFINITY), vfma(gap, splat(KEEP), splat(grown))));
    }
    for (ptrdiff_t slot = first_slot; slot < batch.n_slots; slot++)
        expiries[batch.ids[slot]] = least_of[slot] + traveled[batch.ids[slot]] * KEEP;
}

/* Rounding is monotonic, so no centre that is due is missed. The padding means nothing, and is masked out. */
INLINE ptrdiff_t list_between(const float *expiries, const float *traveled, ptrdiff_t n_centers, int has_floor,
                              float above, float most, int32_t *ids) {
    ptrdiff_t found = 0;
    for (ptrdiff_t first = 0; first < n_centers; first += 64) {
        uint64_t bits = 0;
        UNROLL for (ptrdiff_t i = 0, at = first; i < 64; i += WIDTH, at += WIDTH) {
            if (i % PM_LANES == 0 && at >= n_centers) break;
            if (i % PM_LANES == 0 && !has_floor) pm_prefetch(expiries + at + 512);
            vfloat left = load(expiries + at) - load(traveled + at);
            bits |= (mask_bits(at_most(left, splat(most))) & ~(has_floor ? mask_bits(at_most(left, splat(above))) : 0)) << i;
        }
        found = append_bits(ids, found, first, bits & UINT64_MAX >> (64 - clamp_count(n_centers - first, 64)));
    }
    return found;
}

static ptrdiff_t list_expired(const float *expiries, const float *traveled, ptrdiff_t n_centers, float above, float most,
                              int32_t *ids) {
    return isnan(above) ? list_between(expiries, traveled, n_centers, 0, above, most, ids)
                        : list_between(expiries, traveled, n_centers, 1, above, most, ids);
}

static float growth(const pm_batch *batch, const float *earlier) {
    vfloat least_fall = splat(INFINITY);
    for (ptrdiff_t row = 0; row < batch->n_panels * PM_LANES; row += WIDTH)
        least_fall = vmin(least_fall, (earlier ? load(earlier + row) : splat(0)) - load(batch->uppers + row));
    float most = -lane_min(least_fall);
    return most + fabsf(most) * 0x1p-21f;
}
