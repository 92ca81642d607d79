"""Each value's nearest centre by the canonical distance, found by bisection among ascending centres."""

import numpy as np

from cython cimport floating
from libc.stdint cimport int32_t

from protomeans._kernels.core.buffers cimport address, ceil_div, doubles
from protomeans._kernels.core.runtime cimport parallel_for


cdef enum:
    BLOCK = 4096  # The objective is summed in blocks of this many values, whatever the threads.
    ABREAST = 8  # bisections that run together, to hide the wait for each step

cdef struct Job:
    const char* values
    bint is_double
    const double* weights
    const double* centers
    int32_t* labels
    double* block_sums
    Py_ssize_t n_values, n_blocks, k


def label_values(values, weights, centers, labels, int n_threads):
    """Fill `labels`, and return each problem's objective. Every argument has a row for each problem."""
    cdef Job job
    cdef Py_ssize_t n_problems = len(values)
    job.n_values, job.k, job.is_double = values.shape[1], centers.shape[1], values.dtype == np.float64
    job.n_blocks = ceil_div(job.n_values, BLOCK)
    block_sums = np.empty((n_problems, job.n_blocks))
    job.values = <char*>address(values, np.float64 if job.is_double else np.float32, values.size)
    job.weights = NULL if weights is None else doubles(weights, values.size)
    job.centers = doubles(centers, n_problems * max(job.k, 1))
    job.labels = <int32_t*>address(labels, np.int32, values.size)
    job.block_sums = doubles(block_sums, block_sums.size)
    parallel_for(label_blocks, &job, block_sums.size, 50 * min(job.n_values, BLOCK), n_threads)
    return block_sums.cumsum(axis=1)[:, job.n_blocks - 1]


cdef void label_blocks(void* context, Py_ssize_t begin, Py_ssize_t end, int _worker) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef Py_ssize_t block, problem, within, start, count
    cdef const double* weights
    cdef const double* centers
    for block in range(begin, end):
        problem, within = block // job.n_blocks, block % job.n_blocks * BLOCK
        start, count = problem * job.n_values + within, min(BLOCK, job.n_values - within)
        weights, centers = job.weights + start if job.weights else NULL, job.centers + problem * job.k
        if job.is_double:
            job.block_sums[block] = label(
                <const double*>job.values + start, weights, count, centers, job.k, job.labels + start
            )
        else:
            job.block_sums[block] = label(
                <const float*>job.values + start, weights, count, centers, job.k, job.labels + start
            )


cdef double label(
    const floating* values, const double* weights, Py_ssize_t count, const double* centers, Py_ssize_t k,
    int32_t* labels,
) noexcept nogil:
    cdef double group[ABREAST]
    cdef Py_ssize_t below[ABREAST]
    cdef Py_ssize_t first = 0, lane, span, half, nearest
    cdef double total = 0, least, other
    while k > 1 and centers[k - 1] == centers[k - 2]:
        k -= 1
    while first < count:
        for lane in range(ABREAST):
            group[lane], below[lane] = values[min(first + lane, count - 1)], 0
        # Each value's nearest is `below` or the centre after it.
        span = k - 1
        while span > 1:
            half = span // 2
            for lane in range(ABREAST):
                below[lane] += half & -<Py_ssize_t>(centers[below[lane] + half] <= group[lane])
            span -= half
        for lane in range(min(ABREAST, count - first)):
            nearest = below[lane]
            least, other = squared(group[lane] - centers[nearest]), squared(group[lane] - centers[nearest + span])
            nearest += other < least
            least = min(least, other)
            # From far away, the distances to several centres can round to the same.
            while (squared(group[lane] - centers[nearest - (nearest > 0)]) == least) & (nearest > 0):
                nearest -= 1
            labels[first + lane] = nearest
            total += weights[first + lane] * least if weights else least
        first += ABREAST
    return total


cdef inline double squared(double difference) noexcept nogil:
    return difference * difference
