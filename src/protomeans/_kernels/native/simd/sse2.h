#include <emmintrin.h>

#define WIDTH 4
#define REGISTERS 16
#define ROOT_ERROR 0x1p-23f
#define SHORT_CYCLES 0.55f
#define BYTE_CYCLES 0.8f
#include "vector.h"

INLINE vfloat vmin(vfloat a, vfloat b) { return _mm_min_ps(a, b); }
INLINE vfloat vmax(vfloat a, vfloat b) { return _mm_max_ps(a, b); }
INLINE vfloat vfma(vfloat a, vfloat b, vfloat c) { return a * b + c; }
INLINE vfloat exact_root(vfloat v) { return _mm_sqrt_ps(v); }
INLINE vfloat rough_root(vfloat v) { return _mm_sqrt_ps(v); }
INLINE vint round_to_int(vfloat v) { return (vint)_mm_cvtps_epi32(v); }
INLINE uint64_t mask_bits(vmask mask) { return (unsigned)_mm_movemask_ps((__m128)mask); }
INLINE uint64_t sign_bits(vfloat v) { return (unsigned)_mm_movemask_ps(v); }
INLINE vint dot_pairs(vint sum, vint a, vint b) { return sum + (vint)_mm_madd_epi16((__m128i)a, (__m128i)b); }

INLINE vdouble load_widened(const float *from) { return (vdouble){from[0], from[1]}; }
INLINE vfloat narrow(vdouble low, vdouble high) { return _mm_movelh_ps(_mm_cvtpd_ps(low), _mm_cvtpd_ps(high)); }
