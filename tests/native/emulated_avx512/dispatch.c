/* Offers the emulated tables whatever the CPU, and the portable one that some tests compare them with. */

typedef struct pm_microkernels pm_microkernels;
extern const pm_microkernels pm_microkernels_portable, pm_microkernels_avx512, pm_microkernels_avx512vnni;

int pm_supported_microkernels(const pm_microkernels **tables) {
    tables[0] = &pm_microkernels_portable;
    tables[1] = &pm_microkernels_avx512;
    tables[2] = &pm_microkernels_avx512vnni;
    return 3;
}
