"""The split of sorted points that minimises the objective plus a penalty for each cluster.

With total[j] for the first j points, total[j] = min over i < j of total[i] + scatter(i, j) + penalty. The
scatters form a Monge matrix, so the best i never falls as j grows. The pass goes in stages, after Wilber (1988).
Up to a pivot, all totals are final. The rows j after it are solved against the columns i up to it, and are
final too if no column after the pivot does better for the last of them.

Nothing here is a difference of prefix sums. A cluster that spans the pivot is the merger of two runs that grow
outward from it, and each sum has only terms of one sign. So a scatter has a small relative error, whatever the
offset and the scales of the values and the weights.
"""

from cpython.exc cimport PyErr_CheckSignals
from cython cimport final
from libc.math cimport INFINITY

from protomeans._kernels.core.runtime cimport active_microkernels


cdef enum:
    WORK_BETWEEN_LOOKS = 1 << 19

cdef struct Run:
    double weight, inverse  # The second is 1 / weight.
    double moment  # the sum of w·|x - pivot|
    double lag  # the sum of w·|x - the latest x|
    double scatter


cdef inline void extend(Run* run, double weight, double gap, double from_pivot) noexcept nogil:
    """Add a point that lies `gap` beyond the latest."""
    run.lag += run.weight * gap
    cdef double from_mean = run.lag * run.inverse, lighter = min(weight, run.weight), heavier = max(weight, run.weight)
    run.weight += weight
    run.inverse = 1 / run.weight
    # The lighter's share of the weight could underflow, but the heavier's is at least a half.
    run.scatter += (lighter * from_mean) * (heavier * run.inverse * from_mean)
    run.moment += weight * from_pivot


@final
cdef class Interruption:
    """Carries Ctrl-C from the calling thread, which alone can see it, to the threads on other problems."""

    cdef void look(self) noexcept nogil:
        with gil:
            try:
                PyErr_CheckSignals()
            except BaseException as error:
                self.error, self.happened = error, True


@final
cdef class PenalizedPass:
    """One thread's memory for up to `capacity` points. Only the calling thread's pass `looks` for Ctrl-C."""

    def __init__(self, Py_ssize_t capacity, Arena arena not None, Interruption interruption not None, bint looks):
        self.microkernels, self.interruption, self.looks = active_microkernels(), interruption, looks
        self.spans = <Py_ssize_t*>arena.empty(sizeof(Py_ssize_t) * (capacity + 1))
        self.totals = <double*>arena.empty(8 * (capacity + 1))
        self.costs = <double*>arena.empty(8 * (capacity + 1))
        self.offsets = <double*>arena.empty(8 * (capacity + 1))
        self.inverses = <double*>arena.empty(8 * (capacity + 1))

    cdef bint solve(self, Points points, double penalty, Split* split) noexcept nogil:
        """Fill `split`, or return False if interrupted."""
        cdef Stage stage = Stage(0, 0, 0)
        self.totals[0] = self.costs[0] = self.offsets[0] = 0
        self.inverses[0] = INFINITY
        while stage.pivot < points.count:
            # The columns span a cluster, and the next one is likely to be almost as long.
            stage.end = min(stage.pivot + (stage.pivot - stage.first) * 3 // 4 + 4, points.count)
            if not self.may_go_on(stage.end - stage.first):
                return False
            self.solve_rows(points, stage, penalty)
            while not self.advance(points, stage, penalty):
                stage.end -= (stage.end - stage.pivot + 2) // 3
            stage.first, stage.pivot = stage.end - self.spans[stage.end], stage.end
        self.trace_back(points, split)
        return True

    cdef void solve_rows(self, Points points, Stage stage, double penalty) noexcept nogil:
        cdef Run run = Run(0, 0, 0, 0, 0)
        cdef double anchor = points.values[max(stage.pivot - 1, 0)], latest = anchor, value
        cdef Py_ssize_t point, row
        for point in range(stage.pivot, stage.end):
            value, row = points.values[point], point + 1 - stage.first
            extend(&run, points.weights[point], value - latest, value - anchor)
            latest = value
            self.costs[row] = run.scatter + penalty
            self.offsets[row] = run.moment * run.inverse
            self.inverses[row] = run.inverse
        self.microkernels.cheapest_merges(
            self.costs, self.offsets, self.inverses, stage.pivot - stage.first + 1, stage.end - stage.pivot,
            self.totals, self.spans + stage.first,
        )

    cdef bint advance(self, Points points, Stage stage, double penalty) noexcept nogil:
        """Lay out the columns for a pivot at `stage.end`. Returns False if one shows that its total is not final."""
        cdef Run run = Run(0, 0, 0, 0, 0)
        cdef Py_ssize_t span = self.spans[stage.end], first = stage.end - span, column
        cdef const double* totals = self.totals + (first - stage.first)
        cdef double anchor = points.values[stage.end - 1], latest = anchor, value, cost
        # Totals are kept relative to the first, so that their rounding is that of one cluster and not of all.
        cdef double base = totals[0], to_beat = totals[span] - base - penalty
        self.costs[span], self.offsets[span], self.inverses[span] = totals[span] - base, 0, INFINITY
        for column in range(span - 1, -1, -1):
            value = points.values[first + column]
            extend(&run, points.weights[first + column], latest - value, anchor - value)
            latest = value
            cost = totals[column] - base + run.scatter
            if first + column > stage.pivot and cost < to_beat:
                return False
            self.costs[column] = cost
            self.offsets[column] = run.moment * run.inverse
            self.inverses[column] = run.inverse
        for column in range(span + 1):
            self.totals[column] = totals[column] - base
        return True

    cdef void trace_back(self, Points points, Split* split) noexcept nogil:
        cdef Py_ssize_t cut = points.count, cluster
        split.n_clusters = 0
        while cut:
            cut -= self.spans[cut]
            split.n_clusters += 1
        split.cuts[split.n_clusters] = points.count
        for cluster in range(split.n_clusters, 0, -1):
            split.cuts[cluster - 1] = split.cuts[cluster] - self.spans[split.cuts[cluster]]

    cdef bint may_go_on(self, Py_ssize_t work) noexcept nogil:
        self.work += work
        if self.looks and self.work > WORK_BETWEEN_LOOKS and not self.interruption.happened:
            self.work = 0
            self.interruption.look()
        return not self.interruption.happened


cdef double mean_of(Points points, Py_ssize_t begin, Py_ssize_t end) noexcept nogil:
    """The weighted mean. The second round takes out what the first lost, if the weight lies far from the start."""
    cdef double mean = points.values[begin], weight, moment
    cdef Py_ssize_t point
    for _ in range(2):
        weight = moment = 0
        for point in range(begin, end):
            weight += points.weights[point]
            moment += points.weights[point] * (points.values[point] - mean)
        mean += moment / weight
    return min(max(mean, points.values[begin]), points.values[end - 1])


cdef double cost_of(Points points, const Split* split) noexcept nogil:
    cdef double cost = 0
    cdef Py_ssize_t cluster, point, begin
    cdef Run run
    for cluster in range(split.n_clusters):
        begin = split.cuts[cluster]
        run = Run(points.weights[begin], 1 / points.weights[begin], 0, 0, 0)
        for point in range(begin + 1, split.cuts[cluster + 1]):
            extend(&run, points.weights[point], points.values[point] - points.values[point - 1], 0)
        cost += run.scatter
    return cost
