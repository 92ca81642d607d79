# Sums about an anchor. The anchor is a row of the cluster, so that large coordinates cost no precision.
#
# A cluster's record has `stride` sums of w·(x - anchor), and then PARTIALS tallies: the totals of w and of
# w·|x - anchor|² over the rows that joined and over those that left, a count of rows, and a flag that says
# whether it was written to. The microkernel `accumulate` adds rows to records and takes them away.

from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport fabs
from libc.string cimport memset

from protomeans._kernels.core.microkernels cimport COUNT, PARTIALS, TOUCHED, WQ_JOINED, WQ_LEFT, W_JOINED, W_LEFT


cdef enum:
    MAX_CANCELLATION = 65536  # A sum is rebuilt once what has passed through it exceeds it by this factor.


cdef inline bint is_normal(double value) noexcept nogil:
    return DBL_MIN <= fabs(value) <= DBL_MAX


cdef inline double anchored_mean(double anchor, double total, double weight) noexcept nogil:
    """The mean from the sum of w·(x - anchor): exact for equal rows, and correctly rounded for integers."""
    cdef double product = anchor * weight, whole = product + total
    if not is_normal(whole):
        return anchor + total / weight
    # To divide the product again could miss the anchor by an ulp, which a vast weight makes a vast error.
    return anchor if whole == product else whole / weight


cdef inline bint absorb(double* record, double* partial, Py_ssize_t stride) noexcept nogil:
    """Add a partial record to the cluster's own, and leave it zero. Say whether it held anything."""
    cdef Py_ssize_t j
    if not partial[stride + TOUCHED]:
        return False
    for j in range(stride + PARTIALS):
        record[j] += partial[j]
        partial[j] = 0
    return True


cdef inline bint clear_if_empty(double* record, Py_ssize_t stride) noexcept nogil:
    """Say whether the cluster has no rows, and if so wipe out the rounding errors that they left behind."""
    if record[stride + COUNT]:
        return False
    memset(record, 0, 8 * (stride + PARTIALS))
    return True


cdef inline double weight_in(const double* record, Py_ssize_t stride) noexcept nogil:
    return record[stride + W_JOINED] - record[stride + W_LEFT]


cdef inline double scatter_in(const double* record, Py_ssize_t stride, double anchor_to_mean) noexcept nogil:
    """The sum of w·|x - mean|², given |anchor - mean|². Rounding can make it negative."""
    return record[stride + WQ_JOINED] - record[stride + WQ_LEFT] - weight_in(record, stride) * anchor_to_mean


cdef inline bint is_precise(const double* record, Py_ssize_t stride, double scatter) noexcept nogil:
    """Whether cancellation has left enough digits in the cluster's scatter and weight."""
    return (
        record[stride + WQ_JOINED] / MAX_CANCELLATION <= scatter
        and record[stride + W_JOINED] / MAX_CANCELLATION <= weight_in(record, stride)
    )
