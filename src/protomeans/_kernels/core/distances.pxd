from protomeans._kernels.core.buffers cimport Arena
from protomeans._kernels.core.rows cimport Rows


cdef double* padded_centers(Rows rows, Rows centers, Arena arena) except NULL
cdef Rows center_rows(Rows rows, object centers)
