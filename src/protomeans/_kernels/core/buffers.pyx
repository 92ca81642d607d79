"""Memory for the kernels: pointers into checked arrays, and aligned blocks that NumPy owns."""

import numpy as np

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport uint32_t, uintptr_t
from libc.string cimport memset


cdef extern from *:
    """
    #ifndef PM_SANITIZED
    #define PM_SANITIZED 0
    #endif
    """
    const bint SANITIZED "PM_SANITIZED"

cdef enum:
    CACHE_LINE = 64
    SMALL_BLOCK = 16384  # small requests share one block, since a tiny fit makes dozens
    LARGE_BLOCK = 1 << 20

cdef object BYTE = np.dtype(np.uint8), INT32 = np.dtype(np.int32), FLOAT64 = np.dtype(np.float64)


cdef class Arena:
    """Hands out memory that starts on a cache line and lives as long as the arena."""

    def __cinit__(self):
        self.blocks = []

    cdef void* empty(self, Py_ssize_t n_bytes) except NULL:
        cdef Py_ssize_t size
        if SANITIZED:  # AddressSanitizer sees an overrun only at the end of a whole block
            self.blocks.append(np.empty(n_bytes, BYTE))
            return address(self.blocks[len(self.blocks) - 1], BYTE, n_bytes)
        n_bytes = round_up(max(n_bytes, 1), CACHE_LINE)
        if n_bytes > self.n_spare:
            size = max(n_bytes, SMALL_BLOCK)
            self.spare, self.n_spare = self.adopt(np.empty(size + CACHE_LINE, BYTE)), size
        self.spare += n_bytes
        self.n_spare -= n_bytes
        return self.spare - n_bytes

    cdef void* zeros(self, Py_ssize_t n_bytes) except NULL:
        if SANITIZED or n_bytes < LARGE_BLOCK:
            return memset(self.empty(n_bytes), 0, n_bytes)
        # The system clears these pages as the passes first touch them: on every thread, and between looks for Ctrl-C.
        return self.adopt(np.zeros(n_bytes + CACHE_LINE, BYTE))

    cdef char* adopt(self, object block) except NULL:
        """Keep a block alive, and return its first cache line."""
        cdef char* start = <char*>address(block, BYTE, len(block))
        self.blocks.append(block)
        return start + (-<uintptr_t>start) % CACHE_LINE


cdef void* address(object array, object dtype, Py_ssize_t size) except NULL:
    """Where a contiguous array of this dtype and size starts. The caller keeps the array alive."""
    cdef Py_buffer view
    if array.dtype != dtype or array.size != size:
        raise ValueError(f"Expected {size} values of {np.dtype(dtype)}, but got {array.size} of {array.dtype}.")
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* start = view.buf
    cdef bint aligned = <uintptr_t>start % view.itemsize == 0
    PyBuffer_Release(&view)
    if not aligned:
        raise ValueError("The array is not aligned in memory. Pass a copy of it.")
    return start


cdef double* doubles(object array, Py_ssize_t size) except NULL:
    return <double*>address(array, FLOAT64, size)


cdef int32_t* checked_labels(object labels, Py_ssize_t size, Py_ssize_t n_clusters) except NULL:
    cdef int32_t* values = <int32_t*>address(labels, INT32, size)
    if size and labels.view(np.uint32).max() >= <uint32_t>n_clusters:
        raise ValueError(f"Labels must lie between 0 and {n_clusters - 1}.")
    return values
