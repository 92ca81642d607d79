"""The lists of rows that a tree's nodes hold. Where they lie end to end, node j's begins at starts[j]."""

import numpy as np

from libc.stdint cimport int32_t

from protomeans._kernels.buffers cimport address, doubles


cdef const Py_ssize_t* checked_starts(starts, Py_ssize_t n_members) except NULL:
    if len(starts) < 2 or starts[0] != 0 or starts.max() != n_members or np.diff(starts).min() < 1:
        raise ValueError(f"The starts must rise from 0 to {n_members}.")
    return <Py_ssize_t*>address(starts, np.intp, len(starts))


def draw(shares, starts, fractions):
    """The position at each node's fraction of the running sum of its shares, or -1 if all are 0."""
    cdef Py_ssize_t node, i, n_nodes = len(starts) - 1
    cdef const Py_ssize_t* bounds = checked_starts(starts, len(shares))
    cdef const double* share_of = doubles(shares, len(shares))
    cdef const double* fraction_of = doubles(fractions, n_nodes)
    cdef double goal, running
    positions = np.full(n_nodes, -1, np.intp)
    cdef Py_ssize_t* position_of = <Py_ssize_t*>address(positions, np.intp, n_nodes)
    with nogil:
        for node in range(n_nodes):
            goal = running = 0
            for i in range(bounds[node], bounds[node + 1]):
                goal += share_of[i]
            goal *= fraction_of[node]
            for i in range(bounds[node], bounds[node + 1]):
                if share_of[i] > 0:
                    position_of[node] = i
                    running += share_of[i]
                    if running > goal:
                        break
    return positions


def divide(rows, labels):
    """The rows whose label is even, and those whose label is odd, each in their order."""
    cdef Py_ssize_t i, n = len(rows), n_even = 0, n_odd = 0
    cdef const Py_ssize_t* row_of = <Py_ssize_t*>address(rows, np.intp, n)
    cdef const int32_t* label_of = <int32_t*>address(labels, np.int32, n)
    for i in range(n):
        n_odd += label_of[i] & 1
    # A row is written to both lists and kept in one, which needs a spare place and no branch.
    even, odd = np.empty(n - n_odd + 1, np.intp), np.empty(n_odd + 1, np.intp)
    cdef Py_ssize_t* evens = <Py_ssize_t*>address(even, np.intp, n - n_odd + 1)
    cdef Py_ssize_t* odds = <Py_ssize_t*>address(odd, np.intp, n_odd + 1)
    for i in range(n):
        evens[n_even] = odds[i - n_even] = row_of[i]
        n_even += 1 - (label_of[i] & 1)
    return even[:n_even], odd[:n_odd]
