/* Vectors of one lane, in plain C, for any compiler and CPU. */

#define WIDTH 1
#define DOUBLE_WIDTH 1
#define REGISTERS 16
#define ROOT_ERROR 0x1p-23f
#define SHORT_CYCLES 1.0f
#define BYTE_CYCLES 2.0f

typedef float vfloat;
typedef int32_t vint;
typedef double vdouble;
typedef int vmask;

INLINE vfloat vmin(vfloat a, vfloat b) { return a < b ? a : b; }
INLINE vfloat vmax(vfloat a, vfloat b) { return a > b ? a : b; }
INLINE vfloat vfma(vfloat a, vfloat b, vfloat c) { return a * b + c; }
INLINE vfloat exact_root(vfloat v) { return sqrtf(v); }
INLINE vfloat rough_root(vfloat v) { return sqrtf(v); }
INLINE vint round_to_int(vfloat v) { return (vint)lrintf(v); }
INLINE vfloat to_float(vint v) { return (vfloat)v; }
INLINE vfloat as_float(vint v) { vfloat same; memcpy(&same, &v, sizeof v); return same; }

INLINE vmask at_most(vfloat a, vfloat b) { return a <= b; }
INLINE vmask differs(vint a, vint b) { return a != b; }
INLINE uint64_t mask_bits(vmask mask) { return (uint64_t)mask; }
INLINE uint64_t sign_bits(vfloat v) { return signbit(v) != 0; }
INLINE vfloat choose(vmask mask, vfloat a, vfloat b) { return mask ? a : b; }
INLINE vint choose_int(vmask mask, vint a, vint b) { return mask ? a : b; }
INLINE vint add_where(vmask mask, vint sum, vint term) { return mask ? (vint)((uint32_t)sum + (uint32_t)term) : sum; }

INLINE vint join_pairs(vint low, vint high) { return (vint)(((uint32_t)low & 0xffff) | ((uint32_t)high << 16)); }
INLINE vint join_bytes(vint low, vint high) { return (low & 0x00ff00ff) | (vint)((uint32_t)(high & 0x00ff00ff) << 8); }
INLINE vint high_bytes(vint v) { return join_pairs((int16_t)v >> 8, v >> 24); }
INLINE vint low_bytes(vint v) { return high_bytes((vint)((uint32_t)v << 8)); }
INLINE vint dot_pairs(vint sum, vint a, vint b) { return sum + (int16_t)a * (int16_t)b + (a >> 16) * (b >> 16); }

INLINE vfloat load_part(const float *from, int count) { return count ? *from : 0; }
INLINE vdouble load_double_part(const double *from, int count) { return count ? *from : 0; }
INLINE vdouble load_widened(const float *from) { return *from; }
INLINE vdouble load_widened_part(const float *from, int count) { return count ? *from : 0; }
INLINE vfloat narrow(vdouble low, vdouble high) { (void)high; return (vfloat)low; }

INLINE float lane_min(vfloat v) { return v; }
INLINE void four_lane_mins(const vfloat v[4], float *out) { memcpy(out, v, 4 * sizeof(float)); }
INLINE void four_lane_sums(const vfloat v[4], float *out) { memcpy(out, v, 4 * sizeof(float)); }
INLINE float lane_sum(vfloat v) { return v; }
INLINE double fold_doubles(vdouble v) { return v; }
INLINE void transpose(vfloat v[WIDTH]) { (void)v; }
