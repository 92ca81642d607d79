"""The optimal split into exactly k clusters, by a search for the penalty that gives so many.

The optimum is a convex function of k, so every k is optimal at some penalty (Aggarwal, Schieber and Tokuyama
1994). The search holds an optimal split with fewer clusters and one with more. At the penalty where those two tie,
a pass either finds a count between theirs, or proves both optimal, and then they can be spliced.

The guesses decide only how many passes are made. They use no logarithm or power from the C library, whose last
bits depend on the platform, and might pick another of two equal optima.
"""

from cython cimport final
from libc.float cimport DBL_MAX, DBL_MIN
from libc.math cimport INFINITY, ldexp, sqrt

from protomeans._kernels.core.buffers cimport Arena
from protomeans._kernels.scalar.penalized cimport cost_of


cdef enum:
    COARSENING = 8  # A coarser copy has about one point for so many.
    LEAST_PER_CLUSTER = 6  # None is made that would leave a cluster fewer points.

cdef double INTERRUPTED = -1
cdef double LONGEST_STEP = 2.0**100
cdef double SWAMPING = 64  # A penalty this many times the objective would round away its last digits.


@final
cdef class PenaltySearch:
    """One thread's memory for up to `capacity` points."""

    def __init__(self, Py_ssize_t capacity, Arena arena not None, PenalizedPass penalized not None):
        self.penalized = penalized
        self.spare = Points(<double*>arena.empty(8 * capacity), <double*>arena.empty(8 * capacity), 0)
        self.fewer.cuts = <Py_ssize_t*>arena.empty(sizeof(Py_ssize_t) * (capacity + 1))
        self.more.cuts = <Py_ssize_t*>arena.empty(sizeof(Py_ssize_t) * (capacity + 1))
        self.latest.cuts = <Py_ssize_t*>arena.empty(sizeof(Py_ssize_t) * (capacity + 1))

    cdef const Py_ssize_t* optimal_cuts(self, Points points, Py_ssize_t k) noexcept nogil:
        """The k + 1 cuts, for k from 1 to the number of points, or NULL if interrupted."""
        if k == 1:
            join_all(points, &self.latest)
        elif k == points.count:
            part_all(points, &self.latest)
        elif self.guess_and_search(points, k, self.spare) == INTERRUPTED:
            return NULL
        return self.latest.cuts

    cdef double guess_and_search(self, Points points, Py_ssize_t k, Points spare) noexcept nogil:
        """The penalty of a coarser copy is nearly always right for the points too, so most take one pass."""
        cdef double guess
        cdef Points coarse = spare
        if points.count >= COARSENING * LEAST_PER_CLUSTER * k:
            coarsen(points, &coarse)
            guess = self.guess_and_search(
                coarse, k, Points(spare.values + coarse.count, spare.weights + coarse.count, 0)
            )
            if guess == INTERRUPTED:
                return INTERRUPTED
        else:
            join_all(points, &self.latest)
            # For a bell-shaped density, the optimum is near 2.5 / k² of the whole scatter. This is its slope.
            guess = cost_of(points, &self.latest) / k / k / k * 5
        return self.search(points, k, guess)

    cdef double search(self, Points points, Py_ssize_t k, double penalty) noexcept nogil:
        """Leave the optimal split in `latest`, and return a penalty that suits it."""
        cdef double low = 0, high = INFINITY  # These give too many clusters, and too few.
        cdef bint at_tie = False, is_new
        cdef Py_ssize_t found, streak = 0  # the passes in a row that gave too many or, if negative, too few
        self.fewer.n_clusters, self.more.n_clusters = 0, points.count + 1
        while True:
            if not self.penalized.solve(points, penalty, &self.latest):
                return INTERRUPTED
            self.points_passed += points.count
            found = self.latest.n_clusters
            is_new = self.fewer.n_clusters < found < self.more.n_clusters
            if at_tie and not is_new:
                splice(&self.fewer, &self.more, k, &self.latest)
                return penalty

            self.latest.cost = cost_of(points, &self.latest)
            if found <= k and penalty > SWAMPING * self.latest.cost and not 0 < 2 * self.latest.cost <= low:
                # No further cut can gain more than the whole objective, so this adds none. Should underflow say
                # otherwise, `low` keeps the search from coming back here for ever.
                penalty, at_tie = 2 * self.latest.cost, False
                if penalty > 0:
                    continue
            if found == k:
                return penalty
            if found > k:
                low, streak = penalty, max(streak, 0) + 1
                if is_new:
                    self.more, self.latest = self.latest, self.more
            elif penalty > 0:
                high, streak = penalty, min(streak, 0) - 1
                if is_new:
                    self.fewer, self.latest = self.latest, self.fewer
            else:  # What is left to gain underflows, so any further cuts will do.
                self.fewer, self.latest = self.latest, self.fewer
                part_all(points, &self.more)
                splice(&self.fewer, &self.more, k, &self.latest)
                return penalty

            if self.fewer.n_clusters == 0 or self.more.n_clusters > points.count:
                penalty = extrapolate(penalty, <double>found / k, max(streak, -streak))
                continue
            penalty = interpolate(low, high, self.more.n_clusters - k, k - self.fewer.n_clusters, streak)
            at_tie = not (is_new and low < penalty < high)
            if at_tie:
                penalty = max(self.fewer.cost - self.more.cost, 0) / (self.more.n_clusters - self.fewer.n_clusters)


cdef double extrapolate(double penalty, double ratio, Py_ssize_t n_misses) noexcept nogil:
    """On a smooth density, the penalty goes as 1 / k³. Each further miss doubles the step."""
    cdef double factor = ratio * ratio * ratio
    for _ in range(n_misses - 1):
        factor = min(max(factor * factor, 1 / LONGEST_STEP), LONGEST_STEP)
    return min(max(penalty, DBL_MIN) * factor, DBL_MAX / 8) if ratio > 1 else penalty * factor


cdef double interpolate(double low, double high, double excess, double shortfall, Py_ssize_t streak) noexcept nogil:
    """False position on a logarithmic scale. An end that stays put counts for less each time (the Illinois rule)."""
    cdef double share = excess / (excess + ldexp(shortfall, 1 - streak if streak > 0 else -1 - streak)), middle = 0
    for _ in range(16):
        middle, share = sqrt(low) * sqrt(high), 2 * share
        if share >= 1:
            low, share = middle, share - 1
        else:
            high = middle
    return middle


cdef void splice(const Split* fewer, const Split* more, Py_ssize_t k, Split* spliced) noexcept nogil:
    """Follow `more` into a cluster that lies within one of `fewer`, and go on from the end of that one.

    The Monge inequality makes this, and the split of the cuts left over, as good as the two that they came from.
    """
    cdef Py_ssize_t ahead = k - fewer.n_clusters, cluster = 0, i
    while more.cuts[cluster + ahead + 1] > fewer.cuts[cluster + 1]:
        cluster += 1
    for i in range(k + 1):
        spliced.cuts[i] = more.cuts[i] if i <= cluster + ahead else fewer.cuts[i - ahead]
    spliced.n_clusters = k


cdef void coarsen(Points points, Points* coarse) noexcept nogil:
    """Merge short runs, each into its mean. Where points are sparse, as in the tails, the runs are shorter."""
    cdef double widest = (points.values[points.count - 1] - points.values[0]) * (4.0 * COARSENING / points.count)
    cdef double weight, moment
    cdef Py_ssize_t begin = 0, end, point
    coarse.count = 0
    while begin < points.count:
        end = min(begin + COARSENING, points.count)
        while points.values[end - 1] - points.values[begin] > widest:
            end -= 1
        weight = moment = 0
        for point in range(begin, end):
            weight += points.weights[point]
            moment += points.weights[point] * (points.values[point] - points.values[begin])
        coarse.values[coarse.count] = min(points.values[begin] + moment / weight, points.values[end - 1])
        coarse.weights[coarse.count] = weight
        coarse.count += 1
        begin = end


cdef void join_all(Points points, Split* split) noexcept nogil:
    split.n_clusters, split.cuts[0], split.cuts[1] = 1, 0, points.count


cdef void part_all(Points points, Split* split) noexcept nogil:
    split.n_clusters = points.count
    for cut in range(points.count + 1):
        split.cuts[cut] = cut
