/* Which tables of microkernels this CPU and its operating system can run. */
#include "microkernels.h"

extern const pm_microkernels pm_microkernels_portable, pm_microkernels_sse2, pm_microkernels_avx2,
    pm_microkernels_avxvnni, pm_microkernels_avx512, pm_microkernels_avx512vnni, pm_microkernels_neon,
    pm_microkernels_neondot;

#ifdef PM_HAS_SSE2
#include <cpuid.h>

static int has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

static int add_x86_tables(const pm_microkernels **tables, int count) {
    enum { YMM_STATE = 0x06, ZMM_STATE = 0xe6, AVX_VNNI = 1 << 4 };
    unsigned eax, ebx, ecx, edx, saved_state;
    tables[count++] = &pm_microkernels_sse2;

    unsigned older = bit_SSE3 | bit_SSSE3 | bit_SSE4_1 | bit_SSE4_2 | bit_POPCNT | bit_XSAVE | bit_F16C;
    if (!__get_cpuid(1, &eax, &ebx, &ecx, &edx) || !has_all(ecx, older | bit_OSXSAVE | bit_AVX | bit_FMA))
        return count;
    __asm__("xgetbv" : "=a"(saved_state), "=d"(edx) : "c"(0));
    if (!__get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx)) return count;

    if (!has_all(saved_state, YMM_STATE) || !has_all(ebx, bit_AVX2 | bit_BMI | bit_BMI2)) return count;
    tables[count++] = &pm_microkernels_avx2;
    int has_avx512 = has_all(saved_state, ZMM_STATE) && has_all(ebx, bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL);
    int has_avx512_vnni = has_all(ecx, bit_AVX512VNNI);
#ifdef PM_HAS_AVXVNNI
    if (eax >= 1 && __get_cpuid_count(7, 1, &eax, &ebx, &ecx, &edx) && has_all(eax, AVX_VNNI))
        tables[count++] = &pm_microkernels_avxvnni;
#endif
    if (!has_avx512) return count;
    tables[count++] = &pm_microkernels_avx512;
    if (has_avx512_vnni) tables[count++] = &pm_microkernels_avx512vnni;
    return count;
}
#endif

#ifdef PM_HAS_NEONDOT
#if defined(__linux__)
#include <sys/auxv.h>
static int has_dot_product(void) { return (getauxval(AT_HWCAP) & HWCAP_ASIMDDP) != 0; }
#elif defined(__APPLE__)
static int has_dot_product(void) { return 1; /* Every Mac with an ARM core has it. */ }
#else
static int has_dot_product(void) { return 0; }
#endif
#endif

int pm_supported_microkernels(const pm_microkernels **tables) {
    int count = 0;
    tables[count++] = &pm_microkernels_portable;
#if defined(PM_HAS_SSE2)
    count = add_x86_tables(tables, count);
#elif defined(PM_HAS_NEON)
    tables[count++] = &pm_microkernels_neon;
#endif
#ifdef PM_HAS_NEONDOT
    if (has_dot_product()) tables[count++] = &pm_microkernels_neondot;
#endif
    return count;
}
