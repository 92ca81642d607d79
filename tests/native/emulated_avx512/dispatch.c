/* Offers the emulated tables whatever the CPU. */

typedef struct pm_tiles pm_tiles;
extern const pm_tiles pm_tiles_avx512, pm_tiles_avx512vnni;

int pm_supported_tiles(const pm_tiles **tables) {
    tables[0] = &pm_tiles_avx512;
    tables[1] = &pm_tiles_avx512vnni;
    return 2;
}
