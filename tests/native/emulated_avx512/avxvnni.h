/* The two intrinsics that AVX-VNNI adds, made from those of AVX2. */
#include <immintrin.h>

#define _mm256_dpwssd_avx_epi32(sum, a, b) _mm256_add_epi32(sum, _mm256_madd_epi16(a, b))
#define _mm256_dpbusd_avx_epi32 emulated_dpbusd

/* The bytes of a are unsigned, and those of b signed. They are widened first, so nothing saturates. */
static inline __m256i emulated_dpbusd(__m256i sum, __m256i a, __m256i b) {
    __m256i low_a = _mm256_srli_epi16(_mm256_slli_epi16(a, 8), 8), low_b = _mm256_srai_epi16(_mm256_slli_epi16(b, 8), 8);
    sum = _mm256_dpwssd_avx_epi32(sum, low_a, low_b);
    return _mm256_dpwssd_avx_epi32(sum, _mm256_srli_epi16(a, 8), _mm256_srai_epi16(b, 8));
}
