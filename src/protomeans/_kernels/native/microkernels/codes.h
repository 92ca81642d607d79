/* Vectors rounded to integers, for the approximate search. A vector is kept as step · codes, one line of words. The
 * search decides on these numbers, so nothing here may depend on the CPU: the products are exact integers, no multiply
 * is fused, and every float sum has one order.
 *
 * A line is made of blocks of PM_LANES words. Word l of a block holds its features l, l + PM_LANES, and so on, so that
 * neither rounding nor reading them back needs a shuffle.
 *
 * Bytes are always narrow, as bytes.h explains. Here an int16 sum takes one half of every eighth word of the whole line,
 * so it is those features that are kept to a norm of 181. A centre's bytes are stored plus BYTE_OFFSET. */

#define LINE_TILE 8 /* centres that meet a row together */

INLINE vint as_int(vfloat v) { vint same; memcpy(&same, &v, sizeof v); return same; }

/* The sums over the lanes of each of four vectors. */
INLINE void four_lane_totals(const vint v[4], int32_t *out) {
#if WIDTH == 1
    memcpy(out, v, 4 * sizeof(int32_t));
#else
#define QUAD(at, a, b, c, d) at + a, at + b, at + c, at + d
#if WIDTH == 4
#define IN_QUADS(...) QUAD(0, __VA_ARGS__)
#elif WIDTH == 8
#define IN_QUADS(...) QUAD(0, __VA_ARGS__), QUAD(4, __VA_ARGS__)
#else
#define IN_QUADS(...) QUAD(0, __VA_ARGS__), QUAD(4, __VA_ARGS__), QUAD(8, __VA_ARGS__), QUAD(12, __VA_ARGS__)
#endif
    vint pairs[2];
    UNROLL for (int i = 0; i < 2; i++)
        pairs[i] = __builtin_shufflevector(v[2 * i], v[2 * i + 1], IN_QUADS(0, WIDTH, 1, WIDTH + 1)) +
                   __builtin_shufflevector(v[2 * i], v[2 * i + 1], IN_QUADS(2, WIDTH + 2, 3, WIDTH + 3));
    vint all = __builtin_shufflevector(pairs[0], pairs[1], IN_QUADS(0, 1, WIDTH, WIDTH + 1)) +
               __builtin_shufflevector(pairs[0], pairs[1], IN_QUADS(2, 3, WIDTH + 2, WIDTH + 3));
    if (WIDTH > 8) all += FLIPPED(all, 8);
    if (WIDTH > 4) all += FLIPPED(all, 4);
    memcpy(out, &all, 4 * sizeof(int32_t));
#endif
}

static void shift_row(const void *row, int is_double, ptrdiff_t n_features, const double *origin, double scale, float *out) {
    if (is_double)
        for (ptrdiff_t j = 0; j < n_features; j++) out[j] = (float)((((const double *)row)[j] - origin[j]) * scale);
    else
        for (ptrdiff_t j = 0; j < n_features; j++) out[j] = (float)((((const float *)row)[j] - origin[j]) * scale);
}

/* The least step that keeps the codes within their limits. It is not finite if a value is not. */
INLINE float least_step(const float *values, ptrdiff_t n_words, int per_word) {
    float halves[2][PM_LANES], largest = 0, heaviest = 0, total = 0;
    for (int lane = 0; lane < PM_LANES; lane += WIDTH) {
        vfloat sums[2] = {0}, most[2] = {0};
        for (const float *block = values + lane; block < values + per_word * n_words; block += per_word * PM_LANES) {
            UNROLL for (int half = 0; half < 2; half++) {
                vfloat first = load(block + half * per_word / 2 * PM_LANES);
                vfloat second = per_word == 4 ? load(block + (2 * half + 1) * PM_LANES) : splat(0);
                sums[half] += first * first + second * second;
                most[half] = vmax(most[half], vmax(first * first, second * second));
            }
        }
        store(halves[0] + lane, sums[0]);
        store(halves[1] + lane, sums[1]);
        float here = -lane_min(-vmax(most[0], most[1]));
        largest = here > largest ? here : largest;
    }
    for (int lane = 0; lane < 8; lane++) {
        float low = halves[0][lane] + halves[0][lane + 8], high = halves[1][lane] + halves[1][lane + 8];
        float heavier = low > high ? low : high;
        heaviest = heavier > heaviest ? heavier : heaviest;
        total += low + high;
    }
    if (per_word == 2 || !(total < INFINITY)) return sqrtf(total + PM_TINY) / PM_CODE_NORM;
    /* Rounding the n_words / 4 features of a sum adds at most √n_words / 4 to their norm. */
    float by_norm = sqrtf(heaviest + PM_TINY) / (180.5f - sqrtf((float)n_words) / 4);
    float by_size = sqrtf(largest) / PM_NARROW_BYTE;
    return by_size > by_norm ? by_size : by_norm;
}

INLINE pm_scale round_words(const float *values, ptrdiff_t n_words, int per_word, int offset, int32_t *line) {
    float step = least_step(values, n_words, per_word);
    if (!(step < INFINITY)) return (pm_scale){INFINITY, INFINITY};
    vfloat steps_per_unit = splat(1 / step);
    vint squares[4] = {0};
    for (ptrdiff_t block = 0; block < n_words; block += PM_LANES, values += per_word * PM_LANES) {
        UNROLL for (int lane = 0; lane < PM_LANES; lane += WIDTH) {
            vint codes[4] = {0};
            UNROLL for (int i = 0; i < per_word; i++) codes[i] = round_to_int(load(values + i * PM_LANES + lane) * steps_per_unit);
            vint even = join_pairs(codes[0], codes[per_word / 2]), odd = join_pairs(codes[1], codes[3]);
            squares[0] = dot_pairs(squares[0], even, even);
            if (per_word == 4) squares[1] = dot_pairs(squares[1], odd, odd);
            store_int(line + block + lane, per_word == 2 ? even : offset ? join_quads(codes) : join_bytes(even, odd));
        }
    }
    int32_t totals[4];
    four_lane_totals(squares, totals);
    return (pm_scale){step, (float)(totals[0] + totals[1]) * step * step};
}

static pm_scale round_line(const pm_coding *coding, const float *values, int is_center, int32_t *line) {
    if (!coding->is_bytes) return round_words(values, coding->n_words, 2, 0, line);
    return is_center ? round_words(values, coding->n_words, 4, 1, line) : round_words(values, coding->n_words, 4, 0, line);
}

/* Adds the two int16 of each lane to sums that lie `apart`. */
INLINE void add_pairs(vint pairs, vfloat factor, float *sums, ptrdiff_t apart) {
    store(sums, load(sums) + to_float(join_pairs(splat_int(0), pairs) >> 16) * factor);
    store(sums + apart, load(sums + apart) + to_float(pairs >> 16) * factor);
}

static void add_line(const pm_coding *shared, const int32_t *line, float factor, float *sums) {
    const pm_coding coding = *shared;
    for (ptrdiff_t block = 0; block < coding.n_words; block += PM_LANES) {
        UNROLL for (int lane = 0; lane < PM_LANES; lane += WIDTH) {
            vint words = load_int(line + block + lane);
            if (coding.is_bytes) {
                add_pairs(low_bytes(words), splat(factor), sums + 4 * block + lane, 2 * PM_LANES);
                add_pairs(high_bytes(words), splat(factor), sums + 4 * block + PM_LANES + lane, 2 * PM_LANES);
            } else {
                add_pairs(words, splat(factor), sums + 2 * block + lane, PM_LANES);
            }
        }
    }
}

/* What a sum of bytes starts from, to undo the centres' offset. */
INLINE vint opening_of(const int32_t *line, ptrdiff_t n_words) {
    vint sum = splat_int(0), offsets = splat_int((int32_t)(BYTE_OFFSET * 0x01010101u));
    for (ptrdiff_t word = 0; BYTE_OFFSET && word < n_words; word += WIDTH) sum = dot_quads(sum, offsets, load_int(line + word));
    return NARROW_BYTES ? join_pairs(-(sum & 0xffff), -(sum >> 16)) : -sum;
}

INLINE void line_dots(const int32_t *line, ptrdiff_t n_words, int is_bytes, const pm_shortlist list) {
    vint opening = is_bytes ? opening_of(line, n_words) : splat_int(0);
    for (ptrdiff_t first = 0; first < list.count; first += LINE_TILE) {
        const int32_t *centers[LINE_TILE];
        vint sums[LINE_TILE];
        UNROLL for (int c = 0; c < LINE_TILE; c++) centers[c] = list.lines[first + c], sums[c] = opening;
        ptrdiff_t word = 0;
        do {
            vint row = load_int(line + word);
            UNROLL for (int c = 0; c < LINE_TILE; c++) {
                vint center = load_int(centers[c] + word);
                sums[c] = is_bytes ? dot_quads(sums[c], center, row) : dot_pairs(sums[c], center, row);
                KEEP_IN_REGISTER(sums[c]);
            }
        } while ((word += WIDTH) < n_words);
        UNROLL for (int c = 0; c < LINE_TILE; c++) sums[c] = is_bytes ? widen_quads(sums[c]) : sums[c];
        UNROLL for (int c = 0; c < LINE_TILE; c += 4) four_lane_totals(sums + c, list.dots + first + c);
    }
}

static void measure_shortlist(const pm_coding *coding, const int32_t *line, pm_scale scale, const pm_shortlist *shared) {
    const pm_shortlist list = *shared;
    if (coding->is_bytes) line_dots(line, coding->n_words, 1, list);
    else line_dots(line, coding->n_words, 0, list);
    for (ptrdiff_t slot = 0; slot < list.count; slot += WIDTH) {
        vfloat product = to_float(load_int(list.dots + slot)) * load(list.steps + slot) * (2 * scale.step);
        store(list.squared + slot, vmax(load(list.norms + slot) + scale.norm - product, splat(PM_TINY)));
    }
}

/* A cost's lowest bits give way to its slot. So no two are equal, and a minimum carries its slot along. */
static void cheapest_slots(const pm_shortlist *shared, float weight, int32_t barred, pm_offer offers[2]) {
    static const int32_t numbers[PM_LANES] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    const pm_shortlist list = *shared;
    int32_t slot_bits = PM_LANES - 1;
    while (slot_bits < list.count - 1) slot_bits += slot_bits + 1;
    vfloat none = splat(INFINITY), least = none, second = none;
    vint slots = load_int(numbers);
    for (ptrdiff_t slot = 0; slot < list.count; slot += WIDTH, slots += WIDTH) {
        vfloat mass = load(list.masses + slot), cost = load(list.squared + slot) * (mass / (mass + weight));
        cost = choose(differs(slots, splat_int(barred)), as_float((as_int(cost) & ~slot_bits) | slots), none);
        second = vmin(second, vmax(least, cost));
        least = vmin(least, cost);
    }
    float costs[2] = {lane_min(least)};
    costs[1] = lane_min(choose(at_most(least, splat(costs[0])), second, least));
    for (int i = 0; i < 2; i++) {
        memcpy(&offers[i].slot, costs + i, sizeof(int32_t));
        offers[i].slot &= slot_bits;
        offers[i].cost = costs[i];
    }
}
