/* Which rows a candidate of k-means++ may improve, and by how much at most. Everything is in packed units.
 *
 * A filter finds for each row a `room`, and for each candidate a score s, such that the row's improvement, if
 * it has one, is less than room - s. Where D or the row is too large to trust, the room is infinite. */

/* Sums of at most PM_TALLY_ROWS float32 terms are within 2⁻¹³ of the true ones. */
INLINE double sum_above(float sum) { return sum * (1 + 0x1p-13); }

/* By filter.h, s + (1 - 2ε)n is at most the squared distance, as long as ε ≤ 1/8. */
static void tally_scores(const pm_packing *shared_packing, const pm_batch *shared_batch, const pm_tally *shared) {
    const pm_packing packing = *shared_packing;
    const pm_batch batch = *shared_batch;
    const pm_tally tally = *shared;
    ptrdiff_t n_rows = batch.n_panels * PM_LANES;
    float *rooms = batch.limits, trust_limit = packing.error <= 0x1p-3f ? PM_TRUST_LIMIT : -1;
    for (ptrdiff_t row = 0; row < n_rows; row += WIDTH) {
        vfloat norms = norms_of(&packing, &batch, row), squared = load(tally.nearest + row);
        vfloat room = vfma(squared, splat(1 + 0x1p-21f), splat(2 * PM_TINY)) - norms * (1 - 2 * packing.error);
        store(rooms + row, choose(at_most(norms + squared, splat(trust_limit)), room, splat(INFINITY)));
    }
    for (ptrdiff_t c = 0; c < tally.n_candidates; c++) {
        const float *scores = batch.scores + c * PM_LANES;
        uint16_t *marks = tally.marks + c * tally.marks_stride;
        vfloat loss = splat(0);
        for (ptrdiff_t first = 0; first < n_rows; first += PM_LANES, scores += batch.scores_stride) {
            uint64_t bits = 0;
            UNROLL for (ptrdiff_t lane = 0, row = first; lane < PM_LANES; lane += WIDTH, row += WIDTH) {
                vfloat change = load(scores + lane) - load(rooms + row);
                bits |= sign_bits(change) << lane;
                if (tally.gains) loss = vfma(vmin(change, splat(0)), load(tally.weights + row), loss);
            }
            *marks++ = (uint16_t)bits;
        }
        if (tally.gains) tally.gains[c] += sum_above(-lane_sum(loss));
    }
}
