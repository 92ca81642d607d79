/* Rows at one byte a feature, as a filter for the candidates of k-means++. Everything is in packed units.
 *
 * A row x is kept as y = step · bytes, with |x - y| ≤ e, its slack. Let r = |x - c| be below √D.
 * Then |y - c| ≤ r + e, and so the improvement is
 *
 *     D - r²  ≤  (√D + e)² - (r + e)²  ≤  (√D + e)² - |y - c|².
 *
 * The score s is (1 - ε)|c|² - 2y·c, computed to within ε(|y|² + |c|²); sketch.pyx derives ε.
 * So s + (1 - ε)|y|² ≤ |y - c|², and the room of seeding.h is (√D + e)² - (1 - ε)|y|². */

#define WIDE (WIDTH < PM_LANES ? 2 : 1) /* vectors of rows in a register block */
#define TALL (REGISTERS / 4)            /* and candidates */
#define LISTED 8                        /* candidates whose marks are listed together */
#define PAIRS_AHEAD 8                   /* how early scattered lines are asked for */

/* In steps, a feature is at most 127, so its few roundings come to under 2⁻¹⁴. The least step is far above any
 * underflow. A float32 sum of PM_SKETCH_FEATURES squares is within 2⁻⁸ of the true one. */
static void sketch_panel(const pm_sketch *sketch, ptrdiff_t panel, const float *lines, float error, int32_t *words) {
    ptrdiff_t n_features = sketch->n_features, n_words = sketch->n_words;
    vfloat most[4] = {splat(0x1p-40f), splat(0), splat(0), splat(0)}, worst = splat(0);
    for (ptrdiff_t at = 0; at < n_features * PM_LANES; at += PM_LANES) {
        UNROLL for (int v = 0; v < PM_LANES / WIDTH; v++) {
            vfloat values = load(lines + at + v * WIDTH);
            most[v % 4] = vmax(most[v % 4], vmax(values, -values));
        }
    }
    float step = -lane_min(-vmax(vmax(most[0], most[1]), vmax(most[2], most[3]))) / 127, steps_per_unit = 1 / step;

    for (int lane = 0; lane < PM_LANES; lane += WIDTH) {
        vfloat missed[4] = {0};
        vint norms = splat_int(0);
        for (ptrdiff_t word = 0; word < n_words; word++) {
            vint bytes[4];
            UNROLL for (ptrdiff_t i = 0, feature = word; i < 4; i++, feature += n_words) {
                vfloat steps = splat(0);
                if (feature < n_features) steps = load(lines + feature * PM_LANES + lane) * steps_per_unit;
                bytes[i] = round_to_int(steps);
                vfloat miss = steps - to_float(bytes[i]);
                missed[i] = vfma(miss, miss, missed[i]);
            }
            vint low = join_pairs(bytes[0], bytes[2]), high = join_pairs(bytes[1], bytes[3]);
            norms = dot_pairs(dot_pairs(norms, low, low), high, high);
            store_int(words + word * PM_LANES + lane, join_bytes(low, high));
        }
        worst = vmax(worst, (missed[0] + missed[1]) + (missed[2] + missed[3]));
        store(sketch->norms + panel * PM_LANES + lane, to_float(norms) * (step * step * (1 - sketch->error)));
    }
    float miss = sqrtf(-lane_min(-worst)) * (1 + 0x1p-8f) + sqrtf((float)n_features) * 0x1p-14f;
    sketch->grids[panel] = (pm_grid){.step = step, .slack = step * miss + error};
}

/* The factor leaves room for the roundings here and in a comparison with a score. */
static void find_rooms(const pm_sketch *sketch, const float *nearest, float *restrict rooms) {
    for (ptrdiff_t panel = 0, row = 0; panel < sketch->n_panels; panel++) {
        vfloat slack = splat(sketch->grids[panel].slack);
        UNROLL for (int lane = 0; lane < PM_LANES; lane += WIDTH, row += WIDTH) {
            vfloat squared = load(nearest + row), reach = root_above(squared + PM_TINY) + slack;
            vfloat room = vfma(reach * reach, splat(1 + 0x1p-20f), -load(sketch->norms + row));
            store(rooms + row, choose(at_most(squared, splat(PM_TRUST_LIMIT)), room, splat(INFINITY)));
        }
    }
}

/* Adds the products of one half of the bytes of WIDE vectors of rows with `tall` candidates. */
INLINE void add_dots(const int32_t *words, ptrdiff_t n_words, const float *codes, ptrdiff_t code_size, int high,
                     int tall, uintptr_t ahead, vint dots[TALL][WIDE]) {
    ptrdiff_t at = 0;
    do {
        vint halves[WIDE];
        if (high) pm_prefetch_far((uintptr_t)words + ahead);
        UNROLL for (int v = 0; v < WIDE; v++)
            halves[v] = high ? high_bytes(load_int(words + v * WIDTH)) : low_bytes(load_int(words + v * WIDTH));
        UNROLL for (int c = 0; c < tall; c++) {
            vint code = splat_word(codes + c * code_size + at);
            UNROLL for (int v = 0; v < WIDE; v++) dots[c][v] = dot_pairs(dots[c][v], halves[v], code);
        }
        words += PM_LANES;
    } while (++at < n_words);
}

/* All the rows against the `tall` candidates from `first` on. */
INLINE void tally_group(const pm_sketch sketch, const pm_tally tally, const float *rooms, ptrdiff_t n_words,
                        ptrdiff_t first, int tall) {
    const float *codes = sketch.candidates.words + 2 * first * n_words;
    const float *steps = sketch.candidates.steps + first, *offsets = sketch.candidates.offsets + first;
    uintptr_t ahead = (uintptr_t)(sketch.n_panels * n_words) * PM_LANES * 4;
    float losses[TALL][WIDTH] = {0};
    for (ptrdiff_t panel = 0; panel < sketch.n_panels; panel++) {
        uint16_t *marks = tally.marks + first * tally.marks_stride + panel;
        vfloat step = splat(sketch.grids[panel].step);
        for (ptrdiff_t lane = 0; lane < PM_LANES; lane += WIDE * WIDTH) {
            const int32_t *words = sketch.words + panel * n_words * PM_LANES + lane;
            ptrdiff_t row = panel * PM_LANES + lane;
            vint dots[TALL][WIDE] = {0};
            add_dots(words, n_words, codes, 2 * n_words, 0, tall, ahead, dots);
            add_dots(words, n_words, codes + n_words, 2 * n_words, 1, tall, ahead, dots);
            pm_prefetch_far((uintptr_t)(tally.nearest + row) + 4 * PM_LANES * (uintptr_t)sketch.n_panels);
            pm_prefetch_far((uintptr_t)(sketch.norms + row) + 4 * PM_LANES * (uintptr_t)sketch.n_panels);
            UNROLL for (int c = 0; c < tall; c++) {
                vfloat factor = step * steps[c], loss = load(losses[c]);
                uint64_t bits = lane ? marks[c * tally.marks_stride] : 0;
                UNROLL for (int v = 0; v < WIDE; v++) {
                    vfloat change = vfma(to_float(dots[c][v]), factor, offsets[c] - load(rooms + row + v * WIDTH));
                    bits |= sign_bits(change) << (lane + v * WIDTH);
                    loss = vfma(vmin(change, splat(0)), load(tally.weights + row + v * WIDTH), loss);
                }
                store(losses[c], loss);
                marks[c * tally.marks_stride] = (uint16_t)bits;
            }
        }
    }
    for (int c = 0; c < tall; c++) tally.gains[first + c] += sum_above(-lane_sum(load(losses[c])));
}

INLINE void tally_groups(const pm_sketch *sketch, const pm_tally *tally, const float *rooms, ptrdiff_t n_words) {
    ptrdiff_t first = 0, count = tally->n_candidates;
    for (; first + TALL <= count; first += TALL) tally_group(*sketch, *tally, rooms, n_words, first, TALL);
    if (TALL > 4 && first + 4 <= count) tally_group(*sketch, *tally, rooms, n_words, first, 4), first += 4;
    if (count - first == 3) tally_group(*sketch, *tally, rooms, n_words, first, 3);
    if (count - first == 2) tally_group(*sketch, *tally, rooms, n_words, first, 2);
    if (count - first == 1) tally_group(*sketch, *tally, rooms, n_words, first, 1);
}

static void tally_sketch(const pm_sketch *sketch, const pm_tally *tally) {
    float rooms[PM_TALLY_ROWS];
    find_rooms(sketch, tally->nearest, rooms);
    if (sketch->n_words == 1) tally_groups(sketch, tally, rooms, 1);
    else tally_groups(sketch, tally, rooms, sketch->n_words);
}

/* y·c in steps, for a row kept as a line. The line that will be wanted `later` is fetched meanwhile. */
INLINE float line_dot(const int32_t *words, const int32_t *later, ptrdiff_t n_words, const float *codes) {
    vint low = splat_int(0), high = splat_int(0);
    for (ptrdiff_t first = 0; first < n_words; first += PM_LANES) {
        pm_prefetch(later + first);
        UNROLL for (ptrdiff_t lane = 0, at = first; lane < PM_LANES; lane += WIDTH, at += WIDTH) {
            low = dot_pairs(low, low_bytes(load_int(words + at)), load_int(codes + at));
            high = dot_pairs(high, high_bytes(load_int(words + at)), load_int(codes + n_words + at));
        }
    }
    return lane_sum(to_float(low + high));
}

/* Appends the rows that are marked in `n_panels` panels, and clears the marks. */
INLINE ptrdiff_t take_marks(uint16_t *marks, ptrdiff_t n_panels, int32_t *rows, ptrdiff_t count) {
    ptrdiff_t panel = 0;
    for (; panel + 4 <= n_panels; panel += 4) {
        uint64_t bits = 0;
        UNROLL for (int i = 0; i < 4; i++) bits |= (uint64_t)(marks + panel)[i] << i * PM_LANES;
        count = append_bits(rows, count, panel * PM_LANES, bits);
    }
    for (; panel < n_panels; panel++) count = append_bits(rows, count, panel * PM_LANES, marks[panel]);
    memset(marks, 0, (size_t)n_panels * sizeof *marks);
    return count;
}

/* One candidate against `count` rows. PAIRS_AHEAD more are listed, to be prefetched. */
INLINE void tally_lines(const pm_sketch sketch, const pm_tally tally, const float *rooms, ptrdiff_t c,
                        const int32_t *rows, ptrdiff_t count) {
    const float *codes = sketch.candidates.words + 2 * c * sketch.n_words;
    float step = sketch.candidates.steps[c], offset = sketch.candidates.offsets[c], gain = 0, dots[PM_TALLY_ROWS];
    for (ptrdiff_t i = 0; i < count; i++)
        dots[i] = line_dot(sketch.words + rows[i] * sketch.n_words,
                           sketch.words + rows[i + PAIRS_AHEAD] * sketch.n_words, sketch.n_words, codes);
    for (ptrdiff_t i = 0; i < count; i++) {
        size_t row = (size_t)rows[i];
        float change = dots[i] * (sketch.grids[row / PM_LANES].step * step) + (offset - rooms[row]);
        if (change >= 0) continue;
        tally.marks[c * tally.marks_stride + row / PM_LANES] |= (uint16_t)(1 << row % PM_LANES);
        gain -= change * tally.weights[row];
    }
    tally.gains[c] += sum_above(gain);
}

static void tally_marked(const pm_sketch *sketch, const pm_tally *tally) {
    int32_t rows[LISTED * PM_TALLY_ROWS + PAIRS_AHEAD];
    float rooms[PM_TALLY_ROWS];
    find_rooms(sketch, tally->nearest, rooms);
    for (ptrdiff_t first = 0; first < tally->n_candidates; first += LISTED) {
        ptrdiff_t starts[LISTED + 1] = {0}, tall = clamp_count(tally->n_candidates - first, LISTED);
        uint16_t *marks = tally->marks + first * tally->marks_stride;
        for (ptrdiff_t c = 0; c < tall; c++)
            starts[c + 1] = take_marks(marks + c * tally->marks_stride, sketch->n_panels, rows, starts[c]);
        memset(rows + starts[tall], 0, PAIRS_AHEAD * sizeof *rows);
        for (ptrdiff_t c = 0; c < tall; c++)
            tally_lines(*sketch, *tally, rooms, first + c, rows + starts[c], starts[c + 1] - starts[c]);
    }
}
