from cython cimport final

from protomeans._kernels.scalar.penalized cimport PenalizedPass, Points, Split


@final
cdef class PenaltySearch:
    cdef readonly Py_ssize_t points_passed  # by all passes so far, as a measure of the work
    cdef PenalizedPass penalized
    cdef Points spare  # room for every coarser copy of the points
    cdef Split fewer, more, latest

    cdef const Py_ssize_t* optimal_cuts(self, Points points, Py_ssize_t k) noexcept nogil
    cdef double guess_and_search(self, Points points, Py_ssize_t k, Points spare) noexcept nogil
    cdef double search(self, Points points, Py_ssize_t k, double penalty) noexcept nogil
