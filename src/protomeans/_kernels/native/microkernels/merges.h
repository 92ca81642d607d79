/* The row minima of a Monge matrix whose entries are costs of merging two runs of sorted values.
 *
 * The best column never moves left from one row to the next. So a few evenly spaced rows are solved side by
 * side, one in each lane, and their columns bound those of the rows between them. Every instruction set takes
 * the same rows, and so gives the same bits. This uses the blends of gram.h. */

#define PROBES 4
#define PROBE_VECTORS ((PROBES + DOUBLE_WIDTH - 1) / DOUBLE_WIDTH)
#define PROBE_LANES (PROBE_VECTORS * DOUBLE_WIDTH)

typedef struct {
    const double *costs, *offsets, *inverses;
    double *least;
    ptrdiff_t *spans;
} merge_table;

/* Solves up to PROBES rows, `stride` apart and none after `last_row`. */
INLINE void probe_rows(const merge_table *table, ptrdiff_t first_row, ptrdiff_t last_row, ptrdiff_t stride,
                       ptrdiff_t first_column, ptrdiff_t last_column) {
    double offsets[PROBE_LANES], inverses[PROBE_LANES], minima[PROBE_LANES];
    uint64_t columns[PROBE_LANES];
    ptrdiff_t rows[PROBE_LANES];
    UNROLL for (int lane = 0; lane < PROBE_LANES; lane++) {
        rows[lane] = first_row + lane * stride <= last_row ? first_row + lane * stride : first_row;
        offsets[lane] = table->offsets[rows[lane]];
        inverses[lane] = table->inverses[rows[lane]];
    }
    vdouble minimum[PROBE_VECTORS], winner[PROBE_VECTORS];
    vword column = (vword){0} + (uint64_t)first_column;
    UNROLL for (int v = 0; v < PROBE_VECTORS; v++) minimum[v] = splat_double(INFINITY), winner[v] = double_of(column);
    for (ptrdiff_t at = first_column; at <= last_column; at++, column += 1) {
        UNROLL for (int v = 0; v < PROBE_VECTORS; v++) {
            vdouble apart = load_double(offsets + v * DOUBLE_WIDTH) + table->offsets[at];
            vdouble inverse = load_double(inverses + v * DOUBLE_WIDTH) + table->inverses[at];
            vdouble cost = apart * apart / inverse + table->costs[at];
            vword wins = ones_where_less(cost, minimum[v]);
            minimum[v] = blend_doubles(wins, cost, minimum[v]);
            winner[v] = blend_doubles(wins, double_of(column), winner[v]);
        }
    }
    memcpy(minima, minimum, sizeof minima);
    memcpy(columns, winner, sizeof columns);
    UNROLL for (int lane = 0; lane < PROBES; lane++) {
        table->least[rows[lane]] = minima[lane] + table->costs[rows[lane]];
        table->spans[rows[lane]] = rows[lane] - (ptrdiff_t)columns[lane];
    }
}

/* There are fewer than (PROBES + 1) * stride rows, and `stride` is a power of PROBES + 1. */
static void split_rows(const merge_table *table, ptrdiff_t first_row, ptrdiff_t last_row, ptrdiff_t stride,
                       ptrdiff_t first_column, ptrdiff_t last_column) {
    while (first_row + stride - 1 > last_row) stride /= PROBES + 1;
    probe_rows(table, first_row + stride - 1, last_row, stride, first_column, last_column);
    for (ptrdiff_t from = first_row; stride > 1 && from <= last_row; from += stride) {
        ptrdiff_t probed = from + stride - 1, to = probed <= last_row ? probed - 1 : last_row;
        ptrdiff_t limit = probed <= last_row ? probed - table->spans[probed] : last_column;
        if (limit < first_column) limit = first_column; /* Rounding can break a tie the other way. */
        if (stride == PROBES + 1) probe_rows(table, from, to, 1, first_column, limit);
        else split_rows(table, from, to, stride / (PROBES + 1), first_column, limit);
        first_column = limit;
    }
}

static void cheapest_merges(const double *costs, const double *offsets, const double *inverses, ptrdiff_t n_columns,
                            ptrdiff_t n_rows, double *least, ptrdiff_t *spans) {
    const merge_table table = {costs, offsets, inverses, least, spans};
    ptrdiff_t stride = 1;
    while (stride * (PROBES + 1) <= n_rows) stride *= PROBES + 1;
    split_rows(&table, n_columns, n_columns + n_rows - 1, stride, 0, n_columns - 1);
}
