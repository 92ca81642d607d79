#include <immintrin.h>

#define WIDTH 8
#define REGISTERS 16
#define ROOT_ERROR 0x1.8p-12f
#include "vector.h"

INLINE vfloat vmin(vfloat a, vfloat b) { return _mm256_min_ps(a, b); }
INLINE vfloat vmax(vfloat a, vfloat b) { return _mm256_max_ps(a, b); }
INLINE vfloat vfma(vfloat a, vfloat b, vfloat c) { return _mm256_fmadd_ps(a, b, c); }
INLINE vfloat exact_root(vfloat v) { return _mm256_sqrt_ps(v); }
INLINE vfloat rough_root(vfloat v) { return v * _mm256_rsqrt_ps(v); }
INLINE vint round_to_int(vfloat v) { return (vint)_mm256_cvtps_epi32(v); }
INLINE uint64_t mask_bits(vmask mask) { return (unsigned)_mm256_movemask_ps((__m256)mask); }
INLINE uint64_t sign_bits(vfloat v) { return (unsigned)_mm256_movemask_ps(v); }

#define SHORT_CYCLES 0.67f
#ifdef PM_HAS_AVXVNNI
#define BYTE_CYCLES 0.27f
#define BYTE_OFFSET 128
INLINE vint dot_pairs(vint sum, vint a, vint b) { return (vint)_mm256_dpwssd_avx_epi32((__m256i)sum, (__m256i)a, (__m256i)b); }
INLINE vint dot_quads(vint sum, vint a, vint b) { return (vint)_mm256_dpbusd_avx_epi32((__m256i)sum, (__m256i)a, (__m256i)b); }
#else
#define BYTE_CYCLES 0.34f
#define BYTE_OFFSET PM_NARROW_BYTE
#define NARROW_BYTES 1
INLINE vint dot_pairs(vint sum, vint a, vint b) { return sum + (vint)_mm256_madd_epi16((__m256i)a, (__m256i)b); }
INLINE vint dot_quads(vint sum, vint a, vint b) {
    return (vint)_mm256_add_epi16((__m256i)sum, _mm256_maddubs_epi16((__m256i)a, (__m256i)b));
}
INLINE vint widen_quads(vint sum) { return (vint)_mm256_madd_epi16((__m256i)sum, _mm256_set1_epi16(1)); }
#endif

#define HAS_LOAD_HALVES
INLINE vfloat load_halves(const void *from) { return _mm256_cvtph_ps(_mm_loadu_si128(from)); }

INLINE vfloat load_part(const float *from, int count) {
    return _mm256_maskload_ps(from, (__m256i)((vint){0, 1, 2, 3, 4, 5, 6, 7} < count));
}
INLINE vdouble load_double_part(const double *from, int count) {
    return _mm256_maskload_pd(from, (__m256i)((vint){0, 0, 1, 1, 2, 2, 3, 3} < count));
}
INLINE vdouble load_widened(const float *from) { return _mm256_cvtps_pd(_mm_loadu_ps(from)); }
INLINE vdouble load_widened_part(const float *from, int count) {
    return _mm256_cvtps_pd(_mm_maskload_ps(from, _mm_cmpgt_epi32(_mm_set1_epi32(count), _mm_setr_epi32(0, 1, 2, 3))));
}
INLINE vfloat narrow(vdouble low, vdouble high) { return _mm256_set_m128(_mm256_cvtpd_ps(high), _mm256_cvtpd_ps(low)); }
