"""Each cluster's weight, mean and scatter, kept up to date from the rows that moved.

Invariant: the bits depend on the data and the sequence of labellings alone. The rows are cut into
segments by the shape of the problem; within one they are applied in ascending order, and the segments
are added in order. A task is one segment and one shard, which is a range of the clusters, so threads
change no order.

Each cluster's sums are kept in a record, as anchors.pxd describes.
"""

import numpy as np

from cython cimport final
from libc.stdint cimport int32_t, uint32_t
from libc.string cimport memcpy, memset

from protomeans._kernels.core.anchors cimport absorb, anchored_mean, clear_if_empty, is_precise, scatter_in, weight_in
from protomeans._kernels.core.buffers cimport Arena, address, ceil_div, checked_labels, doubles, round_up
from protomeans._kernels.core.distances cimport center_rows
from protomeans._kernels.core.microkernels cimport LANES, PARTIALS, prefetch
from protomeans._kernels.core.rows cimport Rows
from protomeans._kernels.core.runtime cimport parallel_for


cdef enum:
    SCAN = 1024  # So many labels are compared at a time.
    MAX_SEGMENTS = 64
    ROWS_PER_RECORD = 256  # A record gets at least so many rows on average, so adding segments costs little.
    SEGMENT_BYTES = 8 << 20  # The records of all the segments take at most this much.
    TASK_VALUES = 1 << 26  # A task reads at most about so many values, so that Ctrl-C is noticed.


@final
cdef class ClusterSums:
    """`weights`, `means` and `scatters` describe the last labelling. They are 0 for an empty cluster."""

    def __init__(self, Rows rows not None, Py_ssize_t n_clusters):
        cdef Py_ssize_t k = n_clusters, n = rows.n_rows
        if not 0 < k < 2**31 - LANES:
            raise ValueError(f"The number of clusters must lie between 1 and 2**31, but is {k}.")
        self.rows, self.n_clusters = rows, k
        self.stride = round_up(rows.n_features, PARTIALS)
        self.record_size = self.stride + PARTIALS
        self.n_segments = max(
            1, min(n // (ROWS_PER_RECORD * k), SEGMENT_BYTES // (8 * k * self.record_size), MAX_SEGMENTS)
        )
        if self.n_segments > 1:
            self.n_segments -= self.n_segments % 2
        self.n_shards = min(k, max(
            ceil_div(rows.n_threads * (1 if rows.n_features < 32 else 4), self.n_segments),
            ceil_div(n * rows.n_features, TASK_VALUES * self.n_segments),
        ))

        self.weights, self.means, self.scatters = np.zeros(k), np.zeros((k, rows.n_features)), np.zeros(k)
        self.weight_of, self.scatter_of = doubles(self.weights, k), doubles(self.scatters, k)
        self.mean_of = doubles(self.means, k * rows.n_features)
        self.arena = Arena()
        self.anchors = <double*>self.arena.zeros(8 * k * self.stride)
        self.totals = <double*>self.arena.zeros(8 * k * self.record_size)
        self.partials = <double*>self.arena.zeros(8 * self.n_segments * k * self.record_size)
        self.applied = <int32_t*>self.arena.empty(4 * n)
        self.stale = <char*>memset(self.arena.empty(k), True, k)
        self.anchor_rows = <Py_ssize_t*>self.arena.empty(sizeof(Py_ssize_t) * k)
        self.n_moved = <Py_ssize_t*>self.arena.empty(sizeof(Py_ssize_t) * self.n_segments)
        self.scratch = <double*>self.arena.zeros(8 * rows.n_threads * self.stride)
        self.objectives = <double*>self.arena.empty(8 * k)

    def update(self, labels, bint trusted=False):
        """Follow a new labelling, and count the rows that moved. `trusted` labels come from a kernel."""
        cdef Py_ssize_t segment, n = self.rows.n_rows, n_moved = 0
        self.labels = (
            <int32_t*>address(labels, np.int32, n) if trusted else checked_labels(labels, n, self.n_clusters)
        )
        if self.started:
            self.apply(False)
            for segment in range(self.n_segments):
                n_moved += self.n_moved[segment]
        if self.choose_anchors():
            self.apply(True)
        if not self.started:
            self.started, n_moved = True, n
        return n_moved

    def objective(self, centers):
        """The sum of w·|x - centre|² under the last labelling, without reading a row."""
        cdef double total = 0
        cdef Py_ssize_t c
        self.centers = center_rows(self.rows, centers)
        if self.centers.n_rows != self.n_clusters:
            raise ValueError(f"Expected {self.n_clusters} centres, but got {self.centers.n_rows}.")
        parallel_for(measure_objectives, <void*>self, self.n_clusters, 20.0 + self.stride, self.rows.n_threads)
        for c in range(self.n_clusters):
            total += self.objectives[c]
        return total

    def anchored(self):
        """Copies of each cluster's anchor and sum of w·(x - anchor). These merge without rounding a mean."""
        cdef Py_ssize_t c, d = self.rows.n_features, size = self.n_clusters * d
        anchors, totals = np.empty((self.n_clusters, d)), np.empty((self.n_clusters, d))
        cdef double* anchor_of = doubles(anchors, size)
        cdef double* total_of = doubles(totals, size)
        for c in range(self.n_clusters):
            memcpy(anchor_of + c * d, self.anchors + c * self.stride, 8 * d)
            memcpy(total_of + c * d, self.totals + c * self.record_size, 8 * d)
        return anchors, totals

    cdef int apply(self, bint rebuilding) except -1:
        cdef Py_ssize_t n_tasks = self.n_segments * self.n_shards
        cdef double cycles = self.rows.n_rows * (self.stride + 8.0) / (1 if rebuilding else 8)
        self.rebuilding = rebuilding
        memset(self.n_moved, 0, sizeof(Py_ssize_t) * self.n_segments)
        self.rows.sweep_spans(run_tasks, <void*>self, n_tasks, cycles / n_tasks)
        if self.n_shards > 1:
            memcpy(self.applied, self.labels, 4 * self.rows.n_rows)
        return parallel_for(
            settle_clusters, <void*>self, self.n_clusters, 4.0 * self.n_segments * self.record_size,
            self.rows.n_threads,
        )

    cdef void restart(self) noexcept nogil:
        """Forget the last labelling, so that the sums can serve other rows of the same shape."""
        memset(self.totals, 0, 8 * self.n_clusters * self.record_size)
        memset(self.weight_of, 0, 8 * self.n_clusters)
        memset(self.stale, True, self.n_clusters)
        self.started = False

    cdef bint update_alone(self, const int32_t* labels) noexcept nogil:
        """`update` on the calling thread, for rows in memory. It says whether any row moved."""
        cdef bint moved = not self.started or self.apply_alone(labels, False)
        self.labels = labels
        if self.choose_anchors():
            self.apply_alone(labels, True)
        self.started = True
        return moved

    cdef bint apply_alone(self, const int32_t* labels, bint rebuilding) noexcept nogil:
        cdef bint moved = False
        self.labels, self.rebuilding, self.n_shards = labels, rebuilding, 1
        for segment in range(self.n_segments):
            self.n_moved[segment] = 0
            self.run_task(segment, 0)
            moved |= self.n_moved[segment] > 0
        settle_clusters(<void*>self, 0, self.n_clusters, 0)
        return moved

    cdef bint choose_anchors(self) noexcept nogil:
        """Anchor each stale cluster on its first heaviest row, and say if there is any."""
        cdef Py_ssize_t c, i, n_missing = 0, last = -1
        cdef const double* weights = self.rows.weights
        for c in range(self.n_clusters):
            self.anchor_rows[c] = -1
            n_missing += self.stale[c]
        if n_missing == 0:
            return False
        for i in range(self.rows.n_rows):
            c = self.labels[i]
            if not self.stale[c]:
                continue
            if self.anchor_rows[c] < 0:
                self.anchor_rows[c] = i
                n_missing -= 1
                if n_missing == 0 and not weights:
                    break
            elif weights and weights[i] > weights[self.anchor_rows[c]]:
                self.anchor_rows[c] = i
        for c in range(self.n_clusters):
            last = max(last, self.anchor_rows[c])
        for i in range(last + 1):  # The anchors are read in order, in case the rows come from a file.
            c = self.labels[i]
            if self.anchor_rows[c] == i:
                self.rows.read(i, self.anchors + c * self.stride, 0)
                memset(self.totals + c * self.record_size, 0, 8 * self.record_size)
        return True

    cdef void run_task(self, Py_ssize_t task, int worker) noexcept nogil:
        """Sum one segment's rows into one shard of the clusters."""
        cdef Py_ssize_t segment = task // self.n_shards, shard = task % self.n_shards
        cdef Py_ssize_t first = max(self.rows.n_rows * segment // self.n_segments, self.rows.span_first)
        cdef Py_ssize_t end = min(self.rows.n_rows * (segment + 1) // self.n_segments, self.rows.span_end)
        cdef uint32_t low = self.n_clusters * shard // self.n_shards
        cdef uint32_t span = self.n_clusters * (shard + 1) // self.n_shards - low
        cdef const int32_t* labels = self.labels
        cdef int32_t* applied = self.applied
        cdef const char* stale = self.stale
        cdef int32_t positions[SCAN]
        cdef Py_ssize_t i, row, count, found, n_moved = 0
        cdef Queue queue
        queue.count, queue.worker = 0, worker
        queue.records = self.partials + segment * self.n_clusters * self.record_size

        if first >= end:
            return
        if not self.started and self.n_shards == 1 and not self.rows.weights:
            self.add_all(first, end, &queue)
            return
        while first < end:
            count = min(SCAN, end - first)
            if self.rebuilding:
                found = 0
                for i in range(count):
                    positions[found] = i
                    found += stale[labels[first + i]] & (<uint32_t>labels[first + i] - low < span)
            else:
                found = self.rows.micro.differences(labels + first, applied + first, count, positions)
            for i in range(found):
                row = first + positions[i]
                if not self.rebuilding and <uint32_t>applied[row] - low < span:
                    self.push(&queue, row, applied[row], -1)
                if <uint32_t>labels[row] - low < span:
                    self.push(&queue, row, labels[row], 1)
                if self.n_shards == 1:  # With more shards, other tasks are still reading `applied`.
                    applied[row] = labels[row]
            n_moved += found
            first += count
        self.flush(&queue)
        if shard == 0:
            self.n_moved[segment] += n_moved

    cdef void add_all(self, Py_ssize_t first, Py_ssize_t end, Queue* queue) noexcept nogil:
        """The first sum of rows without weights, which needs no queue."""
        cdef Py_ssize_t count
        for count in range(LANES):
            queue.weights[count] = 1
        memcpy(self.applied + first, self.labels + first, 4 * (end - first))
        while first < end:
            count = min(LANES, end - first)
            self.rows.micro.accumulate(
                self.rows.locate_run(first, count, queue.worker), self.rows.is_double, self.rows.n_features,
                self.anchors, self.labels + first, queue.weights, count, queue.records,
            )
            first += count

    cdef inline void push(self, Queue* queue, Py_ssize_t row, int32_t cluster, double sign) noexcept nogil:
        cdef double weight = sign * self.rows.weights[row] if self.rows.weights else sign
        queue.rows[queue.count], queue.clusters[queue.count], queue.weights[queue.count] = row, cluster, weight
        queue.count += weight != 0
        prefetch(self.rows.data + row * self.rows.row_stride)
        if queue.count == QUEUE:
            self.flush(queue)

    cdef void flush(self, Queue* queue) noexcept nogil:
        cdef Py_ssize_t first = 0, count
        while first < queue.count:
            count = min(LANES, queue.count - first)
            self.rows.micro.accumulate(
                self.rows.locate(queue.rows + first, count, queue.worker), self.rows.is_double,
                self.rows.n_features, self.anchors, queue.clusters + first, queue.weights + first, count,
                queue.records,
            )
            first += count
        queue.count = 0

    cdef void settle(self, Py_ssize_t c) noexcept nogil:
        """Add the segments to a cluster's total, and describe it anew if that changed."""
        cdef double* total = self.totals + c * self.record_size
        cdef Py_ssize_t segment
        cdef bint touched = False
        self.stale[c] = False
        for segment in range(self.n_segments):
            touched |= absorb(total, self.partials + (segment * self.n_clusters + c) * self.record_size, self.stride)
        if touched:
            self.describe(c)

    cdef void describe(self, Py_ssize_t c) noexcept nogil:
        cdef double* total = self.totals + c * self.record_size
        cdef const double* anchor = self.anchors + c * self.stride
        cdef double* mean = self.mean_of + c * self.rows.n_features
        cdef double weight = weight_in(total, self.stride), scatter
        cdef Py_ssize_t j
        if clear_if_empty(total, self.stride):
            memset(mean, 0, 8 * self.rows.n_features)
            self.weight_of[c] = self.scatter_of[c] = 0
            return
        for j in range(self.rows.n_features):
            mean[j] = anchored_mean(anchor[j], total[j], weight)
        scatter = scatter_in(total, self.stride, self.offset(c, anchor, weight))
        self.weight_of[c], self.scatter_of[c] = weight, 0 if scatter < 0 else scatter
        self.stale[c] = not self.rebuilding and not is_precise(total, self.stride, scatter)

    cdef double offset(self, Py_ssize_t c, const double* point, double weight) noexcept nogil:
        """The squared distance from a padded point to the cluster's unrounded mean."""
        cdef const double* total = self.totals + c * self.record_size
        cdef const double* anchor = self.anchors + c * self.stride
        cdef double even = 0, odd = 0
        cdef Py_ssize_t j
        for j in range(0, self.stride, 2):
            even += (point[j] - anchor[j] - total[j] / weight) ** 2
            odd += (point[j + 1] - anchor[j + 1] - total[j + 1] / weight) ** 2
        return even + odd

    cdef void measure_objective(self, Py_ssize_t c, int worker) noexcept nogil:
        cdef double* center = self.scratch + worker * self.stride
        self.objectives[c] = 0
        if self.weight_of[c]:
            self.centers.read(c, center, worker)
            self.objectives[c] = self.scatter_of[c] + self.weight_of[c] * self.offset(c, center, self.weight_of[c])


cdef void run_tasks(void* sums, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for task in range(begin, end):
        (<ClusterSums>sums).run_task(task, worker)


cdef void settle_clusters(void* sums, Py_ssize_t begin, Py_ssize_t end, int _worker) noexcept nogil:
    for c in range(begin, end):
        (<ClusterSums>sums).settle(c)


cdef void measure_objectives(void* sums, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for c in range(begin, end):
        (<ClusterSums>sums).measure_objective(c, worker)
