from cython cimport final
from libc.stdint cimport int32_t

from protomeans._kernels.core.buffers cimport Arena
from protomeans._kernels.core.microkernels cimport LANES, pm_coding, pm_microkernels, pm_scale, prefetch


@final
cdef class Lines:
    cdef readonly Py_ssize_t n_rows, width
    cdef readonly int n_threads
    cdef readonly object scales, weights
    cdef const pm_microkernels* micro
    cdef pm_coding coding
    cdef Arena arena
    cdef int32_t* words
    cdef pm_scale* scale_of
    cdef const float* weight_of

    cdef inline const int32_t* line(self, Py_ssize_t row) noexcept nogil:
        return self.words + row * self.coding.n_words

    cdef inline void fetch_early(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t block
        for block in range(self.coding.n_words // LANES):
            prefetch(self.words + row * self.coding.n_words + block * LANES)
        prefetch(self.scale_of + row)
        prefetch(self.weight_of + row)
