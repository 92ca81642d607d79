from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport fabs


cdef inline bint is_normal(double value) noexcept nogil:
    return DBL_MIN <= fabs(value) <= DBL_MAX


cdef inline double anchored_mean(double anchor, double total, double weight) noexcept nogil:
    """The mean from the sum of w·(x - anchor): exact for equal rows, and correctly rounded for integers."""
    cdef double product = anchor * weight, whole = product + total
    if not is_normal(whole):
        return anchor + total / weight
    # To divide the product again could miss the anchor by an ulp, which a vast weight makes a vast error.
    return anchor if whole == product else whole / weight
