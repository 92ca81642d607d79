/* Runs each table of microkernels that this CPU has on seeded problems, with no Python, so that it can be cross-compiled.
 *
 * Labels and distances are checked against plain loops. Everything that must have the same bits on every CPU
 * goes into a digest, printed once a table, for comparison with another machine's. */
#include <math.h>
#include <string.h>

#include "require.h"
#include "microkernels.h"

enum { N_PANELS = 7, N = N_PANELS * PM_LANES, K = 22, SLOTS = 24, MAX_D = 160 };
enum { BLOBS, TIES, NEAR_TIES, FAR_FROM_ZERO, OUTLIERS, SATURATING, SPIKES, HALF_STEPS, N_KINDS };

static const pm_microkernels *micro;
static uint64_t digest, random_state;
static long n_rows_seen, n_rows_decided[PM_BYTES + 1], n_pairs_spared, n_pairs_settled_by_heads;

/* The problem. Centres are copies of rows, zero-padded to `stride`. */
static int d, stride, is_double;
static double values[N][MAX_D], centers[K * MAX_D], expected[N][K];
static float narrow_values[N][MAX_D];
static const void *rows[N];
static int32_t labels[N];

static float scratch[(PM_LANES + 4) * MAX_D];

static int ceil_div(int count, int step) { return (count + step - 1) / step; }
static int round_up(int count, int step) { return ceil_div(count, step) * step; }

static void absorb(const void *bytes, size_t count) {
    for (size_t i = 0; i < count; i++) digest = (digest ^ ((const unsigned char *)bytes)[i]) * 0x100000001b3;
}

static double uniform(void) {
    random_state = random_state * 6364136223846793005u + 1442695040888963407u;
    return (double)(random_state >> 11) * 0x1p-52 - 1;
}

static double draw(int kind, int row, int feature) {
    double noise = uniform(), blob = noise + (row * (feature + 3)) % 5;
    switch (kind) {
    case TIES: return floor(2 * noise);
    case NEAR_TIES: return floor(2 * noise) + 1e-7 * uniform();
    case FAR_FROM_ZERO: return 50000 + noise;
    case OUTLIERS: return blob * (row % 25 == 5 ? 1e30 : row % 25 == 6 ? 1e11 : 1);
    /* Row 0 is the origin. The sums of the first two kinds are as large as bytes allow. */
    case SATURATING: return !row ? 0 : (row % 2 ? 1 : -1) * (noise < 0.95 ? 1 : -1);
    case SPIKES: return !row ? 0 : (row % 2 ? 1 : -1) * (feature < 2) + 1e-3 * noise;
    /* What an odd row loses to rounding is parallel to the even rows, and the other way round. */
    case HALF_STEPS: return !row ? 0 : (row / 2 % 2 ? 1 : -1) * ((row + feature) % 2 ? 1 : 0.003 + 0.001 * (row / 6));
    default: return blob;
    }
}

static double canonical_distance(const double *x, const double *center) {
    double p[PM_PARTIALS] = {0};
    for (int j = 0; j < d; j++) p[j % PM_PARTIALS] += (x[j] - center[j]) * (x[j] - center[j]);
    return ((p[0] + p[4]) + (p[2] + p[6])) + ((p[1] + p[5]) + (p[3] + p[7]));
}

static void pose_problem(int kind) {
    stride = round_up(d, PM_PARTIALS);
    for (int i = 0; i < N; i++) {
        for (int j = 0; j < d; j++) {
            double value = draw(kind, i, j);
            narrow_values[i][j] = (float)value;
            values[i][j] = is_double ? value : narrow_values[i][j];
        }
        rows[i] = is_double ? (const void *)values[i] : narrow_values[i];
    }
    memset(centers, 0, sizeof centers);
    for (int c = 0; c < K; c++) memcpy(centers + c * stride, values[3 * c], d * sizeof(double));
    for (int i = 0; i < N; i++) {
        labels[i] = 0;
        for (int c = 0; c < K; c++) {
            expected[i][c] = canonical_distance(values[i], centers + c * stride);
            if (expected[i][c] < expected[i][labels[i]]) labels[i] = c;
        }
    }
}

/* The centres as [c / side][feature][c % side]. */
static const double *side_by_side(int side) {
    static double groups[2 * PM_LANES * MAX_D];
    memset(groups, 0, sizeof groups);
    for (int c = 0; c < K; c++)
        for (int j = 0; j < d; j++) groups[(c / side * d + j) * side + c % side] = centers[c * stride + j];
    return groups;
}

static void check_distances_and_sums(void) {
    double nearest[N], to_all[SLOTS], weights[N], records[K * (MAX_D + PM_PARTIALS)] = {0};
    const double *groups = side_by_side(PM_PARTIALS);
    micro->distances(rows, is_double, d, centers, labels, N, nearest);
    for (int i = 0; i < N; i++) {
        micro->distances_to_all(rows[i], is_double, d, groups, SLOTS / PM_PARTIALS, to_all);
        REQUIRE(nearest[i] == expected[i][labels[i]] && !memcmp(to_all, expected[i], sizeof expected[i]));
        absorb(to_all, sizeof expected[i]);
        weights[i] = uniform();
    }
    micro->accumulate(rows, is_double, d, centers, labels, weights, N, records);
    absorb(records, K * (stride + PM_PARTIALS) * sizeof(double));
}

static double short_share(void) { return sqrt(d) / (2 * PM_CODE_NORM) + 0x1p-22; }

/* As `laid_out` in packing.pyx makes it, with the first row for an origin. */
static pm_packing make_packing(int format, int n_features, int narrow) {
    static double origin[MAX_D];
    static float float_origin[MAX_D];
    for (int j = 0; j < MAX_D; j++) float_origin[j] = (float)(origin[j] = j < d ? values[0][j] : 0);
    int n_words = round_up(ceil_div(n_features, 1 << format), format == PM_BYTES ? PM_WORD_STEP : 1);
    double share = format == PM_SHORTS ? short_share() : 0;
    pm_packing packing = {
        .n_features = n_features, .n_words = n_words, .panel_size = (n_words + 1 + format) * PM_LANES,
        .line_size = round_up(format == PM_BYTES ? n_features + 8 : n_words + 2, PM_LANES), .format = format,
        .center_size = format == PM_SHORTS ? round_up(n_words, PM_LANES) : n_features,
        .origin = origin, .float_origin = float_origin, .scale = 0.5,
        .error = (float)((2 * n_features + 12) * 0x1p-24 + share * (2 + share)), .narrow = narrow,
    };
    if (format == PM_BYTES) {
        int n_runs = narrow ? ceil_div(n_words, PM_NARROW_RUN) : 1;
        packing.n_runs = n_runs, packing.run_words = round_up(ceil_div(n_words, n_runs), PM_WORD_STEP);
        packing.center_size = round_up(PM_CENTER_HEADER + n_words + n_runs, PM_LANES);
        packing.balance = (float)fmax(0.0075, narrow * 0.0014 * sqrt(fmin(n_features, 4 * PM_NARROW_RUN)));
    }
    return packing;
}

/* A batch of all the rows, with every centre listed. */
static pm_batch make_batch(const float *panels) {
    static float scores[N * SLOTS], slot_scratch[SLOTS + PM_LANES], row_scratch[N], best[N], limits[N], uppers[N];
    static int32_t ids[SLOTS], winners[N];
    for (int slot = 0; slot < SLOTS; slot++) ids[slot] = slot < K ? slot : K;
    return (pm_batch){.panels = panels, .n_panels = N_PANELS, .ids = ids, .n_slots = SLOTS, .scores = scores,
                      .scores_stride = SLOTS * PM_LANES, .slot_scratch = slot_scratch, .row_scratch = row_scratch,
                      .best = best, .limits = limits, .uppers = uppers, .winners = winners};
}

typedef struct {
    float words[(K + 1) * MAX_D], steps[K + 1], offsets[K + 1], norms[K];
} center_memory;

/* Bytes get only their offsets and norms here. */
static pm_centers pack_centers(const pm_packing *packing, center_memory *memory) {
    *memory = (center_memory){.offsets[K] = PM_OUTLIER_OFFSET};
    pm_centers packed = {.words = memory->words, .steps = memory->steps, .offsets = memory->offsets};
    for (int c = 0; c < K; c++) {
        memory->norms[c] = micro->pack_center(packing, centers + c * stride, &packed, c, scratch);
        packed.max_norm = fmaxf(packed.max_norm, memory->norms[c]);
    }
    return packed;
}

static int32_t recheck(const pm_batch *batch, int row) {
    int32_t candidates[SLOTS + PM_LANES], best = -1;
    for (ptrdiff_t i = 0, count = micro->list_candidates(batch, row, candidates); i < count; i++)
        if (candidates[i] < K && (best < 0 || expected[row][candidates[i]] < expected[row][best])) best = candidates[i];
    return best;
}

static float score_of(const pm_batch *batch, int row, int slot) {
    return batch->scores[row / PM_LANES * batch->scores_stride + slot * PM_LANES + row % PM_LANES];
}

/* The inequalities of filter.h, for every pair, and the gaps that follow from them. */
static void check_bounds(const pm_packing *packing, const pm_batch *batch) {
    float gaps[N], leasts[N], seconds[N];
    for (int i = 0; i < N; i++) leasts[i] = seconds[i] = PM_CENTER_LIMIT;
    micro->rank_scores(batch, 0, leasts, seconds);
    micro->row_gaps(packing, batch, seconds, gaps);
    for (int i = 0; i < N; i++) {
        double nearest = sqrt(expected[i][labels[i]]) * packing->scale;
        double norm = batch->panels[i / PM_LANES * packing->panel_size + packing->n_words * PM_LANES + i % PM_LANES];
        REQUIRE(batch->uppers[i] >= fmin(nearest, PM_FAR));
        for (int c = 0; c < K; c++) {
            double lower = score_of(batch, i, c) + (1 - 2 * packing->error) * norm - 2 * PM_TINY;
            REQUIRE(norm > PM_ROW_LIMIT || lower <= expected[i][c] * packing->scale * packing->scale);
            REQUIRE(c == labels[i] || gaps[i] <= sqrt(expected[i][c]) * packing->scale - nearest);
        }
    }
}

static void check_survivors(const pm_batch *batch) {
    int32_t slots[SLOTS + PM_LANES];
    ptrdiff_t n_listed = micro->list_survivors(batch, slots), n_found = 0;
    for (int slot = 0; slot < SLOTS; slot++) {
        int survives = 0;
        for (int i = 0; i < N; i++) survives |= score_of(batch, i, slot) <= batch->limits[i];
        if (survives) REQUIRE(n_found < n_listed && slots[n_found++] == slot);
    }
    REQUIRE(n_found == n_listed);
}

static void check_winners(const pm_packing *packing, pm_batch *batch) {
    int32_t undecided[N];
    ptrdiff_t n_undecided = micro->pick(batch, undecided);
    for (ptrdiff_t i = 0; i < n_undecided; i++) batch->winners[undecided[i]] = recheck(batch, undecided[i]);
    REQUIRE(!memcmp(batch->winners, labels, sizeof labels));
    absorb(batch->winners, sizeof labels);
    check_survivors(batch);
    check_bounds(packing, batch);
    n_rows_decided[packing->format] += N - (long)n_undecided;
}

/* The list is scored in two parts, as one that outgrows its slots would be. */
static void check_scores(const pm_packing *packing, const pm_centers *packed, pm_batch *batch) {
    for (int first = 0; first < SLOTS; first += SLOTS / 2) {
        batch->n_slots = first + SLOTS / 2;
        micro->score(packing, packed, batch, first);
        micro->set_limits(packing, packed, batch, first > 0);
    }
    check_winners(packing, batch);
}

static void check_lines(const pm_packing *packing, const pm_centers *packed, pm_batch *batch) {
    static float kept[N * MAX_D];
    const float *lines[N + 8];
    for (int i = 0; i < N + 8; i++) lines[i] = kept + i % N * packing->line_size;
    micro->quantize_rows(packing, rows, is_double, N, kept, scratch);
    micro->score_lines(packing, packed, batch, lines, K);
    micro->set_limits(packing, packed, batch, 0);
    check_winners(packing, batch);
}

/* A row's label is among the survivors, or is the winner, both for the row and for the ball around its panel. */
static void check_balls(const pm_packing *packing, const pm_centers *packed, pm_batch batch) {
    float pivots[PM_LANES * (MAX_D + 1)], radii[PM_LANES];
    uint32_t survivors[PM_LANES];
    const float *panels = batch.panels;
    batch.n_slots = K;
    for (int lane = 0; lane < PM_LANES; lane++)
        radii[lane] = micro->enclose(packing, panels + lane % N_PANELS * packing->panel_size, NULL, pivots + lane);
    for (int i = 0; i < 2 * N; i++) {
        int row = i / 2, is_ball = i % 2, lane = is_ball ? row / PM_LANES : row % PM_LANES;
        batch.panels = is_ball ? pivots : panels + row / PM_LANES * packing->panel_size;
        uint32_t open = micro->prune(packing, packed, &batch, is_ball ? radii : NULL, survivors);
        REQUIRE(open >> lane & 1 ? survivors[lane] >> labels[row] & 1 : batch.winners[lane] == labels[row]);
    }
}

/* The centres are the candidates. D is the distance to one of them, and by turns a little more. */
static void check_sketch(const pm_packing *packing, const float *panels) {
    static int32_t words[N * MAX_D];
    float codes[K * MAX_D], steps[K], offsets[K], norms[N], nearest[N], weights[N];
    double gains[K] = {0}, squared[N], to_packed = packing->scale * packing->scale;
    uint16_t marks[K][N_PANELS];
    pm_grid grids[N_PANELS];
    pm_sketch sketch = {.words = words, .grids = grids, .norms = norms, .n_panels = N_PANELS, .n_features = d,
                        .n_words = (d + 3) / 4, .candidates = {.words = codes, .steps = steps, .offsets = offsets},
                        .error = (float)(sqrt(d) / (2 * PM_CODE_NORM) + 0x1p-18)};
    pm_packing coding = make_packing(PM_SHORTS, d, 0);
    coding.center_size = coding.n_words = 2 * sketch.n_words, coding.error = sketch.error;
    for (int c = 0; c < K; c++) micro->pack_center(&coding, centers + c * stride, &sketch.candidates, c, scratch);
    for (int p = 0; p < N_PANELS; p++) {
        const float *panel = panels + p * packing->panel_size;
        float most = 0;
        for (int lane = 0; lane < PM_LANES; lane++) most = fmaxf(most, panel[d * PM_LANES + lane]);
        micro->sketch_panel(&sketch, p, panel, most <= PM_ROW_LIMIT ? 0x1p-22f * sqrtf(most) : INFINITY,
                            words + p * PM_LANES * sketch.n_words);
    }
    for (int i = 0; i < N; i++) {
        squared[i] = expected[i][i % K] * (1 + i % 2 * 1e-9);
        nearest[i] = (float)fmin(squared[i] * to_packed, 2.0 * PM_TRUST_LIMIT), weights[i] = 1;
    }
    micro->tally_sketch(&sketch, &(pm_tally){.n_candidates = K, .nearest = nearest, .weights = weights,
                                             .marks = marks[0], .marks_stride = N_PANELS, .gains = gains});
    for (int c = 0; c < K; c++) {
        double gain = 0;
        for (int i = 0; i < N; i++) {
            int is_marked = marks[c][i / PM_LANES] >> i % PM_LANES & 1;
            REQUIRE(is_marked || expected[i][c] >= squared[i]);
            gain += fmax(squared[i] - expected[i][c], 0) * to_packed;
            n_pairs_spared += !is_marked;
        }
        REQUIRE(!(gains[c] < gain));
    }
}

static void check_filter(int format) {
    static float panels[N * (MAX_D + 2)];
    center_memory memory;
    pm_packing packing = make_packing(format, d, 0);
    pm_centers packed = pack_centers(&packing, &memory);
    pm_batch batch = make_batch(panels);
    for (int p = 0; p < N_PANELS; p++)
        micro->pack_panel(&packing, rows + p * PM_LANES, is_double, panels + p * packing.panel_size, scratch);

    check_scores(&packing, &packed, &batch);
    if (format == PM_SHORTS) check_lines(&packing, &packed, &batch);
    if (format == PM_FLOATS) check_balls(&packing, &packed, batch);
    if (format == PM_FLOATS) check_sketch(&packing, panels);
}

/* A head's axes are the first features, with each pair turned by 45 degrees. */
static void pack_bytes(const pm_packing *packing, const void *const *some, int are_double, float *panel) {
    if (!packing->whole) {
        micro->pack_panel(packing, some, are_double, panel, scratch);
        return;
    }
    const pm_packing *whole = packing->whole;
    float lines[PM_LANES * MAX_D], coordinates[PM_LANES * MAX_D], norms[PM_LANES];
    float *steps = panel + (packing->n_words + 3) * PM_LANES;
    memset(lines, 0, sizeof lines);
    micro->quantize_rows(whole, some, are_double, PM_LANES, lines, scratch);
    for (int lane = 0; lane < PM_LANES; lane++) {
        const float *line = lines + lane * whole->line_size;
        norms[lane] = line[whole->n_words], steps[lane] = line[whole->n_words + 1];
        memcpy(steps + PM_LANES + lane * whole->center_size, line, whole->center_size * sizeof(float));
        double x[MAX_D];
        for (int j = 0; j < d; j++) {
            x[j] = are_double ? ((const double *)some[lane])[j] : ((const float *)some[lane])[j];
            x[j] = norms[lane] <= PM_ROW_LIMIT ? (x[j] - packing->origin[j]) * packing->scale : 0;
        }
        for (int j = 0; j < packing->n_features; j++)
            coordinates[j * PM_LANES + lane] = (float)((j ^ 1) >= d ? x[j] : sqrt(0.5) * (x[j ^ 1] + (j % 2 ? -x[j] : x[j])));
    }
    micro->quantize_panel(packing, coordinates, norms, panel);
}

/* Narrow codes and their steps must be the same on every CPU. The word that opens a run need not be. */
static void absorb_codes(const pm_packing *packing, const pm_centers *packed) {
    for (int c = 0; c < K; c++) {
        const float *header = packed->words + c * packing->center_size;
        absorb(header + PM_STEP, sizeof(float));
        for (ptrdiff_t word = 0; word < packing->n_words; word++)
            absorb(header + PM_CENTER_HEADER + word + word / packing->run_words + 1, 4);
    }
}

/* With no axes, the bytes hold the whole rows. */
static void check_bytes(int n_axes, int narrow) {
    static float panels[N * (MAX_D + 4)];
    center_memory memory, whole_memory;
    pm_packing packing = make_packing(PM_BYTES, n_axes ? n_axes : d, narrow), shorts = make_packing(PM_SHORTS, d, 0);
    pm_centers packed = pack_centers(n_axes ? &shorts : &packing, &memory), whole = pack_centers(&shorts, &whole_memory);
    if (n_axes) {
        packing.whole = &shorts, packing.error = shorts.error, packed.whole = &whole;
        packing.distortion = (float)((d + 8) * 0x1p-23);
        packing.panel_size += (1 + shorts.center_size) * PM_LANES;
    }
    memset(memory.words, 0, sizeof memory.words);
    memory.words[K * packing.center_size + PM_OFFSET] = PM_OUTLIER_OFFSET;
    for (int first = 0; first < K; first += PM_LANES) {
        const void *some[PM_LANES];
        for (int lane = 0; lane < PM_LANES; lane++) some[lane] = centers + (first + lane) % K * stride;
        pack_bytes(&packing, some, 1, panels);
        micro->centers_from_panel(&packing, panels, memory.norms, &packed, first, K - first < PM_LANES ? K - first : PM_LANES);
    }
    if (narrow) absorb_codes(&packing, &packed);
    for (int p = 0; p < N_PANELS; p++) pack_bytes(&packing, rows + p * PM_LANES, is_double, panels + p * packing.panel_size);

    pm_batch batch = make_batch(panels);
    uint64_t before = digest;
    check_scores(&packing, &packed, &batch);
    if (!narrow) digest = before; /* Only some CPUs have wide bytes. */
    if (n_axes) n_pairs_settled_by_heads += N * K - (long)batch.n_rescored;
}

/* Every float16 and every byte, from odd addresses and in rows that end off the vector's width. */
static void check_decoding(void) {
    enum { LENGTH = 37 };
    unsigned char bytes[2 * LENGTH + 1];
    float out[LENGTH + 1] = {[LENGTH] = -1};
    for (int first = 0; first < 1 << 16; first += LENGTH - 16) {
        for (int j = 0; j < LENGTH; j++) memcpy(bytes + 1 + 2 * j, &(uint16_t){(uint16_t)(first + j)}, 2);
        micro->decode_halves(bytes + 1, LENGTH, out);
        for (int j = 0; j < LENGTH; j++) {
            int half = first + j, exponent = half >> 10 & 31, fraction = half & 1023;
            double size = exponent == 31 ? INFINITY : exponent ? ldexp(1024 + fraction, exponent - 25) : ldexp(fraction, -24);
            REQUIRE(exponent == 31 && fraction ? isnan(out[j]) : out[j] == (half & 0x8000 ? -size : size));
        }
        int is_signed = first % 2;
        micro->decode_bytes(bytes + 1, LENGTH, is_signed, out);
        for (int j = 0; j < LENGTH; j++) REQUIRE(out[j] == bytes[1 + j] - (is_signed && bytes[1 + j] > 127 ? 256 : 0));
        REQUIRE(out[LENGTH] == -1);
    }
}

static void check_pairs(void) {
    float rough[K * MAX_D] = {0};
    for (int c = 0; c < K; c++) memcpy(rough + c * round_up(d, PM_LANES), narrow_values[3 * c], d * sizeof(float));
    pm_pairs pairs = {.n_features = d, .exact = centers, .rough = is_double ? NULL : rough};
    for (int first = 0; first < N; first += PM_LANES) {
        int32_t ids[PM_LANES], sides = 0;
        for (int lane = 0; lane < PM_LANES; lane++) {
            ids[lane] = (first + lane) % (K / 2);
            const double *both = expected[first + lane] + 2 * ids[lane];
            sides |= (both[1] < both[0]) << lane;
        }
        REQUIRE(micro->choose_sides(&pairs, rows + first, is_double, ids, NULL) == sides);
    }
}

static void absorb_sparse_distances(void) {
    const double *group = side_by_side(PM_PARTIALS);
    double norms[2 * PM_PARTIALS] = {0}, out[PM_PARTIALS];
    int32_t columns[MAX_D];
    for (int j = 0; j < d; j++) {
        columns[j] = 2 * j;
        for (int c = 0; c < PM_PARTIALS; c++) norms[c] += centers[c * stride + j] * centers[c * stride + j];
    }
    for (int i = 0; i < N; i++) {
        pm_sparse_row row = {.columns = columns, .values = rows[i], .count = (d + 1) / 2, .is_double = is_double};
        micro->sparse_distances(&row, group, norms, out);
        absorb(out, sizeof out);
    }
}

static void absorb_kernel_values(void) {
    double out[PM_GRAM_ROWS][2 * PM_LANES], *outs[PM_GRAM_ROWS];
    const double *some_rows[PM_GRAM_ROWS];
    for (int r = 0; r < PM_GRAM_ROWS; r++) some_rows[r] = values[r], outs[r] = out[r];
    for (int measure = PM_SQUARED; measure <= PM_DOT; measure++) {
        pm_kernel kernel = {.n_features = d, .measure = measure, .gamma = 1.0 / d, .coef0 = 1, .degree = 3};
        micro->kernel_values(&kernel, some_rows, side_by_side(PM_LANES), 2 * PM_LANES, outs);
        absorb(out, sizeof out);
    }
}

int main(void) {
    static const int widths[] = {1, 2, 3, 7, 16, 17, 49, 128, 131};
    const pm_microkernels *tables[PM_MAX_TABLES];
    for (int t = 0, n_tables = pm_supported_microkernels(tables); t < n_tables; t++) {
        micro = tables[t];
        digest = random_state = 1;
        n_rows_seen = n_pairs_spared = n_pairs_settled_by_heads = 0;
        memset(n_rows_decided, 0, sizeof n_rows_decided);
        check_decoding();
        for (size_t w = 0; w < sizeof widths / sizeof *widths; w++) {
            for (int problem = 0; problem < 2 * N_KINDS; problem++) {
                d = widths[w];
                is_double = problem % 2;
                pose_problem(problem / 2);
                check_distances_and_sums();
                check_filter(PM_FLOATS);
                check_filter(PM_SHORTS);
                for (int narrow = micro->narrow_bytes; narrow <= 1; narrow++) {
                    check_bytes(0, narrow);
                    check_bytes(ceil_div(d, 3), narrow);
                    check_bytes(d, narrow);
                }
                check_pairs();
                absorb_sparse_distances();
                absorb_kernel_values();
                n_rows_seen += N;
            }
        }
        /* A filter that decided nothing would get every label right too. */
        for (int format = PM_FLOATS; format <= PM_BYTES; format++) REQUIRE(n_rows_decided[format] > n_rows_seen / 3);
        REQUIRE(n_pairs_spared > n_rows_seen && n_pairs_settled_by_heads > n_rows_seen);
        printf("%08lx%08lx %s\n", (unsigned long)(digest >> 32), (unsigned long)(digest & 0xffffffff), micro->name);
    }
    return 0;
}
