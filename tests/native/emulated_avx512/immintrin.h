/* The AVX-512 intrinsics that the microkernels use, lane by lane, so that they can run on any x86-64 CPU. */
#include <math.h>
#include <stdint.h>
#include <string.h>

typedef float __m512 __attribute__((vector_size(64)));
typedef double __m512d __attribute__((vector_size(64)));
typedef int32_t __m512i __attribute__((vector_size(64)));
typedef int16_t emulated_shorts __attribute__((vector_size(64)));
typedef uint16_t emulated_halves __attribute__((vector_size(64)));
typedef uint8_t emulated_bytes __attribute__((vector_size(64)));
typedef int8_t emulated_codes __attribute__((vector_size(64)));
typedef uint32_t emulated_bits __attribute__((vector_size(64)));
typedef float __m256 __attribute__((vector_size(32)));
typedef uint16_t __m256i __attribute__((vector_size(32)));
typedef uint16_t __mmask16;
typedef uint8_t __mmask8;
enum { _CMP_LE_OQ };

#define LANEWISE(type, lane) \
    type out; \
    for (unsigned i = 0; i < sizeof out / sizeof out[0]; i++) out[i] = lane; \
    return out
#define MASK_OF(lane) \
    int out = 0; \
    for (int i = 0; i < 16; i++) out |= (lane) << i; \
    return (__mmask16)out
#define OPERATION static __attribute__((noinline, unused)) /* inlined into the microkernels, they take minutes to compile */

OPERATION __m512 _mm512_min_ps(__m512 a, __m512 b) { LANEWISE(__m512, a[i] < b[i] ? a[i] : b[i]); }
OPERATION __m512 _mm512_max_ps(__m512 a, __m512 b) { LANEWISE(__m512, a[i] > b[i] ? a[i] : b[i]); }
OPERATION __m512 _mm512_fmadd_ps(__m512 a, __m512 b, __m512 c) { LANEWISE(__m512, fmaf(a[i], b[i], c[i])); }
OPERATION __m512 _mm512_sqrt_ps(__m512 v) { LANEWISE(__m512, sqrtf(v[i])); }
/* Nearly as wrong as the instruction may be, in both directions. */
OPERATION __m512 _mm512_rsqrt14_ps(__m512 v) { LANEWISE(__m512, (i % 2 ? 1 + 0x1.fp-15f : 1 - 0x1.fp-15f) / sqrtf(v[i])); }
OPERATION __m512i _mm512_cvtps_epi32(__m512 v) { LANEWISE(__m512i, (int32_t)lrintf(v[i])); }
OPERATION __m512d _mm512_cvtps_pd(__m256 v) { LANEWISE(__m512d, v[i]); }
OPERATION __m256 _mm512_cvtpd_ps(__m512d v) { LANEWISE(__m256, (float)v[i]); }
OPERATION float emulated_half(uint16_t half) {
    int exponent = half >> 10 & 31, fraction = half & 1023;
    float size = ldexpf(exponent ? 1024 + fraction : 2 * fraction, exponent - 25);
    return (half >> 15 ? -1 : 1) * (exponent < 31 ? size : fraction ? NAN : INFINITY);
}
OPERATION __m512 _mm512_cvtph_ps(__m256i v) { LANEWISE(__m512, emulated_half(v[i])); }
OPERATION __m512 _mm512_castps256_ps512(__m256 v) { LANEWISE(__m512, i < 8 ? v[i] : NAN); }
OPERATION __m512 _mm512_insertf32x8(__m512 a, __m256 b, unsigned half) { LANEWISE(__m512, i / 8 == half ? b[i % 8] : a[i]); }

OPERATION __mmask16 _mm512_cmp_ps_mask(__m512 a, __m512 b, int test) { MASK_OF(test == _CMP_LE_OQ && a[i] <= b[i]); }
OPERATION __mmask16 _mm512_cmpneq_epi32_mask(__m512i a, __m512i b) { MASK_OF(a[i] != b[i]); }
OPERATION __mmask16 _mm512_movepi32_mask(__m512i v) { MASK_OF(v[i] < 0); }
OPERATION __m512 _mm512_mask_mov_ps(__m512 a, __mmask16 m, __m512 b) { LANEWISE(__m512, m >> i & 1 ? b[i] : a[i]); }
OPERATION __m512i _mm512_mask_mov_epi32(__m512i a, __mmask16 m, __m512i b) { LANEWISE(__m512i, m >> i & 1 ? b[i] : a[i]); }
OPERATION __m512i _mm512_mask_add_epi32(__m512i rest, __mmask16 m, __m512i a, __m512i b) {
    return _mm512_mask_mov_epi32(rest, m, (__m512i)((emulated_bits)a + (emulated_bits)b));
}

OPERATION __m512i _mm512_madd_epi16(__m512i a, __m512i b) {
    emulated_shorts x = (emulated_shorts)a, y = (emulated_shorts)b;
    LANEWISE(__m512i, (int32_t)((int64_t)x[2 * i] * y[2 * i] + x[2 * i + 1] * y[2 * i + 1]));
}
OPERATION __m512i _mm512_dpwssd_epi32(__m512i sum, __m512i a, __m512i b) { return sum + _mm512_madd_epi16(a, b); }

/* The products of two unsigned bytes of a with two signed ones of b. */
#define BYTE_PAIR(a, b, i) \
    (((emulated_bytes)a)[2 * (i)] * ((emulated_codes)b)[2 * (i)] + ((emulated_bytes)a)[2 * (i) + 1] * ((emulated_codes)b)[2 * (i) + 1])
static inline int16_t saturated(int value) { return (int16_t)(value > INT16_MAX ? INT16_MAX : value < INT16_MIN ? INT16_MIN : value); }
OPERATION emulated_shorts emulated_pairs(__m512i a, __m512i b) { LANEWISE(emulated_shorts, saturated(BYTE_PAIR(a, b, i))); }
OPERATION __m512i _mm512_maddubs_epi16(__m512i a, __m512i b) { return (__m512i)emulated_pairs(a, b); }
OPERATION __m512i _mm512_add_epi16(__m512i a, __m512i b) { return (__m512i)((emulated_halves)a + (emulated_halves)b); }
OPERATION __m512i _mm512_dpbusd_epi32(__m512i sum, __m512i a, __m512i b) {
    LANEWISE(__m512i, (int32_t)((int64_t)sum[i] + BYTE_PAIR(a, b, 2 * i) + BYTE_PAIR(a, b, 2 * i + 1)));
}

OPERATION __m256i _mm256_loadu_si256(const void *from) { __m256i out; memcpy(&out, from, sizeof out); return out; }
OPERATION __m256 _mm256_loadu_ps(const float *from) { LANEWISE(__m256, from[i]); }
OPERATION __m256 _mm256_maskz_loadu_ps(__mmask8 m, const float *from) { LANEWISE(__m256, m >> i & 1 ? from[i] : 0); }
OPERATION __m512 _mm512_maskz_loadu_ps(__mmask16 m, const float *from) { LANEWISE(__m512, m >> i & 1 ? from[i] : 0); }
OPERATION __m512d _mm512_maskz_loadu_pd(__mmask8 m, const double *from) { LANEWISE(__m512d, m >> i & 1 ? from[i] : 0); }
