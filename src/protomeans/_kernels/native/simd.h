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
 *   exact_root                    the square root, correctly rounded
 *   rough_root, ROOT_ERROR        a square root of positive numbers, and its largest relative error
 *   round_to_int                  to the nearest
 *   dot_pairs(sum, a, b)          sum + the dot product of the two int16 in each lane of a and b
 *   SHORT_CYCLES, BYTE_CYCLES     the time of an int16 product and of a byte product, as shares of a float32 one
 *   low_bytes, high_bytes         that byte of each int16, extended by its sign; join_bytes undoes them
 *   load_part, load_double_part   the first `count` lanes from memory, and zeros; nothing beyond is read
 *   load_widened(_part)           DOUBLE_WIDTH floats as doubles
 *   narrow                        two vdouble as one vfloat
 *
 * A header may also give these, which otherwise get plain definitions below:
 *
 *   dot_quads(sum, a, b)          sum + the dot product of the four bytes in each lane; those of a are unsigned
 *   BYTE_OFFSET                   what makes them so, or 0 if they are signed too
 *   NARROW_BYTES, widen_quads     whether that sum is two int16, and their total as an int32
 *   load_halves, HAS_LOAD_HALVES  WIDTH float16 as floats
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

/* A hot loop that shares a function with others loses its registers to them. */
#if defined(__GNUC__) || defined(__clang__)
#define OUT_OF_LINE static __attribute__((noinline))
#else
#define OUT_OF_LINE static
#endif

#if defined(PM_HAS_AVX512) || defined(PM_HAS_AVX512VNNI)
#include "simd/avx512.h"
#elif defined(PM_HAS_AVX2) || defined(PM_HAS_AVXVNNI)
#include "simd/avx2.h"
#elif defined(PM_HAS_SSE2)
#include "simd/sse2.h"
#elif defined(PM_HAS_NEON) || defined(PM_HAS_NEONDOT)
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
INLINE vint splat_word(const void *from) { int32_t word; memcpy(&word, from, sizeof word); return splat_int(word); }

#ifndef BYTE_OFFSET
#define BYTE_OFFSET 0
INLINE vint dot_quads(vint sum, vint a, vint b) {
    return dot_pairs(dot_pairs(sum, low_bytes(a), low_bytes(b)), high_bytes(a), high_bytes(b));
}
#endif
#ifndef NARROW_BYTES
#define NARROW_BYTES 0
INLINE vint widen_quads(vint sum) { return sum; }
#endif

/* Left alone, GCC copies each of many sums from register to register. */
#if NARROW_BYTES && WIDTH == 8
#define KEEP_IN_REGISTER(v) __asm__("" : "+x"(v))
#else
#define KEEP_IN_REGISTER(v) ((void)0)
#endif

/* `dot_quads` for two sums. Both products come before both additions, which keeps the multipliers the busiest. */
INLINE void dot_quads_twice(vint sums[2], const vint a[2], vint b) {
#if NARROW_BYTES && WIDTH == 8
    vint product;
    __asm__ volatile("vpmaddubsw %3, %4, %2\n\tvpmaddubsw %3, %5, %3\n\tvpaddw %2, %0, %0\n\tvpaddw %3, %1, %1"
                     : "+x"(sums[0]), "+x"(sums[1]), "=&x"(product), "+&x"(b)
                     : "x"(a[0]), "x"(a[1]));
#else
    sums[0] = dot_quads(sums[0], a[0], b);
    sums[1] = dot_quads(sums[1], a[1], b);
#endif
}

INLINE void dot_pairs_twice(vint *first, vint *second, vint a, vint other_a, vint b) {
#if NARROW_BYTES && WIDTH == 8
    vint product;
    __asm__ volatile("vpmaddwd %3, %4, %2\n\tvpmaddwd %3, %5, %3\n\tvpaddd %2, %0, %0\n\tvpaddd %3, %1, %1"
                     : "+x"(*first), "+x"(*second), "=&x"(product), "+&x"(b)
                     : "x"(a), "x"(other_a));
#else
    *first = dot_pairs(*first, a, b);
    *second = dot_pairs(*second, other_a, b);
#endif
}

/* Four codes in each lane as one word of a row. */
INLINE vint join_quads(const vint codes[4]) {
    return join_bytes(join_pairs(codes[0] + BYTE_OFFSET, codes[2] + BYTE_OFFSET),
                      join_pairs(codes[1] + BYTE_OFFSET, codes[3] + BYTE_OFFSET));
}

/* Square roots rounded outward, with room for a rounding of their argument. */
INLINE vfloat root_below(vfloat v) { return rough_root(v) * (1 - ROOT_ERROR - 0x1p-21f); }
INLINE vfloat root_above(vfloat v) { return rough_root(v) * (1 + ROOT_ERROR + 0x1p-21f); }

/* Appends first + i for each set bit i, in ascending order, and returns the new count. */
INLINE ptrdiff_t append_bits(int32_t *list, ptrdiff_t count, ptrdiff_t first, uint64_t bits) {
    for (; bits; bits &= bits - 1) list[count++] = (int32_t)(first + pm_lowest_bit(bits));
    return count;
}

#endif
