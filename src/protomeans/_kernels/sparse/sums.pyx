"""Each cluster's weight, mean and scatter, from sparse rows.

Invariant: a cluster's bits depend on its rows alone. One thread sums it afresh, by ascending row, whenever a
row joins or leaves. Sums are taken about the cluster's heaviest row, so equal rows are their own mean.
"""

import numpy as np

from cython cimport final
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from protomeans._kernels.core.anchors cimport anchored_mean, is_normal
from protomeans._kernels.core.buffers cimport Arena, checked_labels, doubles
from protomeans._kernels.core.microkernels cimport pm_sparse_row, prefetch, sparse_column, sparse_value
from protomeans._kernels.core.runtime cimport parallel_for
from protomeans._kernels.sparse.rows cimport SparseCenters, SparseRows


cdef enum:
    AHEAD = 4
    SCRATCH_BYTES = 32 << 20  # the threads' tallies take at most this, beyond the size of the means


cdef struct Tally:  # of one feature in one cluster, over the rows where it is not 0; all 0 between clusters
    double anchor, total, weight


@final
cdef class SparseSums:
    """`weights`, `means` and `scatters` describe the last labelling. They are 0 for an empty cluster."""

    cdef readonly object weights, means, scatters
    cdef double* weight_of
    cdef double* mean_of
    cdef double* scatter_of

    cdef SparseRows rows
    cdef SparseCenters centers
    cdef Arena arena
    cdef Py_ssize_t n_clusters
    cdef int n_threads
    cdef bint started
    cdef int32_t* applied  # the labels that the sums describe
    cdef char* stale
    cdef Py_ssize_t* members  # the rows that have weight, by cluster
    cdef Py_ssize_t* starts
    cdef Tally* tallies  # by worker and feature
    cdef Py_ssize_t* features  # by worker: those that the cluster uses
    cdef double* objectives

    def __init__(self, SparseRows rows not None, Py_ssize_t n_clusters):
        cdef Py_ssize_t k = n_clusters, d = rows.n_features
        if not 0 < k < 2**31:
            raise ValueError(f"The number of clusters must lie between 1 and 2**31, but is {k}.")
        self.rows, self.n_clusters = rows, k
        self.weights, self.means, self.scatters = np.zeros(k), np.zeros((k, d)), np.zeros(k)
        self.weight_of, self.scatter_of = doubles(self.weights, k), doubles(self.scatters, k)
        self.mean_of = doubles(self.means, k * d)
        self.n_threads = max(1, min(rows.n_threads, k, k // 4 + SCRATCH_BYTES // (32 * d)))
        self.arena = Arena()
        self.applied = <int32_t*>self.arena.empty(4 * rows.n_rows)
        self.stale = <char*>memset(self.arena.empty(k), True, k)
        self.members = <Py_ssize_t*>self.arena.empty(sizeof(Py_ssize_t) * rows.n_rows)
        self.starts = <Py_ssize_t*>self.arena.empty(sizeof(Py_ssize_t) * (k + 2))
        self.tallies = <Tally*>self.arena.zeros(sizeof(Tally) * d * self.n_threads)
        self.features = <Py_ssize_t*>self.arena.empty(sizeof(Py_ssize_t) * (d + 1) * self.n_threads)
        self.objectives = <double*>self.arena.empty(8 * k)

    def update(self, labels):
        """Follow a new labelling, and count the rows that moved."""
        cdef Py_ssize_t i, n = self.rows.n_rows, n_moved = 0 if self.started else self.rows.n_rows
        cdef const int32_t* latest = checked_labels(labels, n, self.n_clusters)
        if self.started:
            for i in range(n):
                if latest[i] != self.applied[i]:
                    self.stale[latest[i]] = self.stale[self.applied[i]] = True
                    n_moved += 1
        memcpy(self.applied, latest, 4 * n)
        self.started = True
        self.list_members()
        cdef double cycles = self.rows.n_features + 20 * self.rows.mean_count() * n / self.n_clusters
        parallel_for(sum_clusters, <void*>self, self.n_clusters, cycles, self.n_threads)
        return n_moved

    def objective(self, SparseCenters centers not None):
        """The sum of w·|x - centre|² under the last labelling, without reading a row."""
        cdef double total = 0
        cdef Py_ssize_t c
        if centers.rows is not self.rows or centers.n_centers != self.n_clusters:
            raise ValueError(f"Expected {self.n_clusters} centres for the same rows.")
        self.centers = centers
        cdef double cycles = 4.0 * self.rows.n_features
        parallel_for(measure_objectives, <void*>self, self.n_clusters, cycles, self.n_threads)
        self.centers = None
        for c in range(self.n_clusters):
            total += self.objectives[c]
        return total

    cdef void list_members(self) noexcept:
        cdef Py_ssize_t i, c
        memset(self.starts, 0, sizeof(Py_ssize_t) * (self.n_clusters + 2))
        for i in range(self.rows.n_rows):
            self.starts[self.applied[i] + 2] += self.rows.weight(i) > 0
        for c in range(self.n_clusters):
            self.starts[c + 2] += self.starts[c + 1]
        for i in range(self.rows.n_rows):
            if self.rows.weight(i) > 0:
                self.members[self.starts[self.applied[i] + 1]] = i
                self.starts[self.applied[i] + 1] += 1

    cdef void sum_cluster(self, Py_ssize_t c, int worker) noexcept nogil:
        cdef Py_ssize_t d = self.rows.n_features, size = self.starts[c + 1] - self.starts[c]
        cdef const Py_ssize_t* members = self.members + self.starts[c]
        cdef Tally* tallies = self.tallies + worker * d
        cdef Py_ssize_t* features = self.features + worker * (d + 1)
        cdef double* mean = self.mean_of + c * d
        cdef Py_ssize_t i, j, entry, heaviest, n_used = 0
        cdef double weight, difference, absent, whole, total_weight = 0, scatter = 0
        cdef pm_sparse_row row
        cdef Tally* tally

        if self.weight_of[c]:
            memset(mean, 0, 8 * d)
        self.weight_of[c] = self.scatter_of[c] = 0
        if size == 0:
            return
        heaviest = members[0]
        for i in range(size):
            if self.rows.weights and self.rows.weights[members[i]] > self.rows.weights[heaviest]:
                heaviest = members[i]
        row = self.rows.row(heaviest)
        for entry in range(row.count):
            tallies[sparse_column(&row, entry)].anchor = sparse_value(&row, entry)

        for i in range(size):
            self.fetch(members[min(i + AHEAD, size - 1)], members[min(i + 2 * AHEAD, size - 1)])
            row, weight = self.rows.row(members[i]), self.rows.weight(members[i])
            total_weight += weight
            for entry in range(row.count):
                j = features[n_used] = sparse_column(&row, entry)
                tally = tallies + j
                n_used += tally.weight == 0
                difference = sparse_value(&row, entry) - tally.anchor
                tally.total += weight * difference
                tally.weight += weight
                scatter += weight * difference * difference

        for i in range(n_used):
            j = features[i]
            tally = tallies + j
            whole = tally.anchor * tally.weight + tally.total
            if tally.weight == total_weight:
                mean[j] = anchored_mean(tally.anchor, tally.total, total_weight)
            elif is_normal(whole):
                mean[j] = whole / total_weight
            else:
                mean[j] = tally.anchor * (tally.weight / total_weight) + tally.total / total_weight
            # Add the rows where the feature is 0, then move the whole sum from the anchor to the mean.
            absent = (total_weight - tally.weight) * tally.anchor
            difference = tally.total - absent
            scatter += absent * tally.anchor - difference * (difference / total_weight)
            tally.anchor = tally.total = tally.weight = 0
        self.weight_of[c], self.scatter_of[c] = total_weight, 0 if scatter < 0 else scatter

    cdef inline void fetch(self, Py_ssize_t soon, Py_ssize_t later) noexcept nogil:
        """A cluster's rows lie far apart, so they are asked for in advance."""
        cdef pm_sparse_row row = self.rows.row(soon)
        prefetch(self.rows.starts + later)
        prefetch(row.columns)
        prefetch(row.values)
        prefetch(<const char*>row.values + 64)

    cdef void measure_objective(self, Py_ssize_t c) noexcept nogil:
        cdef const double* mean = self.mean_of + c * self.rows.n_features
        cdef double offset = 0
        cdef Py_ssize_t j
        for j in range(self.rows.n_features):
            offset += (self.centers.value(c, j) - mean[j]) ** 2
        self.objectives[c] = self.scatter_of[c] + self.weight_of[c] * offset if self.weight_of[c] else 0


cdef void sum_clusters(void* sums, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    cdef Py_ssize_t c
    for c in range(begin, end):
        if (<SparseSums>sums).stale[c]:
            (<SparseSums>sums).sum_cluster(c, worker)
            (<SparseSums>sums).stale[c] = False


cdef void measure_objectives(void* sums, Py_ssize_t begin, Py_ssize_t end, int _worker) noexcept nogil:
    cdef Py_ssize_t c
    for c in range(begin, end):
        (<SparseSums>sums).measure_objective(c)
