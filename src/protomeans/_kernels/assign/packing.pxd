from cython cimport final

from protomeans._kernels.core.buffers cimport Arena
from protomeans._kernels.core.microkernels cimport pm_batch, pm_centers, pm_packing
from protomeans._kernels.core.rows cimport Rows


cdef pm_packing laid_out(pm_packing packing, Py_ssize_t n_features, int format) noexcept
cdef int equip(pm_batch* batch, Arena arena, Py_ssize_t n_panels, Py_ssize_t n_centers) except -1


@final
cdef class Packing:
    cdef pm_packing c
    cdef Rows rows
    cdef Arena arena
    cdef float* scratch
    cdef Py_ssize_t scratch_size

    cdef readonly Py_ssize_t n_axes  # 0 if there is no head
    cdef pm_packing shorts
    cdef Py_ssize_t head_size  # the floats of a panel that come before its rows' lines
    cdef pm_centers axes
    cdef object axis_words
    cdef pm_batch* projections  # [worker]

    cdef int lay_out_heads(self, axes) except -1
    cdef int place(self) except -1
    cdef void pack(self, const void** pointers, bint is_double, float* panel, int worker) noexcept nogil
    cdef void pack_head(self, const void** pointers, bint is_double, float* panel, int worker) noexcept nogil
    cdef void pack_lines(self, const void** pointers, float* panel, int worker) noexcept nogil
    cdef void copy_lines(self, float* panel, int worker) noexcept nogil
    cdef double pair_cycles(self) noexcept


@final
cdef class Codebook:
    cdef readonly Py_ssize_t n_centers
    cdef readonly Packing packing
    cdef Rows centers
    cdef Arena arena
    cdef pm_centers packed, whole
    cdef double* exact  # padded to `stride`
    cdef Py_ssize_t stride
    cdef float* norms
    cdef float* drifts  # in packed units: at least how far each centre moved in the last `load`, and 0 if it stayed
    cdef float* panels  # [worker] NULL unless there are bytes to make

    cdef void load_panel(self, Py_ssize_t panel, int worker) noexcept nogil
    cdef void pack_as_rows(self, Py_ssize_t panel, float* packed, int worker) noexcept nogil
    cdef void load_center(self, Py_ssize_t c, int worker) noexcept nogil
