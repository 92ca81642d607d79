from cython cimport final
from libc.stdint cimport uintptr_t

from protomeans._kernels.assign.packing cimport Packing
from protomeans._kernels.core.buffers cimport Arena
from protomeans._kernels.core.microkernels cimport pm_batch, pm_range
from protomeans._kernels.core.rows cimport Rows


@final
cdef class Panels:
    cdef Packing packing
    cdef Arena arena
    cdef object order_array
    cdef const Py_ssize_t* order  # the row at each position; NULL for the rows' own order
    cdef Py_ssize_t n_panels, block_size, n_blocks, n_kept, n_heads_kept
    cdef float* kept  # the first `n_kept` blocks
    cdef float* heads  # those of the next `n_heads_kept`
    cdef char* is_packed
    cdef float* scratch

    cdef const void** locate(self, Py_ssize_t panel, int worker) noexcept nogil
    cdef const float* fetch(self, Py_ssize_t block, int worker) noexcept nogil
    cdef void fill(self, Py_ssize_t block, float* panels, int worker) noexcept nogil
    cdef float* heads_of(self, Py_ssize_t block) noexcept nogil
    cdef void load(self, Py_ssize_t block, pm_batch* batch, int worker) noexcept nogil
    cdef Py_ssize_t size_of(self, Py_ssize_t block) noexcept nogil


cdef inline void look_ahead(pm_batch* batch, const void* start, Py_ssize_t n_bytes) noexcept nogil:
    """Have the batch prefetch this memory while it is scored."""
    batch.ahead[batch.n_ahead] = pm_range(<uintptr_t>start & -64, <uintptr_t>start + n_bytes)
    batch.n_ahead += 1


cdef inline void look_ahead_in(Rows rows, pm_batch* batch, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    """The same for consecutive rows, if they lie together."""
    if 0 < rows.row_stride <= 2 * rows.n_features * rows.item_size:
        look_ahead(batch, <void*>(<uintptr_t>rows.data + first * rows.row_stride), count * rows.row_stride)
