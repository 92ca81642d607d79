#include <immintrin.h>

#define WIDTH 16
#define REGISTERS 32
#define ROOT_ERROR 0x1p-14f
#include "vector.h"

typedef __mmask16 vmask;

INLINE vfloat vmin(vfloat a, vfloat b) { return _mm512_min_ps(a, b); }
INLINE vfloat vmax(vfloat a, vfloat b) { return _mm512_max_ps(a, b); }
INLINE vfloat vfma(vfloat a, vfloat b, vfloat c) { return _mm512_fmadd_ps(a, b, c); }
INLINE vfloat exact_root(vfloat v) { return _mm512_sqrt_ps(v); }
INLINE vfloat rough_root(vfloat v) { return v * _mm512_rsqrt14_ps(v); }
INLINE vint round_to_int(vfloat v) { return (vint)_mm512_cvtps_epi32(v); }

INLINE vmask at_most(vfloat a, vfloat b) { return _mm512_cmp_ps_mask(a, b, _CMP_LE_OQ); }
INLINE vmask differs(vint a, vint b) { return _mm512_cmpneq_epi32_mask((__m512i)a, (__m512i)b); }
INLINE uint64_t mask_bits(vmask mask) { return mask; }
INLINE uint64_t sign_bits(vfloat v) { return _mm512_movepi32_mask((__m512i)v); }
INLINE vfloat choose(vmask mask, vfloat a, vfloat b) { return _mm512_mask_mov_ps(b, mask, a); }
INLINE vint choose_int(vmask mask, vint a, vint b) { return (vint)_mm512_mask_mov_epi32((__m512i)b, mask, (__m512i)a); }
INLINE vint add_where(vmask mask, vint sum, vint term) {
    return (vint)_mm512_mask_add_epi32((__m512i)sum, mask, (__m512i)sum, (__m512i)term);
}

#ifdef PM_HAS_AVX512VNNI
#define SHORT_CYCLES 0.5f
#define BYTE_CYCLES 0.27f
#define BYTE_OFFSET 128
INLINE vint dot_pairs(vint sum, vint a, vint b) { return (vint)_mm512_dpwssd_epi32((__m512i)sum, (__m512i)a, (__m512i)b); }
INLINE vint dot_quads(vint sum, vint a, vint b) { return (vint)_mm512_dpbusd_epi32((__m512i)sum, (__m512i)a, (__m512i)b); }
#else
#define SHORT_CYCLES 0.9f
#define BYTE_CYCLES 0.5f
#define BYTE_OFFSET PM_NARROW_BYTE
#define NARROW_BYTES 1
INLINE vint dot_pairs(vint sum, vint a, vint b) { return sum + (vint)_mm512_madd_epi16((__m512i)a, (__m512i)b); }
INLINE vint dot_quads(vint sum, vint a, vint b) {
    return (vint)_mm512_add_epi16((__m512i)sum, _mm512_maddubs_epi16((__m512i)a, (__m512i)b));
}
INLINE vint widen_quads(vint sum) { return dot_pairs((vint){0}, sum, (vint){0} + 0x10001); }
#endif

#define HAS_LOAD_HALVES
INLINE vfloat load_halves(const void *from) { return _mm512_cvtph_ps(_mm256_loadu_si256(from)); }

INLINE vmask first_lanes(int count) { return (vmask)((1u << count) - 1); }
INLINE vfloat load_part(const float *from, int count) { return _mm512_maskz_loadu_ps(first_lanes(count), from); }
INLINE vdouble load_double_part(const double *from, int count) {
    return _mm512_maskz_loadu_pd((__mmask8)first_lanes(count), from);
}
INLINE vdouble load_widened(const float *from) { return _mm512_cvtps_pd(_mm256_loadu_ps(from)); }
INLINE vdouble load_widened_part(const float *from, int count) {
    return _mm512_cvtps_pd(_mm256_maskz_loadu_ps((__mmask8)first_lanes(count), from));
}
INLINE vfloat narrow(vdouble low, vdouble high) {
    return _mm512_insertf32x8(_mm512_castps256_ps512(_mm512_cvtpd_ps(low)), _mm512_cvtpd_ps(high), 1);
}
