/* Weighted sums of Euclidean distances, for the silhouette.
 *
 * A lane is a column, features are summed in ascending order, and no product is fused with a sum. A row has
 * PM_LANES partial sums whatever the width, and they meet in a fixed order. So every CPU gives the same bits. */

#define SUM_VECTORS (WIDTH < PM_LANES ? 2 : 1) /* of columns, in the registers at once */
#define SUM_TILE (PM_GRAM_ROWS * SUM_VECTORS)
#define FEATURE_RUN 64 /* features are summed in runs, so that the rounding error grows slowly with their number */

INLINE vfloat tile_term(const float *rows, ptrdiff_t n_features, const float *lines, ptrdiff_t feature, int i) {
    vfloat gap = splat(rows[i / SUM_VECTORS * n_features + feature]) -
                 load(lines + feature * PM_LANES + i % SUM_VECTORS * WIDTH);
    return gap * gap;
}

/* The squared distances over the run of features that starts at `first`. */
INLINE void square_run(const float *rows, ptrdiff_t n_features, const float *lines, ptrdiff_t first,
                       vfloat squares[SUM_TILE]) {
    const ptrdiff_t end = n_features - first < FEATURE_RUN ? n_features : first + FEATURE_RUN;
    UNROLL for (int i = 0; i < SUM_TILE; i++) squares[i] = tile_term(rows, n_features, lines, first, i);
    for (ptrdiff_t feature = first + 1; feature < end; feature++) {
        UNROLL for (int i = 0; i < SUM_TILE; i++) squares[i] += tile_term(rows, n_features, lines, feature, i);
    }
}

static void sum_distances(ptrdiff_t n_features, const float *rows, const float *row_weights, double *row_sums,
                          const float *panels, const float *column_weights, float *column_sums, ptrdiff_t n_columns) {
    float partials[PM_GRAM_ROWS][PM_LANES] = {{0}};
    for (ptrdiff_t first = 0; first < n_columns; first += SUM_VECTORS * WIDTH) {
        const ptrdiff_t lane = first & (PM_LANES - 1);
        const float *lines = panels + (first - lane) * n_features + lane;
        vfloat squares[SUM_TILE], more[SUM_TILE];
        square_run(rows, n_features, lines, 0, squares);
        for (ptrdiff_t feature = FEATURE_RUN; feature < n_features; feature += FEATURE_RUN) {
            square_run(rows, n_features, lines, feature, more);
            UNROLL for (int i = 0; i < SUM_TILE; i++) squares[i] += more[i];
        }
        UNROLL for (int v = 0; v < SUM_VECTORS; v++) {
            const ptrdiff_t column = first + v * WIDTH;
            vfloat weights = load(column_weights + column), total = {0};
            UNROLL for (int r = 0; r < PM_GRAM_ROWS; r++) {
                vfloat distances = exact_root(squares[r * SUM_VECTORS + v]);
                float *partial = partials[r] + lane + v * WIDTH;
                store(partial, load(partial) + distances * weights);
                total = r ? total + distances * row_weights[r] : distances * row_weights[r];
            }
            store(column_sums + column, load(column_sums + column) + total);
        }
    }
    for (int r = 0; r < PM_GRAM_ROWS; r++) {
        UNROLL for (int half = PM_LANES / 2; half; half /= 2) {
            UNROLL for (int lane = 0; lane < half; lane++) partials[r][lane] += partials[r][lane + half];
        }
        row_sums[r] += partials[r][0];
    }
}
