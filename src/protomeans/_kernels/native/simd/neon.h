#include <arm_neon.h>

#define WIDTH 4
#define REGISTERS 32
#define ROOT_ERROR 0x1p-23f
#include "vector.h"

INLINE vfloat vmin(vfloat a, vfloat b) { return vminq_f32(a, b); }
INLINE vfloat vmax(vfloat a, vfloat b) { return vmaxq_f32(a, b); }
INLINE vfloat vfma(vfloat a, vfloat b, vfloat c) { return vfmaq_f32(c, a, b); }
INLINE vfloat exact_root(vfloat v) { return vsqrtq_f32(v); }
INLINE vfloat rough_root(vfloat v) { return vsqrtq_f32(v); }
INLINE vint round_to_int(vfloat v) { return vcvtnq_s32_f32(v); }
INLINE uint64_t mask_bits(vmask mask) { return (unsigned)vaddvq_s32(mask & (vint){1, 2, 4, 8}); }
INLINE uint64_t sign_bits(vfloat v) { return mask_bits((vint)v >> 31); }

INLINE vint dot_pairs(vint sum, vint a, vint b) {
    int16x8_t left = vreinterpretq_s16_s32(a), right = vreinterpretq_s16_s32(b);
    return sum + vpaddq_s32(vmull_s16(vget_low_s16(left), vget_low_s16(right)), vmull_high_s16(left, right));
}

#define SHORT_CYCLES 1.0f
#ifdef PM_HAS_NEONDOT
#define BYTE_CYCLES 0.27f
#define BYTE_OFFSET 0
INLINE vint dot_quads(vint sum, vint a, vint b) { return vdotq_s32(sum, vreinterpretq_s8_s32(a), vreinterpretq_s8_s32(b)); }
#else
#define BYTE_CYCLES 2.0f
#endif

#define HAS_LOAD_HALVES
INLINE vfloat load_halves(const void *from) { return vcvt_f32_f16(vreinterpret_f16_u8(vld1_u8(from))); }
INLINE vdouble load_widened(const float *from) { return vcvt_f64_f32(vld1_f32(from)); }
INLINE vfloat narrow(vdouble low, vdouble high) { return vcvt_high_f32_f64(vcvt_f32_f64(low), high); }
