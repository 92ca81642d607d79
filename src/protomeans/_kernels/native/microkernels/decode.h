/* The narrow dtypes in which embeddings are stored, as float32. The compiler vectorises these plain loops. */

static void decode_bytes(const void *row, ptrdiff_t count, int is_signed, float *restrict out) {
    const uint8_t *bytes = row;
    int flip = is_signed ? 128 : 0;
    for (ptrdiff_t j = 0; j < count; j++) out[j] = (float)((bytes[j] ^ flip) - flip);
}

static void decode_halves(const void *row, ptrdiff_t count, float *restrict out) {
    ptrdiff_t j = 0;
#ifdef HAS_LOAD_HALVES
    for (; j + WIDTH <= count; j += WIDTH) store(out + j, load_halves((const char *)row + 2 * j));
#endif
    for (; j < count; j++) {
        uint16_t half;
        memcpy(&half, (const char *)row + 2 * j, 2);
        out[j] = pm_half_value(half);
    }
}
