from protomeans._kernels.buffers cimport Arena
from protomeans._kernels.frame cimport Frame
from protomeans._kernels.rows cimport Rows
from protomeans._kernels.tiles cimport pm_batch


cdef class Panels:
    cdef Frame frame
    cdef Arena arena
    cdef object order_array
    cdef const Py_ssize_t* order  # the row at each position; NULL for the rows' own order
    cdef Py_ssize_t n_panels, bundle_size, n_bundles, n_kept
    cdef float* kept
    cdef char* is_packed
    cdef float* scratch

    cdef const void** locate(self, Py_ssize_t panel, int worker) noexcept nogil
    cdef const float* fetch(self, Py_ssize_t bundle, int worker) noexcept nogil
    cdef void load(self, Py_ssize_t bundle, pm_batch* batch, int worker) noexcept nogil
    cdef Py_ssize_t size_of(self, Py_ssize_t bundle) noexcept nogil


cdef void look_ahead_in(Rows rows, pm_batch* batch, Py_ssize_t first, Py_ssize_t count) noexcept nogil
