"""Lloyd's iteration for many small problems of one shape, each on one thread from start to end.

Invariant: a problem either ends with the bits that the one loop of _algorithms/lloyd.py gives it, or is left
to that loop. The labels and the sums come from the same kernels. What is rare is left: an empty cluster, a value
that is not finite, and a shift so near its limit that the order of a sum could decide.
"""

import numpy as np

from cython cimport final
from libc.math cimport INFINITY, NAN, fabs, frexp, isfinite, ldexp
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from protomeans._kernels.assign.assigner cimport Assigner, Workspace, panels_for_full_list
from protomeans._kernels.assign.packing cimport Codebook, Packing
from protomeans._kernels.assign.panels cimport Panels
from protomeans._kernels.core.buffers cimport address, ceil_div, doubles, round_up
from protomeans._kernels.core.distances cimport center_rows
from protomeans._kernels.core.microkernels cimport LANES
from protomeans._kernels.core.rows cimport Rows
from protomeans._kernels.core.runtime cimport MAX_THREADS, parallel_for
from protomeans._kernels.core.sums cimport ClusterSums


cdef enum:
    BLOCK = 1024  # rows in a partial sum of the inertia, as in core/distances.pyx

cdef double CLOSE = 1e-6  # A shift within this share of its limit is too close to call,
cdef double MINUTE = 1e-290  # and so is one whose squares may have underflowed.


cdef struct Rules:
    Py_ssize_t max_iter
    double tol, objective_tol


@final
cdef class Solver(Assigner):
    """One thread's kernels. Their rows, labels and centres are pointed at one problem after another."""

    cdef Panels panels
    cdef ClusterSums sums
    cdef Rows centers
    cdef Rules rules
    cdef const char* first_problem
    cdef Py_ssize_t problem_stride
    cdef const double* all_weights
    cdef char* all_centers_out
    cdef int32_t* all_labels
    cdef double* inertias
    cdef double* origin
    cdef float* float_origin

    def __init__(self, X, weights, centers, labels, inertias, Rules rules):
        cdef Py_ssize_t n_problems = X.shape[0], n = X.shape[1], d = X.shape[2], k = centers.shape[1]
        cdef Codebook codebook = Codebook(Packing(Rows(X[0], None, 1)), k)
        super().__init__(codebook, labels[0], panels_for_full_list(codebook))
        self.panels, self.sums = Panels(self.packing, self.max_panels, 1 << 40), ClusterSums(self.rows, k)
        self.centers = self.sums.centers = codebook.centers = center_rows(self.rows, centers[0])
        self.rules, self.first_problem, self.problem_stride = rules, self.rows.data, X.strides[0]
        self.all_weights = NULL if weights is None else doubles(weights, n_problems * n)
        self.all_centers_out = <char*>address(
            centers, np.float64 if self.centers.is_double else np.float32, n_problems * k * d
        )
        self.all_labels = <int32_t*>address(labels, np.int32, n_problems * n)
        self.inertias = doubles(inertias, n_problems)
        self.packing.c.origin = self.origin = <double*>self.arena.zeros(8 * round_up(d, LANES))
        self.packing.c.float_origin = self.float_origin = <float*>self.arena.zeros(4 * round_up(d, LANES))

    cdef void visit(self, Py_ssize_t begin, Py_ssize_t end, Workspace* space) noexcept nogil:
        cdef Py_ssize_t n = self.rows.n_rows, problem
        for problem in range(begin, end):
            self.rows.data = self.first_problem + problem * self.problem_stride
            self.rows.weights = self.all_weights + problem * n if self.all_weights else NULL
            self.centers.data = self.all_centers_out + problem * self.centers.n_rows * self.centers.row_stride
            self.labels, space.met_nonfinite = self.all_labels + problem * n, False
            self.inertias[problem] = self.inertia() if self.place() and self.iterate(space) else NAN

    cdef bint place(self) noexcept nogil:
        """Pack the rows anew, about the mean of the centres. Say whether that is finite."""
        cdef Py_ssize_t k = self.centers.n_rows, d = self.rows.n_features, c, j
        cdef int exponent, most = 450 if self.rows.is_double else 100  # as in `Packing.place`
        cdef double radius = 0, mean
        for j in range(d):
            mean = 0
            for c in range(k):
                mean += self.center_value(c * d + j) / k
            self.float_origin[j] = <float>mean
            self.origin[j] = mean if self.rows.is_double else self.float_origin[j]
            if not isfinite(self.origin[j]):
                return False
            for c in range(k):
                radius = max(radius, fabs(self.center_value(c * d + j) - mean))
        frexp(radius if radius < INFINITY else 0, &exponent)
        self.packing.c.scale = ldexp(1, max(-most, min(-exponent, most)))
        memset(self.panels.is_packed, False, self.panels.n_kept)
        return True

    cdef inline double center_value(self, Py_ssize_t at) noexcept nogil:
        return (<double*>self.centers.data)[at] if self.centers.is_double else (<float*>self.centers.data)[at]

    cdef bint iterate(self, Workspace* space) noexcept nogil:
        """Run the problem to its end, and say whether that was possible here."""
        cdef double limit, shift, objective, previous
        cdef bint labels_changed
        self.label(space)
        limit = self.start_sums()
        objective = self.objective()
        for _ in range(self.rules.max_iter):
            if not (self.is_ordinary(space) and isfinite(limit) and isfinite(objective)):
                return False
            shift = self.move_centers()
            if shift == 0:
                break
            self.label(space)
            labels_changed = self.sums.update_alone(self.labels)
            previous, objective = objective, self.objective()
            if not labels_changed or previous - objective < self.rules.objective_tol * objective:
                break
            if self.rules.tol and fabs(shift - limit) <= CLOSE * limit + MINUTE:
                return False
            if shift < limit:
                break
        return self.is_ordinary(space)

    cdef bint is_ordinary(self, Workspace* space) noexcept nogil:
        for c in range(self.centers.n_rows):
            if not (self.sums.weight_of[c] > 0 and self.sums.scatter_of[c] < INFINITY):
                return False
        return not space.met_nonfinite

    cdef void label(self, Workspace* space) noexcept nogil:
        cdef Py_ssize_t k = self.centers.n_rows, size = self.max_panels * LANES, i, count
        for i in range(ceil_div(k, LANES)):
            self.codebook.load_panel(i, 0)
        self.codebook.packed.max_norm = 0
        for i in range(k):
            self.codebook.packed.max_norm = max(self.codebook.packed.max_norm, self.codebook.norms[i])
        for i in range(self.panels.n_blocks):
            count = min(size, self.rows.n_rows - i * size)
            self.panels.load(i, &space.batch, 0)
            self.begin(space, NULL, i * size, count)
            self.offer(space, self.all_centers, k)
            self.decide(space)
            memcpy(self.labels + i * size, space.batch.winners, 4 * count)

    cdef double start_sums(self) noexcept nogil:
        """Sum the first labelling, and return the limit on the shift, whose variance ignores the weights."""
        cdef const double* weights = self.rows.weights
        cdef double limit = 0
        self.rows.weights = NULL
        self.sums.restart()
        self.sums.update_alone(self.labels)
        if self.rules.tol:
            limit = self.rules.tol * (self.total_scatter() / (self.rows.n_rows * self.rows.n_features))
        if weights:
            self.rows.weights = weights
            self.sums.restart()
            self.sums.update_alone(self.labels)
        return limit

    cdef double total_scatter(self) noexcept nogil:
        """The scatter within the clusters plus that between them. It has no meaning if one is empty."""
        cdef Py_ssize_t k = self.centers.n_rows, d = self.rows.n_features, c, j
        cdef const double* weights = self.sums.weight_of
        cdef const double* means = self.sums.mean_of
        cdef double total = 0, middle
        for c in range(k):
            total += self.sums.scatter_of[c]
        for j in range(d):
            middle = 0
            for c in range(k):
                middle += weights[c] * (means[c * d + j] - means[j]) / self.rows.n_rows
            for c in range(k):
                total += weights[c] * (means[c * d + j] - means[j] - middle) ** 2
        return total

    cdef double move_centers(self) noexcept nogil:
        """Round the means to the centres. Return their total squared shift, which is 0 only if none moved."""
        cdef Py_ssize_t at
        cdef double shift = 0, before, step
        cdef bint moved = False
        for at in range(self.centers.n_rows * self.rows.n_features):
            before = self.center_value(at)
            if self.centers.is_double:
                (<double*>self.centers.data)[at] = self.sums.mean_of[at]
            else:
                (<float*>self.centers.data)[at] = <float>self.sums.mean_of[at]
            step = self.center_value(at) - before
            shift += step * step
            moved |= step != 0
        return max(shift, MINUTE) if moved else 0

    cdef double objective(self) noexcept nogil:
        """The objective from the sums, if a rule needs it, and otherwise 0."""
        cdef double total = 0
        if self.rules.objective_tol:
            for c in range(self.centers.n_rows):
                self.sums.measure_objective(c, 0)
                total += self.sums.objectives[c]
        return total

    cdef double inertia(self) noexcept nogil:
        """The weighted sum of the canonical distances, added up in the order of core/distances.pyx."""
        cdef Py_ssize_t n = self.rows.n_rows, first = 0, count, i
        cdef const double* weights = self.rows.weights
        cdef double squared[LANES]
        cdef double lane_sums[LANES]
        cdef double total = 0, part
        memset(lane_sums, 0, sizeof(lane_sums))
        while first < n:
            count = min(LANES, n - first)
            self.micro.distances(
                self.rows.locate_run(first, count, 0), self.rows.is_double, self.rows.n_features,
                self.codebook.exact, self.labels + first, count, squared,
            )
            for i in range(count):
                lane_sums[i] += squared[i] * weights[first + i] if weights else squared[i]
            first += count
            if first % BLOCK == 0 or first == n:
                part = 0
                for i in range(LANES):
                    part, lane_sums[i] = part + lane_sums[i], 0
                total += part
        return total


cdef void solve_problems(void* solvers, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    cdef void* solver = (<void**>solvers)[worker]
    (<Solver>solver).visit(begin, end, (<Solver>solver).workspaces[0])


def lloyd_of_each(X, weights, starts, Py_ssize_t max_iter, double tol, double objective_tol, int n_threads):
    """Centres, labels and inertias for X of shape (problems, rows, features), which is aligned in memory.

    A problem that is left to the one loop has an inertia that is not finite, and results of no meaning.
    """
    cdef void* pointers[MAX_THREADS]
    cdef Rules rules = Rules(max_iter, tol, objective_tol)
    if not X.flags.aligned:
        raise ValueError("X must be aligned in memory.")
    centers, labels, inertias = starts.copy(), np.empty(X.shape[:2], np.int32), np.empty(len(X))
    solvers = [Solver(X, weights, centers, labels, inertias, rules) for _ in range(min(n_threads, MAX_THREADS, len(X)))]
    for worker, solver in enumerate(solvers):
        pointers[worker] = <void*>solver
    cycles = min(max_iter, 100) * X.shape[1] * (starts.shape[1] + 16) * (X.shape[2] + 8) / 16.0
    parallel_for(solve_problems, pointers, len(X), cycles, len(solvers))
    return centers, labels, inertias
