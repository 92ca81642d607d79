from protomeans._kernels.buffers cimport Arena
from protomeans._kernels.frame cimport Frame
from protomeans._kernels.rows cimport Rows
from protomeans._kernels.tiles cimport pm_centers


cdef class Codebook:
    cdef readonly Py_ssize_t n_centers
    cdef Frame frame
    cdef Rows centers
    cdef Arena arena
    cdef pm_centers packed
    cdef double* exact  # padded to `stride`
    cdef Py_ssize_t stride
    cdef float* norms
    cdef float* drifts  # in the frame: at least how far each centre moved in the last `load`

    cdef void load_center(self, Py_ssize_t c, int worker) noexcept nogil
