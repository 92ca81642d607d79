"""Independent problems in one dimension, shared out among the threads: from values to optimal centres."""

import numpy as np

from cython cimport final, floating
from libc.float cimport DBL_MIN

from protomeans._kernels.core.buffers cimport Arena, address, doubles
from protomeans._kernels.core.runtime cimport MAX_THREADS, parallel_for
from protomeans._kernels.scalar.penalized cimport Interruption, PenalizedPass, Points, mean_of
from protomeans._kernels.scalar.search cimport PenaltySearch

cdef double CYCLES_PER_VALUE = 200


@final
cdef class Worker:
    """One thread's memory."""

    cdef PenaltySearch search
    cdef Points points
    cdef Py_ssize_t* ranks

    def __init__(self, Py_ssize_t n_values, Arena arena, Interruption interruption, bint is_caller):
        self.search = PenaltySearch(n_values, arena, PenalizedPass(n_values, arena, interruption, is_caller))
        self.points = Points(<double*>arena.empty(8 * n_values), <double*>arena.empty(8 * n_values), 0)
        self.ranks = <Py_ssize_t*>arena.empty(sizeof(Py_ssize_t) * n_values)


@final
cdef class Problems:
    """Solves one batch after another, of problems with `n_values` values each, in the same memory."""

    cdef Arena arena
    cdef Interruption interruption
    cdef list worker_list
    cdef void* workers[MAX_THREADS]
    cdef Py_ssize_t n_values, k

    cdef const char* values
    cdef bint is_double
    cdef const double* weights
    cdef const Py_ssize_t* order  # Without weights there is none, and the values themselves are sorted.
    cdef double* centers
    cdef Py_ssize_t* n_found

    def __init__(self, Py_ssize_t n_values, Py_ssize_t n_clusters, int n_threads):
        if not 1 <= n_clusters <= n_values or n_threads < 1:
            raise ValueError("There must be a thread, and from one cluster to as many as there are values.")
        self.arena, self.interruption, self.n_values, self.k = Arena(), Interruption(), n_values, n_clusters
        self.worker_list = [
            Worker(n_values, self.arena, self.interruption, i == 0) for i in range(min(n_threads, MAX_THREADS))
        ]
        for i, worker in enumerate(self.worker_list):
            self.workers[i] = <void*>worker

    @property
    def points_passed(self):
        """The work so far: the points of every pass, on coarser copies too."""
        return sum([(<Worker>worker).search.points_passed for worker in self.worker_list])

    def solve(self, values, weights):
        """Each problem's float64 centres, and how many differ. Spare centres repeat the last.

        A row of `values` is a problem: finite, and float32 or float64. `weights` is None, or has the
        same shape and a positive weight in each row. Eight times a row's weight times its range² must be finite.
        """
        cdef Py_ssize_t n_problems = len(values), size = n_problems * self.n_values
        centers, n_found = np.empty((n_problems, self.k)), np.empty(n_problems, np.intp)
        self.is_double = values.dtype == np.float64
        if weights is None:
            values, self.weights = np.sort(values, axis=1), NULL
        else:
            order, self.weights = np.argsort(values, axis=1), doubles(weights, size)
            self.order = <Py_ssize_t*>address(order, np.intp, size)
        self.values = <char*>address(values, np.float64 if self.is_double else np.float32, size)
        self.centers = doubles(centers, centers.size)
        self.n_found = <Py_ssize_t*>address(n_found, np.intp, n_problems)
        parallel_for(solve_each, <void*>self, n_problems, CYCLES_PER_VALUE * self.n_values, len(self.worker_list))
        if self.interruption.happened:
            raise self.interruption.error
        return centers, n_found

    cdef void solve_one(self, Py_ssize_t problem, Worker worker) noexcept nogil:
        cdef Py_ssize_t start = problem * self.n_values, cluster
        if self.is_double:
            collapse_problem(self, <const double*>self.values, start, worker)
        else:
            collapse_problem(self, <const float*>self.values, start, worker)
        cdef Py_ssize_t k = min(self.k, worker.points.count)
        cdef const Py_ssize_t* cuts = worker.search.optimal_cuts(worker.points, k)
        if cuts == NULL:
            return
        cdef double* centers = self.centers + problem * self.k
        for cluster in range(k):
            centers[cluster] = mean_of(worker.points, cuts[cluster], cuts[cluster + 1])
        for cluster in range(k, self.k):
            centers[cluster] = centers[k - 1]
        self.n_found[problem] = k


cdef void solve_each(void* problems, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for problem in range(begin, end):
        if not (<Problems>problems).interruption.happened:
            (<Problems>problems).solve_one(problem, <Worker>(<Problems>problems).workers[worker])


cdef void collapse_problem(Problems problems, const floating* values, Py_ssize_t start, Worker worker) noexcept nogil:
    cdef Py_ssize_t n = problems.n_values
    if problems.weights:
        collapse_weighted(
            values + start, problems.weights + start, problems.order + start, n, worker.ranks, &worker.points
        )
    else:
        collapse(values + start, n, &worker.points)


cdef void collapse(const floating* ascending, Py_ssize_t n, Points* points) noexcept nogil:
    """One point for each distinct value, with its count."""
    cdef Py_ssize_t count = 0, begin = 0, i
    for i in range(1, n + 1):
        if i == n or ascending[i] != ascending[begin]:
            points.values[count] = <double>ascending[begin] + 0.0  # A sort leaves 0 and -0 in either order.
            points.weights[count] = i - begin
            count, begin = count + 1, i
    points.count = count


cdef void collapse_weighted(
    const floating* values, const double* weights, const Py_ssize_t* order, Py_ssize_t n, Py_ssize_t* ranks,
    Points* points,
) noexcept nogil:
    """One point for each distinct value that has weight."""
    cdef Py_ssize_t count = 0, i
    for i in range(n):
        if weights[order[i]] > 0:
            if count == 0 or values[order[i]] != points.values[count - 1]:
                points.values[count], points.weights[count] = <double>values[order[i]] + 0.0, 0
                count += 1
            ranks[order[i]] = count - 1
    # NumPy's order among equal values depends on the CPU, so their weights are added in the caller's order.
    for i in range(n):
        if weights[i] > 0:
            points.weights[ranks[i]] += max(weights[i], DBL_MIN)
    points.count = count
