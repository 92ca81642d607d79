/* The filter for a row's several nearest centres. With the scores of filter.h, a pair's key less |x|² is at least
 * its lower score + floor, and at most its upper score + ceiling, both to within the row's own share of the error.
 *
 * The slots are dealt out to groups, and each group keeps the `depth` least of those upper bounds. So at least
 * n_groups · depth centres are within the greatest that is kept, and whatever provably exceeds it is not wanted. */

/* Lowers a sorted list, whose entries are PM_LANES apart, by one more value. */
INLINE void insert_sorted(float *kept, ptrdiff_t depth, vfloat value) {
    for (ptrdiff_t i = 0; i < depth; i++, kept += PM_LANES) {
        vfloat old = load(kept);
        store(kept, vmin(old, value));
        value = vmax(old, value);
    }
}

/* Adds the floors to a vector of rows' scores, and keeps their least upper bounds. */
INLINE void keep_least(const pm_packing *packing, const pm_centers *centers, const pm_batch *batch, const pm_ranks *ranks,
                       ptrdiff_t row, float *kept, int has_slacks) {
    float *scores = scores_of(batch, row);
    vfloat slacks = has_slacks ? 2 * load(lanes_of(packing, batch, row) + slacks_at(packing)) : splat(0);
    for (ptrdiff_t slot = 0, group = 0; slot < batch->n_slots; slot += PM_SLOT_STEP) {
        vfloat uppers[PM_SLOT_STEP];
        UNROLL for (int i = 0; i < PM_SLOT_STEP; i++, scores += PM_LANES) {
            ptrdiff_t id = batch->ids[slot + i];
            uppers[i] = load(scores) + ranks->ceilings[id];
            if (has_slacks) uppers[i] = vfma(slacks, splat(centers->words[id * packing->center_size + PM_SLACK]), uppers[i]);
            store(scores, load(scores) + ranks->floors[id]);
        }
        float *list = kept + group * ranks->depth * PM_LANES;
        vfloat least = vmin(vmin(uppers[0], uppers[1]), vmin(uppers[2], uppers[3]));
        group = group + 1 < ranks->n_groups ? group + 1 : 0;
        if (!mask_bits(at_most(least, load(list + (ranks->depth - 1) * PM_LANES)))) continue;
        if (ranks->is_pooled) insert_sorted(list, ranks->depth, least);
        else for (int i = 0; i < PM_SLOT_STEP; i++) insert_sorted(list, ranks->depth, uppers[i]);
    }
}

static ptrdiff_t rank_panel(const pm_packing *shared_packing, const pm_centers *centers, const pm_batch *shared,
                            const pm_ranks *shared_ranks, ptrdiff_t panel, float *kept, int32_t *pairs) {
    const pm_packing packing = *shared_packing;
    const pm_batch batch = *shared;
    const pm_ranks ranks = *shared_ranks;
    ptrdiff_t first_row = panel * PM_LANES, count = 0;
    for (ptrdiff_t lane = 0, row = first_row; lane < PM_LANES; lane += WIDTH, row += WIDTH) {
        if (packing.format == PM_BYTES) keep_least(&packing, centers, &batch, &ranks, row, kept + lane, 1);
        else keep_least(&packing, centers, &batch, &ranks, row, kept + lane, 0);
        vfloat greatest = splat(-INFINITY), norms = norms_of(&packing, &batch, row);
        for (ptrdiff_t group = 1; group <= ranks.n_groups; group++)
            greatest = vmax(greatest, load(kept + (group * ranks.depth - 1) * PM_LANES + lane));
        vfloat limit = greatest + vfma(norms, splat(2 * ranks.error), splat(4 * PM_TINY));
        store(batch.limits + row, choose(at_most(limit + norms, splat(PM_TRUST_LIMIT)), limit, splat(INFINITY)));
    }
    for (int32_t first = 0; first < batch.n_slots * PM_LANES; first += PM_SLOT_STEP * PM_LANES) {
        const float *scores = scores_of(&batch, first_row) + first, *limits = batch.limits + first_row;
        uint64_t bits = 0;
        UNROLL for (int at = 0; at < PM_SLOT_STEP * PM_LANES; at += WIDTH)
            bits |= mask_bits(at_most(load(scores + at), load(limits + at % PM_LANES))) << at;
        count = append_bits(pairs, count, first, bits);
    }
    return count;
}
