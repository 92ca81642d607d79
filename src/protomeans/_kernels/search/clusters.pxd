from cython cimport final
from libc.stdint cimport int32_t

from protomeans._kernels.core.buffers cimport Arena
from protomeans._kernels.core.microkernels cimport pm_scale, pm_shortlist
from protomeans._kernels.search.lines cimport Lines


cdef enum:
    NONE = -1
    AHEAD = 4  # A row's line is fetched so many rows before its turn.


cdef struct Center:
    pm_scale scale
    float mass  # as Hartigan's rule sees it


@final
cdef class Clusters:
    cdef readonly Lines lines
    cdef readonly object labels, masses, sizes
    cdef object sums, pole_array
    cdef Arena arena
    cdef Py_ssize_t k
    cdef int32_t* label_of
    cdef double* mass_of
    cdef Py_ssize_t* size_of
    cdef float* sum_of
    cdef Center* centers
    cdef int32_t* center_lines
    cdef const double* pole
    cdef double radius
    cdef float* values  # [worker]
    cdef Py_ssize_t* starts  # where each cluster's changes begin
    cdef int32_t* changes  # a row that joins, or the complement of one that leaves

    cdef void update(self, Py_ssize_t c, int worker) noexcept nogil
    cdef Center round_mean(self, const float* sums, double mass, int32_t* line, int worker) noexcept nogil


cdef int equip(pm_shortlist* shortlist, Arena arena, Py_ssize_t n_slots, const int32_t* any_line) except -1


cdef inline void fill_slot(pm_shortlist* shortlist, Py_ssize_t slot, const int32_t* line, Center center) noexcept nogil:
    shortlist.lines[slot], shortlist.masses[slot] = line, center.mass
    shortlist.steps[slot], shortlist.norms[slot] = center.scale.step, center.scale.norm


cdef inline Center no_center() noexcept nogil:
    """It is farther from every row than any real one."""
    return Center(pm_scale(0, 2.0**100), 1)


cdef inline float pull_of(float weight, float mass) noexcept nogil:
    """Leaving a cluster lowers the objective by w·D·(1 + this).

    A row that outweighs the rest of its cluster is too near the centre for the codes to measure, so this stops at 1.
    """
    return weight / max(mass - weight, weight)
