/* Offers the emulated tables whatever the CPU, and the portable one that some tests compare them with. */

typedef struct pm_tiles pm_tiles;
extern const pm_tiles pm_tiles_portable, pm_tiles_avx512, pm_tiles_avx512vnni;

int pm_supported_tiles(const pm_tiles **tables) {
    tables[0] = &pm_tiles_portable;
    tables[1] = &pm_tiles_avx512;
    tables[2] = &pm_tiles_avx512vnni;
    return 3;
}
