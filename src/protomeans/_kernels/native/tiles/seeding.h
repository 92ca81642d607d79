/* What the scores of filter.h say about the candidates of k-means++. Everything is in the frame. */

/* A row's improvement lies between `room - s` and that less `excess`, the width of the bounds on D.
 * Sums of at most 1024 float32 terms are within 2⁻¹³ of the true ones. */
static void gains(const pm_frame *shared, const pm_centers *centers, const pm_batch *shared_batch, const float *nearest,
                  const float *weights, uint16_t *marks, ptrdiff_t marks_stride, double *gains, double *doubts) {
    const pm_frame frame = *shared;
    const pm_batch copy = *shared_batch, *batch = &copy;
    ptrdiff_t n_rows = batch->n_panels * PM_LANES;
    float *rooms = batch->limits, *excesses = batch->uppers;
    for (ptrdiff_t row = 0; row < n_rows; row += WIDTH) {
        vfloat norms = norms_of(&frame, batch, row), squared = load(nearest + row);
        vfloat room = vfma(squared, splat(1 + 0x1p-21f), splat(2 * PM_TINY)) - norms * (1 - 2 * frame.error);
        vfloat excess = doubt(&frame, centers, norms, squared) + vfma(norms, splat(3 * frame.error), squared * 0x1p-19f);
        vmask trusted = at_most(norms + excess + squared, splat(PM_TRUST_LIMIT));
        store(rooms + row, choose(trusted, room, splat(INFINITY)));
        store(excesses + row, weights ? excess * load(weights + row) : excess);
    }
    for (ptrdiff_t slot = 0; slot < batch->n_slots; slot++) {
        const float *scores = batch->scores + slot * PM_LANES;
        vfloat gain = splat(0), excess = splat(0);
        for (ptrdiff_t first = 0; first < n_rows; first += PM_LANES, scores += batch->scores_stride) {
            uint64_t bits = 0;
            UNROLL for (ptrdiff_t lane = 0, row = first; lane < PM_LANES; lane += WIDTH, row += WIDTH) {
                vfloat improvement = load(rooms + row) - load(scores + lane);
                vmask improves = at_most(splat(0), improvement);
                if (weights) improvement *= load(weights + row);
                gain = choose(improves, gain + improvement, gain);
                excess = choose(improves, excess + load(excesses + row), excess);
                bits |= mask_bits(improves) << lane;
            }
            marks[slot * marks_stride + first / PM_LANES] = (uint16_t)bits;
        }
        double total = lane_sum(gain);
        gains[slot] += total * (1 + 0x1p-13);
        doubts[slot] += total * 0x1p-12 + lane_sum(excess) * (1 + 0x1p-13);
    }
}
