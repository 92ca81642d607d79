"""The centres: exact for the rechecks, packed for the filters, and how far each has just moved."""

from libc.math cimport sqrt
from libc.stdint cimport int32_t

from protomeans._kernels.buffers cimport round_up
from protomeans._kernels.distances cimport center_rows
from protomeans._kernels.runtime cimport parallel_for
from protomeans._kernels.tiles cimport FAR, LANES, PARTIALS, STRAY_OFFSET


cdef class Codebook:
    def __init__(self, Frame frame not None, Py_ssize_t n_centers):
        cdef Py_ssize_t k = n_centers
        if not 0 < k < 2**31 - LANES:
            raise ValueError(f"The number of centres must lie between 1 and 2**31, but is {k}.")
        self.frame, self.n_centers = frame, k
        self.stride = round_up(frame.c.n_features, PARTIALS)
        self.arena = Arena()
        self.exact = <double*>self.arena.zeros(8 * (k * self.stride + LANES))
        self.norms = <float*>self.arena.empty(4 * k)
        self.drifts = <float*>self.arena.zeros(4 * round_up(k, LANES))
        self.packed.words = <float*>self.arena.zeros(4 * (k + 1) * frame.c.center_size)
        self.packed.steps = <float*>self.arena.zeros(4 * (k + 1))
        self.packed.offsets = <float*>self.arena.zeros(4 * (k + 1))
        self.packed.offsets[k] = STRAY_OFFSET

    def load(self, centers):
        """Replace the centres. Bounds must see every load, or they miss a drift."""
        cdef Py_ssize_t c
        self.centers = center_rows(self.frame.rows, centers)
        if self.centers.n_rows != self.n_centers:
            raise ValueError(f"Expected {self.n_centers} centres, but got {self.centers.n_rows}.")
        parallel_for(load_centers, <void*>self, self.n_centers, 100.0 + 2 * self.stride, self.centers.n_threads)
        self.packed.max_norm = 0
        for c in range(self.n_centers):
            self.packed.max_norm = max(self.packed.max_norm, self.norms[c])

    cdef void load_center(self, Py_ssize_t c, int worker) noexcept nogil:
        cdef int32_t old = c
        cdef double squared = 0, drift
        cdef double* exact = self.exact + c * self.stride
        self.frame.rows.tiles.distances(
            self.centers.locate(&c, 1, worker), self.centers.is_double, self.centers.n_features,
            self.exact, &old, 1, &squared,
        )
        # The factor covers this rounding and that of the bound it is taken from; the term, all underflow.
        drift = sqrt(squared) * self.frame.c.scale * (1 + 2.0**-19) + 2.0**-45
        self.drifts[c] = drift if drift < FAR else FAR
        self.centers.read(c, exact, worker)
        self.norms[c] = self.frame.rows.tiles.pack_center(
            &self.frame.c, exact, &self.packed, c, self.frame.scratch + worker * self.frame.scratch_size
        )


cdef void load_centers(void* codebook, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    for c in range(begin, end):
        (<Codebook>codebook).load_center(c, worker)
