/* The vector vocabulary that the microkernels are written in. One header in simd/ supplies it per instruction set.
 *
 * Types: vfloat and vint hold WIDTH lanes, vdouble holds DOUBLE_WIDTH, and vmask is a comparison's result.
 * The arithmetic operators work on them all. Beside those, each header gives:
 *
 *   REGISTERS                     how many vector registers there are
 *   vmin, vmax, vfma              on vfloat; vfma may or may not fuse, so it is for filters alone
 *   at_most, mask_bits            a <= b, and one bit a lane of it
 *   sign_bits                     the sign bit of each lane
 *   choose, choose_int            mask ? a : b
 *   rough_root, ROOT_ERROR        a square root of positive numbers, and its largest relative error
 *   round_to_int                  to the nearest
 *   dot_pairs(sum, a, b)          sum + the dot product of the two int16 in each lane of a and b
 *   low_bytes, high_bytes         that byte of each int16, extended by its sign; join_bytes undoes them
 *   load_part, load_double_part   the first `count` lanes from memory, and zeros; nothing beyond is read
 *   load_widened(_part)           DOUBLE_WIDTH floats as doubles
 *   narrow                        two vdouble as one vfloat
 */
#ifndef PM_SIMD_H
#define PM_SIMD_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Unrolled and inlined, a sanitizer's checks are very slow to compile. */
#if (defined(__GNUC__) || defined(__clang__)) && !defined(PM_SANITIZED)
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")
#else
#define INLINE static inline
#define UNROLL
#endif

#if defined(PM_HAS_AVX512) || defined(PM_HAS_AVX512VNNI)
#include "simd/avx512.h"
#elif defined(PM_HAS_AVX2)
#include "simd/avx2.h"
#elif defined(PM_HAS_SSE2)
#include "simd/sse2.h"
#elif defined(PM_HAS_NEON)
#include "simd/neon.h"
#else
#include "simd/portable.h"
#endif

INLINE vfloat load(const float *from) { vfloat v; memcpy(&v, from, sizeof v); return v; }
INLINE vint load_int(const void *from) { vint v; memcpy(&v, from, sizeof v); return v; }
INLINE vdouble load_double(const double *from) { vdouble v; memcpy(&v, from, sizeof v); return v; }
INLINE void store(float *to, vfloat v) { memcpy(to, &v, sizeof v); }
INLINE void store_int(void *to, vint v) { memcpy(to, &v, sizeof v); }
INLINE void store_double(double *to, vdouble v) { memcpy(to, &v, sizeof v); }

INLINE vfloat splat(float value) { return value - (vfloat){0}; }
INLINE vint splat_int(int32_t value) { return value - (vint){0}; }
INLINE vdouble splat_double(double value) { return value - (vdouble){0}; }

/* Square roots rounded outward, with room for a rounding of their argument. */
INLINE vfloat root_below(vfloat v) { return rough_root(v) * (1 - ROOT_ERROR - 0x1p-21f); }
INLINE vfloat root_above(vfloat v) { return rough_root(v) * (1 + ROOT_ERROR + 0x1p-21f); }

/* Appends first + i for each set bit i, in ascending order, and returns the new count. */
INLINE ptrdiff_t append_bits(int32_t *list, ptrdiff_t count, ptrdiff_t first, uint64_t bits) {
    for (; bits; bits &= bits - 1) list[count++] = (int32_t)(first + pm_lowest_bit(bits));
    return count;
}

#endif
