from cython cimport final
from libc.stdint cimport int32_t


@final
cdef class Shares:
    cdef readonly object ids, costs, flows, floors
    cdef Py_ssize_t n, width, k
    cdef int n_threads
    cdef int32_t* id_of
    cdef double* cost_of
    cdef double* flow_of
    cdef double* floor_of

    # The rest belong to the call in progress.
    cdef const double* prices
    cdef double* tallies  # [part][cluster][tally]
    cdef Py_ssize_t n_parts, n_offered
    cdef const Py_ssize_t* rows
    cdef const int32_t* offered_ids
    cdef const double* offered_costs
    cdef bint is_nearest, is_full

    cdef void seat_part(self, Py_ssize_t part) noexcept nogil
    cdef void offer_to(self, Py_ssize_t position) noexcept nogil
