/* Upkeep of the triangle-inequality bounds, in distances within the frame.
 *
 * A bound matters only while it is positive, and then it must not be too large. Multiplying by KEEP
 * outweighs the roundings of one subtraction. The drifts carry the slack for the rest: see codebook.pyx. */

#define KEEP (1 - 0x1p-21f)

INLINE vfloat lower_bound(vfloat score, vfloat shrunk_norms) {
    return root_below(vmax(score + shrunk_norms, splat(PM_TINY)));
}

INLINE vfloat shrunk_norms_of(const pm_frame *frame, const pm_batch *batch, ptrdiff_t row) {
    return norms_of(frame, batch, row) * (1 - 2 * frame->error);
}

static void row_gaps(const pm_frame *frame, const pm_batch *batch, float *gaps, int32_t *rivals) {
    ptrdiff_t n_rows = batch->n_panels * PM_LANES, n_slots = batch->n_slots;
    for (ptrdiff_t row = 0; row < n_rows; row += WIDTH) {
        const float *scores = batch->scores + row;
        vint winner = load_int(batch->winners + row), rival[PM_SLOT_STEP];
        vfloat second[PM_SLOT_STEP];
        UNROLL for (int i = 0; i < PM_SLOT_STEP; i++) second[i] = splat(PM_CENTER_LIMIT), rival[i] = winner;
        for (ptrdiff_t first = 0; first < n_slots; first += PM_SLOT_STEP) {
            UNROLL for (int i = 0; i < PM_SLOT_STEP; i++, scores += n_rows) {
                vint id = splat_int(batch->ids[first + i]);
                vfloat other = choose(differs(id, winner), load(scores), splat(INFINITY));
                rival[i] = choose_int(at_most(other, second[i]), id, rival[i]);
                second[i] = vmin(second[i], other);
            }
        }
        UNROLL for (int i = 1; i < PM_SLOT_STEP; i++) {
            rival[0] = choose_int(at_most(second[i], second[0]), rival[i], rival[0]);
            second[0] = vmin(second[0], second[i]);
        }
        store(gaps + row, lower_bound(second[0], shrunk_norms_of(frame, batch, row)) - load(batch->uppers + row));
        store_int(rivals + row, rival[0]);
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

static void set_margins(const pm_frame *shared, const pm_batch *batch, float *margins) {
    const pm_frame frame = *shared;
    ptrdiff_t n_rows = batch->n_panels * PM_LANES;
    for (ptrdiff_t first = 0; first < batch->n_slots; first += PM_SLOT_STEP) {
        const float *scores = batch->scores + first * n_rows;
        vfloat least[PM_SLOT_STEP];
        UNROLL for (int i = 0; i < PM_SLOT_STEP; i++) least[i] = splat(PM_FAR);
        for (ptrdiff_t row = 0; row < n_rows; row += WIDTH) {
            vfloat norms = shrunk_norms_of(&frame, batch, row), upper = load(batch->uppers + row);
            UNROLL for (int i = 0; i < PM_SLOT_STEP; i++)
                least[i] = vmin(least[i], lower_bound(load(scores + i * n_rows + row), norms) - upper);
        }
        UNROLL for (int i = 0; i < PM_SLOT_STEP; i++) margins[batch->ids[first + i]] = lane_min(least[i]);
    }
}

/* Padding holds margins that mean nothing, so it is masked out of the lists. */
INLINE uint64_t real_centers(ptrdiff_t first, ptrdiff_t n_centers) {
    return UINT64_MAX >> (64 - clamp_count(n_centers - first, 64));
}

static ptrdiff_t shrink_margins(float *margins, const float *drifts, ptrdiff_t n_centers, float reach, int32_t *ids) {
    ptrdiff_t found = 0;
    for (ptrdiff_t first = 0; first < n_centers; first += 64) {
        uint64_t bits = 0;
        for (ptrdiff_t i = 0, at = first; i < 64 && at < n_centers; i += WIDTH, at += WIDTH) {
            vfloat margin = (load(margins + at) - load(drifts + at)) * KEEP;
            store(margins + at, margin);
            bits |= mask_bits(at_most(margin, splat(reach))) << i;
        }
        found = append_bits(ids, found, first, bits & real_centers(first, n_centers));
    }
    return found;
}

static ptrdiff_t shift_margins(float *margins, ptrdiff_t n_centers, float above, float growth, int32_t *ids) {
    ptrdiff_t found = 0;
    for (ptrdiff_t first = 0; first < n_centers; first += 64) {
        uint64_t bits = 0;
        for (ptrdiff_t i = 0, at = first; i < 64 && at < n_centers; i += WIDTH, at += WIDTH) {
            vfloat margin = load(margins + at);
            store(margins + at, margin - growth);
            bits |= (mask_bits(at_most(margin, splat(growth))) & ~mask_bits(at_most(margin, splat(above)))) << i;
        }
        found = append_bits(ids, found, first, bits & real_centers(first, n_centers));
    }
    return found;
}

static float growth(const pm_batch *batch, const float *earlier) {
    vfloat least_fall = splat(INFINITY);
    for (ptrdiff_t row = 0; row < batch->n_panels * PM_LANES; row += WIDTH)
        least_fall = vmin(least_fall, load(earlier + row) - load(batch->uppers + row));
    float most = -lane_min(least_fall);
    return most + fabsf(most) * 0x1p-21f;
}
