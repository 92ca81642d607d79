from cython cimport final

from protomeans._kernels.core.buffers cimport Arena
from protomeans._kernels.core.microkernels cimport pm_microkernels


cdef struct Points:
    double* values  # strictly ascending
    double* weights  # positive, and not subnormal
    Py_ssize_t count

# Cluster c holds the points from cuts[c] up to, but without, cuts[c + 1].
cdef struct Split:
    Py_ssize_t* cuts
    Py_ssize_t n_clusters
    double cost  # the objective, without any penalty

# The columns are the cuts from `first` to `pivot`, and the rows those after it, up to `end`. Both ends count.
cdef struct Stage:
    Py_ssize_t first, pivot, end


@final
cdef class Interruption:
    cdef object error
    cdef bint happened

    cdef void look(self) noexcept nogil


@final
cdef class PenalizedPass:
    cdef const pm_microkernels* microkernels
    cdef Interruption interruption
    cdef bint looks
    cdef Py_ssize_t work
    cdef Py_ssize_t* spans  # [j]: the points in the last cluster of the best split of the first j points
    cdef double* totals  # This array and the next three start at the stage's first column.
    cdef double* costs
    cdef double* offsets
    cdef double* inverses

    cdef bint solve(self, Points points, double penalty, Split* split) noexcept nogil
    cdef void solve_rows(self, Points points, Stage stage, double penalty) noexcept nogil
    cdef bint advance(self, Points points, Stage stage, double penalty) noexcept nogil
    cdef void trace_back(self, Points points, Split* split) noexcept nogil
    cdef bint may_go_on(self, Py_ssize_t work) noexcept nogil


cdef double mean_of(Points points, Py_ssize_t begin, Py_ssize_t end) noexcept nogil
cdef double cost_of(Points points, const Split* split) noexcept nogil
