/* What GCC's and Clang's vector extensions say the same way for every WIDTH. */

#define DOUBLE_WIDTH (WIDTH / 2)
typedef float vfloat __attribute__((vector_size(4 * WIDTH)));
typedef int32_t vint __attribute__((vector_size(4 * WIDTH)));
typedef uint32_t vbits __attribute__((vector_size(4 * WIDTH)));
typedef int16_t vshort __attribute__((vector_size(4 * WIDTH)));
typedef double vdouble __attribute__((vector_size(4 * WIDTH)));

#if WIDTH == 16
#define ZIP(i) i, i + 16, i + 1, i + 17, i + 2, i + 18, i + 3, i + 19, \
               i + 4, i + 20, i + 5, i + 21, i + 6, i + 22, i + 7, i + 23
#define FLIP(i) 0 ^ i, 1 ^ i, 2 ^ i, 3 ^ i, 4 ^ i, 5 ^ i, 6 ^ i, 7 ^ i, \
                8 ^ i, 9 ^ i, 10 ^ i, 11 ^ i, 12 ^ i, 13 ^ i, 14 ^ i, 15 ^ i
#elif WIDTH == 8
#define ZIP(i) i, i + 8, i + 1, i + 9, i + 2, i + 10, i + 3, i + 11
#define FLIP(i) 0 ^ i, 1 ^ i, 2 ^ i, 3 ^ i, 4 ^ i, 5 ^ i, 6 ^ i, 7 ^ i
#else
#define ZIP(i) i, i + 4, i + 1, i + 5
#define FLIP(i) 0 ^ i, 1 ^ i, 2 ^ i, 3 ^ i
#endif

/* Lane i changes places with lane i ^ distance, or stays if the vector is too short for that. */
#define FLIPPED(v, distance) __builtin_shufflevector(v, v, FLIP((distance) % WIDTH))

INLINE vfloat vmin(vfloat a, vfloat b);

INLINE vfloat to_float(vint v) { return __builtin_convertvector(v, vfloat); }
INLINE vfloat as_float(vint v) { return (vfloat)v; }
INLINE vint join_pairs(vint low, vint high) { return (vint)(((vbits)low & 0xffff) | ((vbits)high << 16)); }
INLINE vint join_bytes(vint low, vint high) { return (low & 0x00ff00ff) | (vint)((vbits)(high & 0x00ff00ff) << 8); }
INLINE vint high_bytes(vint v) { return (vint)((vshort)v >> 8); }
INLINE vint low_bytes(vint v) { return high_bytes((vint)((vbits)v << 8)); }

INLINE float lane_min(vfloat v) {
    if (WIDTH > 8) v = vmin(v, FLIPPED(v, 8));
    if (WIDTH > 4) v = vmin(v, FLIPPED(v, 4));
    v = vmin(v, FLIPPED(v, 2));
    return vmin(v, FLIPPED(v, 1))[0];
}

INLINE vfloat zipped_min(vfloat a, vfloat b) {
    return vmin(__builtin_shufflevector(a, b, ZIP(0)), __builtin_shufflevector(a, b, ZIP(WIDTH / 2)));
}

/* The `lane_min` of four vectors, for the price of two. */
INLINE void four_lane_mins(const vfloat v[4], float *out) {
    vfloat all = zipped_min(zipped_min(v[0], v[2]), zipped_min(v[1], v[3]));
    if (WIDTH > 8) all = vmin(all, FLIPPED(all, 8));
    if (WIDTH > 4) all = vmin(all, FLIPPED(all, 4));
    memcpy(out, &all, 4 * sizeof(float));
}

INLINE vfloat zipped_sum(vfloat a, vfloat b) {
    return __builtin_shufflevector(a, b, ZIP(0)) + __builtin_shufflevector(a, b, ZIP(WIDTH / 2));
}

INLINE void four_lane_sums(const vfloat v[4], float *out) {
    vfloat all = zipped_sum(zipped_sum(v[0], v[2]), zipped_sum(v[1], v[3]));
    if (WIDTH > 8) all += FLIPPED(all, 8);
    if (WIDTH > 4) all += FLIPPED(all, 4);
    memcpy(out, &all, 4 * sizeof(float));
}

INLINE float lane_sum(vfloat v) {
    if (WIDTH > 8) v += FLIPPED(v, 8);
    if (WIDTH > 4) v += FLIPPED(v, 4);
    v += FLIPPED(v, 2);
    return v[0] + v[1];
}

/* Adds the upper half of the lanes to the lower half until one is left. */
INLINE double fold_doubles(vdouble v) {
#if WIDTH == 16
    v += __builtin_shufflevector(v, v, 4, 5, 6, 7, 0, 1, 2, 3);
    v += __builtin_shufflevector(v, v, 2, 3, 0, 1, 6, 7, 4, 5);
#elif WIDTH == 8
    v += __builtin_shufflevector(v, v, 2, 3, 0, 1);
#endif
    return v[0] + v[1];
}

/* Zipping the first half of the vectors with the second, log2(WIDTH) times, transposes them. */
INLINE void transpose(vfloat v[WIDTH]) {
    UNROLL for (int round = 0; round < __builtin_ctz(WIDTH); round++) {
        vfloat zipped[WIDTH];
        UNROLL for (int i = 0; i < WIDTH / 2; i++) {
            zipped[2 * i] = __builtin_shufflevector(v[i], v[i + WIDTH / 2], ZIP(0));
            zipped[2 * i + 1] = __builtin_shufflevector(v[i], v[i + WIDTH / 2], ZIP(WIDTH / 2));
        }
        UNROLL for (int i = 0; i < WIDTH; i++) v[i] = zipped[i];
    }
}

#if WIDTH < 16 /* a mask is a vector of 0 and -1 */
typedef vint vmask;
INLINE vmask at_most(vfloat a, vfloat b) { return a <= b; }
INLINE vmask differs(vint a, vint b) { return a != b; }
INLINE vint choose_int(vmask mask, vint a, vint b) { return (mask & a) | (~mask & b); }
INLINE vfloat choose(vmask mask, vfloat a, vfloat b) { return (vfloat)choose_int(mask, (vint)a, (vint)b); }
INLINE vint add_where(vmask mask, vint sum, vint term) { return (vint)((vbits)sum + (vbits)(mask & term)); }
#endif

#if WIDTH == 4 /* there are no masked loads */
INLINE vfloat load_part(const float *from, int count) {
    return (vfloat){count > 0 ? from[0] : 0, count > 1 ? from[1] : 0, count > 2 ? from[2] : 0, count > 3 ? from[3] : 0};
}
INLINE vdouble load_double_part(const double *from, int count) {
    return (vdouble){count > 0 ? from[0] : 0, count > 1 ? from[1] : 0};
}
INLINE vdouble load_widened_part(const float *from, int count) {
    return (vdouble){count > 0 ? from[0] : 0, count > 1 ? from[1] : 0};
}
#endif
