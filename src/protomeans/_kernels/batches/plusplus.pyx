"""Greedy k-means++ for many small problems of one shape, each on one thread.

The problems are too small to repay a filter, so every candidate gets its canonical distance to every row.
Gains are summed in the order of seeding/greedy.pyx, so that both break a tie the same way.
"""

import numpy as np

from cython cimport final
from libc.math cimport INFINITY

from protomeans._kernels.core.buffers cimport Arena, address, ceil_div, doubles, round_up
from protomeans._kernels.core.microkernels cimport PARTIALS
from protomeans._kernels.core.rows cimport Rows
from protomeans._kernels.core.runtime cimport MAX_THREADS, parallel_for


cdef enum:
    BLOCK = 1024  # rows in a partial sum of a gain


@final
cdef class Seeder:
    """One thread's memory. Its `rows` are pointed at one problem after another."""

    cdef Rows rows
    cdef Arena arena
    cdef const char* first_problem
    cdef const double* all_weights
    cdef const double* fractions
    cdef Py_ssize_t* seeds
    cdef Py_ssize_t problem_stride, n_clusters, n_trials, n_fractions
    cdef double* groups  # the rows, laid out as the centres of `distances_to_all`
    cdef double* nearest  # D
    cdef double* running  # the running sum of w·D
    cdef double* trial
    cdef double* best
    cdef double* row

    def __init__(self, X, weights, fractions, Py_ssize_t n_trials, seeds):
        cdef Py_ssize_t n_problems = X.shape[0], n = X.shape[1], d = X.shape[2], padded = round_up(n, PARTIALS)
        self.rows, self.arena = Rows(X[0], None, 1), Arena()
        self.first_problem, self.problem_stride = self.rows.data, X.strides[0]
        self.all_weights = NULL if weights is None else doubles(weights, n_problems * n)
        self.n_clusters, self.n_trials = seeds.shape[1], n_trials
        self.n_fractions = 1 + (self.n_clusters - 1) * n_trials
        self.fractions = doubles(fractions, n_problems * self.n_fractions)
        self.seeds = <Py_ssize_t*>address(seeds, np.intp, n_problems * self.n_clusters)
        self.groups, self.row = <double*>self.arena.zeros(8 * padded * d), <double*>self.arena.empty(8 * d)
        self.nearest, self.running = <double*>self.arena.empty(8 * padded), <double*>self.arena.empty(8 * n)
        self.trial, self.best = <double*>self.arena.empty(8 * padded), <double*>self.arena.empty(8 * padded)

    cdef void seed(self, Py_ssize_t problem) noexcept nogil:
        cdef const double* fractions = self.fractions + problem * self.n_fractions
        cdef Py_ssize_t* seeds = self.seeds + problem * self.n_clusters
        cdef Py_ssize_t n = self.rows.n_rows, c, i
        self.load(problem)
        for i in range(n):
            self.nearest[i] = 1
        self.accumulate()
        seeds[0] = self.draw(fractions[0])
        self.measure(seeds[0], self.nearest)
        for c in range(1, self.n_clusters):
            if 0 < self.accumulate() < INFINITY:
                seeds[c] = self.add_best(fractions + 1 + (c - 1) * self.n_trials)
            else:  # Lloyd's iteration deals with repeated seeds, and reports values that are not finite.
                seeds[c] = seeds[c - 1]

    cdef void load(self, Py_ssize_t problem) noexcept nogil:
        cdef Py_ssize_t n = self.rows.n_rows, d = self.rows.n_features, i, j
        self.rows.data = self.first_problem + problem * self.problem_stride
        self.rows.weights = self.all_weights + problem * n if self.all_weights else NULL
        for i in range(n):
            self.rows.read(i, self.row, 0)
            for j in range(d):
                self.groups[(i // PARTIALS * d + j) * PARTIALS + i % PARTIALS] = self.row[j]

    cdef double accumulate(self) noexcept nogil:
        """Fill the running sum, and return its total."""
        cdef const double* weights = self.rows.weights
        cdef double total = 0
        for i in range(self.rows.n_rows):
            total += weights[i] * self.nearest[i] if weights else self.nearest[i]
            self.running[i] = total
        return total

    cdef Py_ssize_t draw(self, double fraction) noexcept nogil:
        """The first row at which the running sum passes this fraction of its total, or else reaches it."""
        cdef Py_ssize_t first = 0, count = self.rows.n_rows, half
        cdef double total = self.running[count - 1], target = fraction * total, reached
        while count > 1:
            half = count // 2
            reached = self.running[first + half - 1]
            first += half * ((reached <= target) & (reached < total))
            count -= half
        return first

    cdef Py_ssize_t add_best(self, const double* fractions) noexcept nogil:
        cdef Py_ssize_t chosen = 0, candidate, i
        cdef double most = -1, gain
        for i in range(self.n_trials):
            candidate = self.draw(fractions[i])
            self.measure(candidate, self.trial)
            gain = self.gain()
            if gain > most or i == 0:
                most, chosen, self.best, self.trial = gain, candidate, self.trial, self.best
        lower_to(self.nearest, self.best, self.rows.n_rows)
        return chosen

    cdef void measure(self, Py_ssize_t candidate, double* out) noexcept nogil:
        self.rows.micro.distances_to_all(
            self.rows.locate(&candidate, 1, 0)[0], self.rows.is_double, self.rows.n_features, self.groups,
            ceil_div(self.rows.n_rows, PARTIALS), out,
        )

    cdef double gain(self) noexcept nogil:
        """The fall in the sum of w·D if the candidate on trial became a seed."""
        cdef const double* weights = self.rows.weights
        cdef Py_ssize_t n = self.rows.n_rows, block, i
        cdef double gain = 0, part, fall
        for block in range(ceil_div(n, BLOCK)):
            part = 0
            for i in range(block * BLOCK, min(block * BLOCK + BLOCK, n)):
                fall = self.nearest[i] - min(self.nearest[i], self.trial[i])
                part += weights[i] * fall if weights else fall
            gain += part
        return gain


cdef inline void lower_to(double* values, const double* limits, Py_ssize_t count) noexcept nogil:
    for i in range(count):
        values[i] = min(values[i], limits[i])


cdef void seed_problems(void* seeders, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for problem in range(begin, end):
        (<Seeder>(<void**>seeders)[worker]).seed(problem)


def plusplus_of_each(X, weights, Py_ssize_t n_clusters, Py_ssize_t n_trials, fractions, int n_threads):
    """The rows chosen as seeds, for X of shape (problems, rows, features), which is aligned in memory.

    A problem's `fractions` are one for its first seed, and then `n_trials` for each of the others.
    """
    cdef void* pointers[MAX_THREADS]
    if min(n_clusters, n_trials) < 1 or not X.flags.aligned:
        raise ValueError("There must be a seed and a trial, and X must be aligned in memory.")
    seeds = np.empty((len(X), n_clusters), np.intp)
    seeders = [Seeder(X, weights, fractions, n_trials, seeds) for _ in range(min(n_threads, MAX_THREADS, len(X)))]
    for worker, seeder in enumerate(seeders):
        pointers[worker] = <void*>seeder
    cycles = n_clusters * n_trials * X.shape[1] * (4 + X.shape[2] / 2.0)
    parallel_for(seed_problems, pointers, len(X), cycles, len(seeders))
    return seeds
