/* Balls around panels of float32 rows. A ball's pivot is packed as a row, so the filter can score it.
 *
 * If x is within ρ of the pivot p, and b is the centre nearest p, then d(x, c) - d(x, b) ≥ d(p, c) - d(p, b) - 2ρ.
 * So a centre farther from p than p's upper bound plus 2ρ wins no row of the ball. */

/* ε covers the rounding of the sum of squares, and 2⁻²²|x| that of the packed row. An outlying row may be anywhere. */
static float enclose(const pm_packing *packing, const float *panel, const float *radii, float *pivot) {
    vfloat squared[PM_LANES / WIDTH] = {0}, radius = splat(0);
    float norm = 0;
    for (ptrdiff_t at = 0; at < norms_at(packing); at += PM_LANES) {
        vfloat low = load(panel + at), high = low;
        UNROLL for (int lane = WIDTH; lane < PM_LANES; lane += WIDTH) {
            low = vmin(low, load(panel + at + lane));
            high = vmax(high, load(panel + at + lane));
        }
        float middle = pivot[at] = (lane_min(low) - lane_min(-high)) / 2;
        norm += middle * middle;
        UNROLL for (int v = 0; v < PM_LANES / WIDTH; v++) {
            vfloat difference = load(panel + at + v * WIDTH) - middle;
            squared[v] = vfma(difference, difference, squared[v]);
        }
    }
    pivot[norms_at(packing)] = norm;
    UNROLL for (int v = 0; v < PM_LANES / WIDTH; v++) {
        vfloat norms = load(panel + norms_at(packing) + v * WIDTH);
        vfloat reach = root_above(vfma(squared[v], splat(1 + packing->error), splat(PM_TINY)));
        reach += radii ? load(radii + v * WIDTH) : root_above(norms + PM_TINY) * 0x1p-22f;
        radius = vmax(radius, choose(at_most(norms, splat(PM_TRUST_LIMIT)), reach, splat(PM_FAR)));
    }
    return -lane_min(-radius) * (1 + 0x1p-21f);
}

/* A score above this limit means that D > reach², by s + (1 - 2ε)n ≤ D, with εn to spare for rounding. */
INLINE vfloat limit_at(const pm_packing *packing, vfloat norms, vfloat reach) {
    vfloat squared = vfma(reach * reach, splat(1 + 0x1p-20f), splat(2 * PM_TINY));
    return choose(at_most(squared, splat(PM_TRUST_LIMIT)), squared - norms * (1 - 3 * packing->error), splat(INFINITY));
}

INLINE vfloat score_lanes(const pm_centers *centers, const float *lanes, ptrdiff_t n_words, int32_t id) {
    vfloat score = splat(centers->offsets[id]);
    for (ptrdiff_t at = 0; at < n_words; at++)
        score = vfma(load(lanes + at * PM_LANES), splat(centers->words[id * n_words + at]), score);
    return score;
}

/* The lists are short, so the best and second best stay in registers. An infinite limit leaves a lane open. */
INLINE uint32_t prune_lanes(const pm_packing *packing, const pm_centers *centers, const pm_batch *batch, const float *radii,
                           int lane, ptrdiff_t n_words, int is_stored, uint32_t *survivors) {
    const float *lanes = batch->panels + lane;
    float *scores = batch->scores + lane;
    vfloat best = splat(INFINITY), second = best, upper;
    vint winner = splat_int(0);
    for (ptrdiff_t slot = 0; slot < batch->n_slots; slot++) {
        int32_t id = batch->ids[slot];
        vfloat score = score_lanes(centers, lanes, n_words, id);
        if (is_stored) store(scores + slot * PM_LANES, score);
        winner = choose_int(at_most(score, best), splat_int(id), winner);
        second = vmin(second, vmax(best, score));
        best = vmin(best, score);
    }
    store_int(batch->winners + lane, winner);

    vfloat norms = load(lanes + n_words * PM_LANES), limit = limit_above(packing, centers, norms, best, &upper);
    if (radii) limit = limit_at(packing, norms, vfma(load(radii + lane), splat(2), upper));
    uint32_t open = (uint32_t)mask_bits(at_most(second, limit));
    for (ptrdiff_t first = 0; open && first < batch->n_slots; first += 32) {
        vint bits = splat_int(0);
        for (int i = 0; i < clamp_count(batch->n_slots - first, 32); i++) {
            vfloat score = is_stored ? load(scores + (first + i) * PM_LANES)
                                     : score_lanes(centers, lanes, n_words, batch->ids[first + i]);
            bits = add_where(at_most(score, limit), bits, splat_int((int32_t)(1u << i)));
        }
        store_int(survivors + first / 32 * PM_LANES + lane, bits);
    }
    return open << lane;
}

static uint32_t prune(const pm_packing *shared_packing, const pm_centers *shared_centers, const pm_batch *shared,
                     const float *radii, uint32_t *survivors) {
    const pm_packing packing = *shared_packing;
    const pm_centers centers = *shared_centers;
    const pm_batch batch = *shared;
    uint32_t open = 0;
    for (int lane = 0; lane < PM_LANES; lane += WIDTH) {
        if (batch.n_slots * PM_LANES > batch.scores_stride)
            open |= prune_lanes(&packing, &centers, &batch, radii, lane, packing.n_words, 0, survivors);
        else if (packing.n_words == 2) open |= prune_lanes(&packing, &centers, &batch, radii, lane, 2, 1, survivors);
        else if (packing.n_words == 3) open |= prune_lanes(&packing, &centers, &batch, radii, lane, 3, 1, survivors);
        else open |= prune_lanes(&packing, &centers, &batch, radii, lane, packing.n_words, 1, survivors);
    }
    return open;
}
