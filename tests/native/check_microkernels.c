/* Runs each table of microkernels that this CPU has on seeded problems, with no Python, so that it can be cross-compiled.
 *
 * Labels and distances are checked against plain loops. Everything that must have the same bits on every CPU
 * goes into a digest, printed once a table, for comparison with another machine's. */
#include <math.h>
#include <string.h>

#include "require.h"
#include "microkernels.h"

enum { N_PANELS = 7, N = N_PANELS * PM_LANES, K = 22, SLOTS = 24, MAX_D = 144 };
enum { BLOBS, TIES, NEAR_TIES, FAR_FROM_ZERO, OUTLIERS, N_KINDS };

static const pm_microkernels *micro;
static uint64_t digest, random_state;
static long n_rows_seen, n_rows_rechecked, n_pairs_spared;

/* The problem. Centres are copies of rows, zero-padded to `stride`. */
static int d, stride, is_double;
static double values[N][MAX_D], centers[K * MAX_D], expected[N][K];
static float narrow_values[N][MAX_D];
static const void *rows[N];
static int32_t labels[N];

static int round_up(int count, int step) { return (count + step - 1) / step * step; }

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

/* As packing.pyx makes it, with the first row for an origin. */
static pm_packing make_packing(int quantized) {
    static double origin[MAX_D];
    static float float_origin[MAX_D];
    for (int j = 0; j < MAX_D; j++) float_origin[j] = (float)(origin[j] = j < d ? values[0][j] : 0);
    int n_words = quantized ? (d + 1) / 2 : d;
    double share = quantized ? sqrt(d) / (2 * PM_CODE_NORM) + 0x1p-22 : 0;
    return (pm_packing){
        .n_features = d, .n_words = n_words, .panel_size = (n_words + 1 + quantized) * PM_LANES,
        .line_size = round_up(n_words + 2, PM_LANES), .quantized = quantized,
        .center_size = quantized ? round_up(n_words, PM_LANES) : d,
        .origin = origin, .float_origin = float_origin, .scale = 0.5,
        .error = (float)((2 * d + 12) * 0x1p-24 + 2 * share + share * share),
    };
}

static int32_t recheck(const pm_batch *batch, int row) {
    int32_t candidates[SLOTS + PM_LANES], best = -1;
    for (ptrdiff_t i = 0, count = micro->list_candidates(batch, row, candidates); i < count; i++)
        if (candidates[i] < K && (best < 0 || expected[row][candidates[i]] < expected[row][best])) best = candidates[i];
    return best;
}

static void check_bounds(const pm_packing *packing, const pm_batch *batch) {
    float gaps[N];
    micro->row_gaps(packing, batch, gaps);
    for (int i = 0; i < N; i++) {
        double nearest = sqrt(expected[i][labels[i]]) * packing->scale;
        REQUIRE(batch->uppers[i] >= fmin(nearest, PM_FAR));
        for (int c = 0; c < K; c++)
            REQUIRE(c == labels[i] || gaps[i] <= sqrt(expected[i][c]) * packing->scale - nearest);
    }
}

static void check_winners(const pm_packing *packing, pm_batch *batch) {
    int32_t undecided[N];
    ptrdiff_t n_undecided = micro->pick(batch, undecided);
    for (ptrdiff_t i = 0; i < n_undecided; i++) batch->winners[undecided[i]] = recheck(batch, undecided[i]);
    REQUIRE(!memcmp(batch->winners, labels, sizeof labels));
    absorb(batch->winners, sizeof labels);
    check_bounds(packing, batch);
    n_rows_seen += N;
    n_rows_rechecked += (long)n_undecided;
}

static void check_lines(const pm_packing *packing, const pm_centers *packed, pm_batch *batch, float *scratch) {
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
static void check_sketch(const pm_packing *packing, const float *panels, float *scratch) {
    static int32_t words[N * MAX_D];
    float codes[K * MAX_D], steps[K], offsets[K], norms[N], nearest[N], weights[N];
    double gains[K] = {0}, squared[N], to_packed = packing->scale * packing->scale;
    uint16_t marks[K][N_PANELS];
    pm_grid grids[N_PANELS];
    pm_sketch sketch = {.words = words, .grids = grids, .norms = norms, .n_panels = N_PANELS, .n_features = d,
                        .n_words = (d + 3) / 4, .candidates = {.words = codes, .steps = steps, .offsets = offsets},
                        .error = (float)(sqrt(d) / (2 * PM_CODE_NORM) + 0x1p-18)};
    pm_packing coding = make_packing(1);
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

static void check_filter(int quantized) {
    static float panels[N * (MAX_D + 2)], scratch[(PM_LANES + 4) * MAX_D], scores[N * SLOTS];
    float words[(K + 1) * MAX_D] = {0}, steps[K + 1] = {0}, offsets[K + 1] = {[K] = PM_OUTLIER_OFFSET};
    float best[N], limits[N], uppers[N];
    int32_t ids[SLOTS], winners[N];
    pm_packing packing = make_packing(quantized);
    pm_centers packed = {.words = words, .steps = steps, .offsets = offsets};
    pm_batch batch = {.panels = panels, .n_panels = N_PANELS, .ids = ids, .n_slots = SLOTS, .scores = scores,
                      .scores_stride = SLOTS * PM_LANES, .best = best, .limits = limits, .uppers = uppers,
                      .winners = winners};
    for (int slot = 0; slot < SLOTS; slot++) ids[slot] = slot < K ? slot : K;
    for (int c = 0; c < K; c++)
        packed.max_norm = fmaxf(packed.max_norm, micro->pack_center(&packing, centers + c * stride, &packed, c, scratch));
    for (int p = 0; p < N_PANELS; p++)
        micro->pack_panel(&packing, rows + p * PM_LANES, is_double, panels + p * packing.panel_size, scratch);

    micro->score(&packing, &packed, &batch, 0);
    micro->set_limits(&packing, &packed, &batch, 0);
    check_winners(&packing, &batch);
    if (quantized) check_lines(&packing, &packed, &batch, scratch);
    if (!quantized) check_balls(&packing, &packed, batch);
    if (!quantized) check_sketch(&packing, panels, scratch);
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
    static const int widths[] = {1, 2, 3, 7, 16, 17, 49, 131};
    const pm_microkernels *tables[PM_MAX_TABLES];
    for (int t = 0, n_tables = pm_supported_microkernels(tables); t < n_tables; t++) {
        microkernels = tables[t];
        digest = random_state = 1;
        n_rows_seen = n_rows_rechecked = n_pairs_spared = 0;
        for (size_t w = 0; w < sizeof widths / sizeof *widths; w++) {
            for (int problem = 0; problem < 2 * N_KINDS; problem++) {
                d = widths[w];
                is_double = problem % 2;
                pose_problem(problem / 2);
                check_distances_and_sums();
                check_filter(0);
                check_filter(1);
                check_pairs();
                absorb_sparse_distances();
                absorb_kernel_values();
            }
        }
        /* A filter that decided nothing would get every label right too. */
        REQUIRE(0 < n_rows_rechecked && n_rows_rechecked < n_rows_seen / 2 && n_pairs_spared > n_rows_seen);
        printf("%08lx%08lx %s\n", (unsigned long)(digest >> 32), (unsigned long)(digest & 0xffffffff), micro->name);
    }
    return 0;
}
