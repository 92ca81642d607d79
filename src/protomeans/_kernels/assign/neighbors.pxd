from libc.stdint cimport int32_t


cdef inline void select_nearest(
    const double* squared, Py_ssize_t n_centers, int32_t own, Py_ssize_t count, int32_t* ids
) noexcept nogil:
    """List `own`, then the `count - 1` nearest other centres in order, the lowest first on a tie."""
    cdef Py_ssize_t c, slot, n_listed = 1
    ids[0] = own
    for c in range(n_centers):
        if c == own or (n_listed == count and not squared[c] < squared[ids[count - 1]]):
            continue
        slot = n_listed = min(n_listed + 1, count)
        while slot > 2 and squared[c] < squared[ids[slot - 2]]:
            ids[slot - 1] = ids[slot - 2]
            slot -= 1
        if slot > 1:
            ids[slot - 1] = c
