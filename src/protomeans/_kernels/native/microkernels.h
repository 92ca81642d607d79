/* The microkernels: what each one promises. microkernels.c is compiled once per instruction set. */
#ifndef PM_MICROKERNELS_H
#define PM_MICROKERNELS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define PM_LANES 16    /* rows in a panel */
#define PM_PARTIALS 8  /* partial sums in the canonical distance; float64 vectors are zero-padded to a multiple */
#define PM_SLOT_STEP 4 /* lists of centres are padded to a multiple of this, with the spare centre */
#define PM_MAX_TABLES 8

#if defined(__GNUC__) || defined(__clang__) /* on Windows, Clang does not pose as GCC */
/* Without the empty statement, GCC drops the calls of a function that only prefetches. */
#define pm_prefetch(address) do { __builtin_prefetch(address); __asm__ volatile(""); } while (0)
#define pm_prefetch_far(address) __builtin_prefetch((const void *)(address), 0, 2)
#define pm_lowest_bit(bits) __builtin_ctzll(bits)
#else
#define pm_prefetch(address) ((void)(address))
#define pm_prefetch_far(address) ((void)(address))
static inline int pm_lowest_bit(uint64_t bits) {
    int position = 0;
    while (!(bits >> position & 1)) position++;
    return position;
}
#endif

/* The float16 with these bits. */
static inline float pm_half_value(uint16_t half) {
    uint32_t magnitude = half & 0x7fff, bits = (magnitude << 13) + ((magnitude < 0x7c00 ? 112u : 224u) << 23);
    float value;
    memcpy(&value, &bits, sizeof value);
    value = magnitude < 0x400 ? (float)(int32_t)magnitude * 0x1p-24f : value;
    return half & 0x8000 ? -value : value;
}

/* Sizes in packed units, where a typical row has a norm near 1. They keep float32 from overflowing. */
#define PM_ROW_LIMIT 0x1p80f     /* a row with a larger squared norm is packed as zeros with PM_OUTLIER_NORM */
#define PM_OUTLIER_NORM 0x1p95f
#define PM_CENTER_LIMIT 0x1p100f /* a centre with a larger one is packed as zeros with PM_OUTLIER_OFFSET */
#define PM_OUTLIER_OFFSET 0x1p96f
#define PM_TRUST_LIMIT 0x1p90f   /* so a squared distance above this decides nothing */
#define PM_FAR 0x1p60f           /* a distance above every lower bound */
#define PM_TINY 0x1p-100f        /* a squared distance above every error from underflow */
#define PM_CODE_NORM 32000.0f    /* the norm of an int16 vector: no entry or dot product can overflow */
#define PM_BYTE_FEATURES 16384   /* the most features that may be packed as bytes */
#define PM_NARROW_BYTE 90        /* the largest narrow code: a pair of products with it fits int16 */
#define PM_WORD_STEP 2           /* rows of bytes are padded to a multiple of this many words */
#define PM_NARROW_RUN 32         /* the most words in a run of narrow codes */

/* The filters see x as (x - origin) * scale, in 32-bit words of one float32, two int16 or four bytes.
 *
 * A panel is PM_LANES rows side by side: n_words lines of words, and a line of squared norms. Integers add a line
 * of the steps that they count, and bytes a line of slacks. An int16 row alone is the same numbers one after
 * another, in `line_size` floats.
 *
 * Bytes may be a head: the rows' coordinates along a few axes. The panel then goes on with the whole rows as int16:
 * a line of their steps, and the words of one row after another, each padded to a multiple of PM_LANES. */
enum { PM_FLOATS, PM_SHORTS, PM_BYTES };
typedef struct pm_packing {
    ptrdiff_t n_features, n_words, line_size;
    ptrdiff_t panel_size;  /* from one panel to the next */
    ptrdiff_t center_size; /* for integers zero-padded to a multiple of PM_LANES */
    int format;
    const double *origin;      /* zero-padded to a multiple of PM_LANES */
    const float *float_origin; /* the same numbers, if the rows are float32 */
    double scale;              /* a power of two */
    float error;               /* the ε of microkernels/filter.h */

    /* For bytes alone. microkernels/bytes.h explains them. */
    ptrdiff_t n_runs, run_words;
    int narrow;
    float balance, distortion;
    const struct pm_packing *whole; /* the int16 that follow a head, or NULL */
} pm_packing;

/* The centres in packed units, one after another. The spare centre, last, is farther than any other.
 * A centre of bytes opens with a header, so that a short one is a single cache line. */
enum { PM_STEP, PM_SLACK, PM_OFFSET, PM_CENTER_HEADER };
typedef struct pm_centers {
    float *words;   /* center_size a centre; float32 words are multiplied by -2 */
    float *steps;   /* multiplied by -2 */
    float *offsets; /* (1 - ε)|c|² */
    float max_norm; /* at least |c|², for each centre within PM_CENTER_LIMIT */
    const struct pm_centers *whole; /* the same centres as int16, if these are heads */
} pm_centers;

/* Memory that will be wanted soon. It is only ever prefetched. */
typedef struct {
    uintptr_t start, end;
} pm_range;

/* A few adjacent panels being compared with a list of centres. */
typedef struct {
    const float *panels;
    ptrdiff_t n_panels;
    int32_t *ids; /* the centre in each slot */
    ptrdiff_t n_slots;
    float *scores; /* [panel][slot][lane] */
    ptrdiff_t scores_stride;
    float *slot_scratch; /* [slot], and PM_LANES more */
    float *row_scratch;  /* [row] */
    float *best;         /* [row] the least score */
    float *limits;       /* [row] a centre that scores more than this loses */
    float *uppers;       /* [row] at least the distance to the nearest centre */
    int32_t *winners;    /* [row] the centre within the limit, if there is only one */
    pm_range *ahead;     /* fetched while the batch is scored; floats and int16 take only the first */
    ptrdiff_t n_ahead;
    ptrdiff_t n_rescored; /* grows by the pairs that a head leaves to int16 */
} pm_batch;

/* How a search for several nearest centres bounds their keys. microkernels/ranks.h explains it. */
typedef struct {
    const float *floors, *ceilings; /* [centre], the spare one included */
    ptrdiff_t n_groups, depth;
    int is_pooled; /* whether only the least of every PM_SLOT_STEP upper bounds counts */
    float error;   /* at least the share of a row's packed norm by which each bound may be off */
} pm_ranks;

/* Some adjacent rows, and what the candidates of k-means++ may do for them. */
#define PM_TALLY_ROWS 1024 /* at most */
typedef struct {
    ptrdiff_t n_candidates;
    const float *nearest; /* [row] D, the squared distance to the nearest seed */
    const float *weights; /* [row] */
    uint16_t *marks;      /* [candidate][panel] gets a bit for each row that may be nearer than D */
    ptrdiff_t marks_stride;
    double *gains; /* [candidate] grows by at least the weighted sum of the improvements */
} pm_tally;

/* Rows at one signed byte a feature. Byte b of word j is feature j + b * n_words, so that the low bytes of its two
 * int16 meet a quantized centre's word j, and the high bytes its word j + n_words. */
#define PM_SKETCH_FEATURES 65536 /* up to this many, no int32 sum can overflow */
typedef struct {
    float step;  /* what the bytes count */
    float slack; /* at least the distance from each row to its sketch */
} pm_grid;
typedef struct {
    int32_t *words;
    pm_grid *grids; /* [panel] */
    float *norms;   /* [row] (1 - ε) times the squared norm of its sketch */
    ptrdiff_t n_panels, n_features, n_words;
    pm_centers candidates; /* quantized, in 2 * n_words words each, with no padding */
    float error;           /* the ε of microkernels/sketch.h */
} pm_sketch;

/* The nonzero entries of a row, by ascending column. Columns are int64 if `is_wide`, else int32. */
typedef struct {
    const void *columns, *values;
    ptrdiff_t count;
    int is_wide, is_double;
} pm_sparse_row;

static inline ptrdiff_t pm_sparse_column(const pm_sparse_row *row, ptrdiff_t i) {
    return row->is_wide ? (ptrdiff_t)((const int64_t *)row->columns)[i] : ((const int32_t *)row->columns)[i];
}

static inline double pm_sparse_value(const pm_sparse_row *row, ptrdiff_t i) {
    return row->is_double ? ((const double *)row->values)[i] : ((const float *)row->values)[i];
}

/* Centres for the sparse filter, padded to `stride`, a multiple of PM_LANES, with zeros of infinite norm. */
typedef struct {
    float *lines;   /* [feature][centre] */
    float *norms;   /* |c|² */
    float *lengths; /* at least |c| */
    ptrdiff_t stride;
} pm_sparse_table;

/* Centres in pairs: pair p is centres 2p and 2p + 1. */
typedef struct {
    ptrdiff_t n_features;
    const double *exact; /* each zero-padded to a multiple of PM_PARTIALS */
    const float *rough;  /* each zero-padded to a multiple of PM_LANES; NULL unless they and the rows are float32 */
} pm_pairs;

/* What follows a cluster's sum of w(x - anchor) in its record. q is |x - anchor|². */
enum { PM_WQ_JOINED, PM_WQ_LEFT, PM_W_JOINED, PM_W_LEFT, PM_COUNT, PM_TOUCHED };

/* A kernel function. It sums a `measure` m over the features. If gamma is 0 the value is m itself.
 * Otherwise it is (gamma m + coef0)^degree for PM_DOT, and exp(-gamma m) for the two distances. */
enum { PM_SQUARED, PM_MANHATTAN, PM_DOT };
#define PM_GRAM_ROWS 4 /* rows whose kernel values are made together */
typedef struct {
    ptrdiff_t n_features;
    int measure;
    double gamma, coef0;
    int64_t degree;
} pm_kernel;

/* Vectors as lines of integers, four bytes or two int16 to a word. `n_words` is a multiple of PM_LANES. */
typedef struct {
    ptrdiff_t n_words;
    int is_bytes;
} pm_coding;
typedef struct {
    float step; /* what the integers count */
    float norm; /* the squared norm of the rounded vector */
} pm_scale;

/* The rounded centres that a row chooses among. Each array is padded to a multiple of PM_LANES, with far centres. */
typedef struct {
    ptrdiff_t count;
    const int32_t **lines;
    float *steps, *norms, *masses;
    int32_t *dots; /* scratch */
    float *squared;
} pm_shortlist;
typedef struct {
    int32_t slot;
    float cost;
} pm_offer;

typedef struct {
    const char *name;
    ptrdiff_t quantize_from; /* the number of features from which int16 words are the faster */
    int narrow_bytes;        /* whether bytes must be narrow */
    float short_cycles, byte_cycles; /* the time of a product, where that of a float32 one is 1 */

    /* decode.h */

    void (*decode_bytes)(const void *row, ptrdiff_t count, int is_signed, float *out);
    void (*decode_halves)(const void *row, ptrdiff_t count, float *out);

    /* exact.h: the same bits on every CPU. Rows are float64 if `is_double`, else float32. */

    /* out[i] = the canonical distance from rows[i] to the padded centre number ids[i]. */
    void (*distances)(const void *const *rows, int is_double, ptrdiff_t n_features, const double *centers,
                      const int32_t *ids, ptrdiff_t count, double *out);
    /* out[c] = the canonical distance from `row` to centre c, stored as [c / 8][feature][c % 8]. */
    void (*distances_to_all)(const void *row, int is_double, ptrdiff_t n_features, const double *groups,
                             ptrdiff_t n_groups, double *out);
    /* In order, adds rows[i] to record ids[i] with weights[i]; a negative weight takes it out. */
    void (*accumulate)(const void *const *rows, int is_double, ptrdiff_t n_features, const double *anchors,
                       const int32_t *ids, const double *weights, ptrdiff_t count, double *records);
    /* Lists the positions where a and b differ, and counts them. */
    ptrdiff_t (*differences)(const int32_t *a, const int32_t *b, ptrdiff_t count, int32_t *positions);

    /* distance_sums.h: the same bits on every CPU. */

    /* Measures PM_GRAM_ROWS adjacent rows against columns stored as [j / PM_LANES][feature][j % PM_LANES]. Each
     * distance, not squared, is added to the sums of its row and of its column, times the other's weight. */
    void (*sum_distances)(ptrdiff_t n_features, const float *rows, const float *row_weights, double *row_sums,
                          const float *panels, const float *column_weights, float *column_sums, ptrdiff_t n_columns);

    /* sparse.h */

    /* The canonical distances to 8 centres stored as [feature][8]. `norms` holds 8 high parts, then 8 low ones. */
    void (*sparse_distances)(const pm_sparse_row *row, const double *group, const double *norms, double *out);
    /* Lists the centres that may be nearest, in order, and counts them. `length` is at least |x|. It and the
     * centres' lengths lie between 2^-60 and 2^60, and the row has under 2^20 entries. `lowers` is scratch. */
    ptrdiff_t (*sparse_survivors)(const pm_sparse_row *row, float length, const pm_sparse_table *table, float *lowers,
                               int32_t *ids);

    /* pairs.h */

    /* For PM_LANES rows, sets bit i if the second centre of pair ids[i] is the nearer by the canonical distance.
     * A lane with a negative id is idle. Returns -1 if a row has no finite distance. Unless `gaps` is NULL, it
     * gets how far the two centres may move, in total, before the answer can change; that may be negative. */
    int32_t (*choose_sides)(const pm_pairs *pairs, const void *const *rows, int is_double, const int32_t *ids,
                            float *gaps);
    /* Lists the positions of the values that are at most `limit`, and counts them. */
    ptrdiff_t (*list_at_most)(const float *values, ptrdiff_t count, float limit, int32_t *positions);

    /* gram.h: the same bits on every CPU. */

    /* out[r][j] = K(rows[r], column j) for PM_GRAM_ROWS rows. The columns, a multiple of PM_LANES, are stored
     * as [j / PM_LANES][feature][j % PM_LANES]. */
    void (*kernel_values)(const pm_kernel *kernel, const double *const *rows, const double *panels,
                          ptrdiff_t n_columns, double *const *out);
    /* Adds weight * values to `joined`, and takes it from `left` unless that is NULL. Prefetches `next`. */
    void (*move_values)(const double *values, const double *next, ptrdiff_t count, double weight, double *joined,
                        double *left);
    /* For each column j, the least sums[c * stride + j] * scales[j] * factors[c] + norms[c], and its lowest c. */
    void (*nearest_clusters)(const double *sums, ptrdiff_t stride, ptrdiff_t n_clusters, const double *factors,
                             const double *norms, const double *scales, ptrdiff_t count, int32_t *labels,
                             double *scores);

    /* pack.h. `scratch` holds (PM_LANES + 4) * line_size floats, and line_size is for bytes at least n_features + 8. */

    void (*pack_panel)(const pm_packing *packing, const void *const *rows, int is_double, float *panel, float *scratch);
    /* The two halves of that for quantized rows, so that the lines can be kept. */
    void (*quantize_rows)(const pm_packing *packing, const void *const *rows, int is_double, ptrdiff_t count,
                          float *lines, float *scratch);
    void (*gather_panel)(const pm_packing *packing, const float *const *lines, float *panel);
    /* Returns at least the centre's squared norm, or 0 if that is beyond PM_CENTER_LIMIT. */
    float (*pack_center)(const pm_packing *packing, const double *center, pm_centers *centers, ptrdiff_t id,
                         float *scratch);

    /* bytes.h */

    /* Rounds float32 `lines`, which have room for seven more, to a panel. `norms` are those of the whole rows. */
    void (*quantize_panel)(const pm_packing *packing, float *lines, const float *norms, float *panel);
    /* Makes a panel's first `count` rows the centres from `first` on. `norms` holds what pack_center returned. */
    void (*centers_from_panel)(const pm_packing *packing, const float *panel, const float *norms, pm_centers *centers,
                               ptrdiff_t first, ptrdiff_t count);

    /* filter.h, byte_scores.h and heads.h */

    /* Fills the scores from `first_slot` on, and brings `best` up to date. Heads also write `limits` and `winners`.
     * Plain bytes need no padding of a list that can be made up of fours and fives. */
    void (*score)(const pm_packing *packing, const pm_centers *centers, pm_batch *batch, ptrdiff_t first_slot);
    /* The same for quantized rows that are still in `lines`, against all centres in order. Of the panels it needs
     * only the norms and steps. Eight more `lines` must follow the batch's, to be prefetched. */
    void (*score_lines)(const pm_packing *packing, const pm_centers *centers, pm_batch *batch, const float *const *lines,
                        ptrdiff_t n_centers);
    /* Fills `limits` and `uppers` from `best`. Called `again` on the same rows, it raises no upper bound. */
    void (*set_limits)(const pm_packing *packing, const pm_centers *centers, pm_batch *batch, int again);
    /* Lists the slots that are within the limit of any row, and counts them. */
    ptrdiff_t (*list_survivors)(const pm_batch *batch, int32_t *slots);
    /* Fills `winners`, lists the rows that have none, and counts those. */
    ptrdiff_t (*pick)(pm_batch *batch, int32_t *undecided);
    /* Lists the centres within a row's limit, and counts them. */
    ptrdiff_t (*list_candidates)(const pm_batch *batch, ptrdiff_t row, int32_t *candidates);

    /* seeding.h */

    /* Tallies the rows of a batch whose slots, the candidates, have been scored. Its `limits` are used up.
     * The tally's `gains` may be NULL. */
    void (*tally_scores)(const pm_packing *packing, const pm_batch *batch, const pm_tally *tally);

    /* sketch.h */

    /* Rounds the lines of a float32 panel, whose rows are within `error` of the true ones, to `words`, as
     * [word][lane]. Sets that panel's grid and norms. */
    void (*sketch_panel)(const pm_sketch *sketch, ptrdiff_t panel, const float *lines, float error, int32_t *words);
    /* Tallies a sketch stored as [panel][word][lane]. */
    void (*tally_sketch)(const pm_sketch *sketch, const pm_tally *tally);
    /* Tallies only the pairs that are marked already, from a sketch stored as [row][word], and thins out the marks.
     * Its `n_words` is a multiple of PM_LANES. */
    void (*tally_marked)(const pm_sketch *sketch, const pm_tally *tally);

    /* bounds.h. Arrays over centres are padded to a multiple of PM_LANES. */

    /* Takes the scores from `first_slot` on into each row's least and second least. */
    void (*rank_scores)(const pm_batch *batch, ptrdiff_t first_slot, float *leasts, float *seconds);
    /* For each row, how much farther than its upper bound every centre but the best is. */
    void (*row_gaps)(const pm_packing *packing, const pm_batch *batch, const float *seconds, float *gaps);
    /* gaps[i] -= losses[labels[i]]; lists the positions no longer positive, and counts them. */
    ptrdiff_t (*shrink_gaps)(float *gaps, const int32_t *labels, const float *losses, ptrdiff_t count,
                             int32_t *positions);
    /* For each centre from `first_slot` on, finds its gap: how much farther than its upper bound it is from every row.
     * Sets expiries[id] to at most gap + traveled[id] + grown, or to minus infinity if there is no gap. */
    void (*set_expiries)(const pm_packing *packing, const pm_batch *batch, ptrdiff_t first_slot, const float *traveled,
                         float grown, float *expiries);
    /* Lists the centres with `above` < expiries - traveled ≤ `at_most`, and counts them. `above` may be NAN, for none. */
    ptrdiff_t (*list_expired)(const float *expiries, const float *traveled, ptrdiff_t n_centers, float above,
                              float at_most, int32_t *ids);
    /* At least the most by which an upper bound of the batch exceeds the earlier one; NULL means zeros. */
    float (*growth)(const pm_batch *batch, const float *earlier);

    /* balls.h, for float32 words. A panel holds rows or, if it has `radii`, the pivots of balls. */

    /* Returns the radius of a ball around all that a panel holds. Its pivot goes to one lane of another panel. */
    float (*enclose)(const pm_packing *packing, const float *panel, const float *radii, float *pivot);
    /* Compares a batch of one panel with its list, which needs no padding, and returns a bit for each lane that no
     * one centre is sure to win. The others get their `winners`. If it returns any, bit slot % 32 of
     * survivors[slot / 32][lane] says whether that centre may win a row there. */
    uint32_t (*prune)(const pm_packing *packing, const pm_centers *centers, const pm_batch *batch, const float *radii,
                     uint32_t *survivors);

    /* ranks.h, for whole rows */

    /* Brings a scored panel's `kept` bounds, [group][depth][lane], and its limits up to date. Adds the floors to its
     * scores, lists those within the limits as slot * PM_LANES + lane, and counts them. */
    ptrdiff_t (*rank_panel)(const pm_packing *packing, const pm_centers *centers, const pm_batch *batch,
                            const pm_ranks *ranks, ptrdiff_t panel, float *kept, int32_t *pairs);

    /* codes.h: the same bits on every CPU. Float32 vectors are zero-padded to fill a line. */

    /* out = (row - origin) * scale, rounded once. */
    void (*shift_row)(const void *row, int is_double, ptrdiff_t n_features, const double *origin, double scale, float *out);
    /* The line of a row is the same on every CPU, and that of a centre is not. An infinite scale means no line. */
    pm_scale (*round_line)(const pm_coding *coding, const float *values, int is_center, int32_t *line);
    /* sums += factor * the integers of a row's line. */
    void (*add_line)(const pm_coding *coding, const int32_t *line, float factor, float *sums);
    /* Fills `squared` with the squared distances from a row, which are at least PM_TINY. */
    void (*measure_shortlist)(const pm_coding *coding, const int32_t *line, pm_scale scale, const pm_shortlist *list);
    /* The two slots, apart from `barred`, with the least squared * mass / (mass + weight). */
    void (*cheapest_slots)(const pm_shortlist *list, float weight, int32_t barred, pm_offer offers[2]);

    /* merges.h: the same bits on every CPU. */

    /* The arrays hold the columns and then the rows. For each row j, least[j] is the least over the columns i of
     * costs[i] + costs[j] + (offsets[i] + offsets[j])² / (inverses[i] + inverses[j]), and spans[j] is j - i. */
    void (*cheapest_merges)(const double *costs, const double *offsets, const double *inverses, ptrdiff_t n_columns,
                            ptrdiff_t n_rows, double *least, ptrdiff_t *spans);

    /* pairs.h, for a float32 row and float32 centres. */

    /* The row's squared distances to both centres of PM_LANES pairs, in float32. A lane with a negative id is idle.
     * Returns their relative error, which holds apart from underflow and overflow. */
    float (*measure_pairs)(const pm_pairs *pairs, const void *row, const int32_t *ids, float *first, float *second);
} pm_microkernels;

/* Writes the tables that this CPU can run, slowest first, and returns their number. */
int pm_supported_microkernels(const pm_microkernels **tables);

#endif
