from protomeans._kernels.core.buffers cimport Arena
from protomeans._kernels.core.microkernels cimport pm_batch, pm_centers, pm_packing
from protomeans._kernels.core.rows cimport Rows


cdef class Packing:
    cdef pm_packing c
    cdef Rows rows
    cdef Arena arena
    cdef float* scratch
    cdef Py_ssize_t scratch_size

    cdef int place(self) except -1
    cdef void pack(self, const void** pointers, float* panel, int worker) noexcept nogil
    cdef double pair_cycles(self) noexcept


cdef class Codebook:
    cdef readonly Py_ssize_t n_centers
    cdef Packing packing
    cdef Rows centers
    cdef Arena arena
    cdef pm_centers packed
    cdef double* exact  # padded to `stride`
    cdef Py_ssize_t stride
    cdef float* norms
    cdef float* drifts  # in packed units: at least how far each centre moved in the last `load`

    cdef void load_center(self, Py_ssize_t c, int worker) noexcept nogil


cdef class Panels:
    cdef Packing packing
    cdef Arena arena
    cdef object order_array
    cdef const Py_ssize_t* order  # the row at each position; NULL for the rows' own order
    cdef Py_ssize_t n_panels, block_size, n_blocks, n_kept
    cdef float* kept
    cdef char* is_packed
    cdef float* scratch

    cdef const void** locate(self, Py_ssize_t panel, int worker) noexcept nogil
    cdef const float* fetch(self, Py_ssize_t block, int worker) noexcept nogil
    cdef void load(self, Py_ssize_t block, pm_batch* batch, int worker) noexcept nogil
    cdef Py_ssize_t size_of(self, Py_ssize_t block) noexcept nogil


cdef void look_ahead_in(Rows rows, pm_batch* batch, Py_ssize_t first, Py_ssize_t count) noexcept nogil
