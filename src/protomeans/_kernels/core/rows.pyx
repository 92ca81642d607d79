"""The caller's rows, of any real dtype and layout, in memory or not. They are read a few at a time."""

import numpy as np

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from cython cimport final
from libc.math cimport NAN
from libc.stdint cimport int16_t, int32_t, int64_t, int8_t, uint16_t, uint32_t, uint64_t, uint8_t, uintptr_t
from libc.string cimport memcpy

from protomeans._kernels.core.buffers cimport address, doubles, round_up
from protomeans._kernels.core.microkernels cimport LANES, half_value, prefetch
from protomeans._kernels.core.runtime cimport MAX_THREADS, Body, active_microkernels, parallel_for


ctypedef fused Stored:
    int8_t
    int16_t
    int32_t
    int64_t
    uint8_t
    uint16_t
    uint32_t
    uint64_t
    float
    double


cdef class Rows:
    """Weighted rows as the microkernels want them: contiguous float32 where that is exact, else float64.

    Kernels made from these rows share their instruction set and thread count, and run one at a time.
    """

    def __init__(self, array, weights, n_threads):
        dtype = array.dtype
        if array.ndim != 2 or 0 in array.shape or dtype.kind not in "biuf" or dtype.itemsize > 8:
            raise ValueError(f"Expected a 2-D array of real numbers, but got {dtype} of shape {array.shape}.")
        self.array, self.weight_array = array, weights
        self.n_rows, self.n_features = array.shape
        self.n_sampled = self.span_end = self.n_rows
        self.n_threads = max(1, min(n_threads, MAX_THREADS))
        self.micro = active_microkernels()
        self.weights = NULL if weights is None else doubles(weights, self.n_rows)

        cdef Py_buffer view
        PyObject_GetBuffer(array, &view, PyBUF_STRIDES)
        self.data, self.item_size = <const char*>view.buf, view.itemsize
        self.row_stride, self.feature_stride = view.strides[0], view.strides[1]
        PyBuffer_Release(&view)

        self.kind, self.swapped = ord(dtype.kind), not dtype.isnative
        self.is_double = self.item_size > (4 if self.kind == b"f" else 2)
        self.in_place = (
            self.kind == b"f" and self.item_size >= 4 and not self.swapped
            and (self.feature_stride == self.item_size or self.n_features == 1)
            and (<uintptr_t>self.data | <uintptr_t>self.row_stride) % self.item_size == 0
        )
        # A worker's scratch is its LANES pointers and then, if they need decoding, the rows.
        self.scratch_size = round_up(LANES * 8 * (1 if self.in_place else 1 + self.n_features), 128)
        self.arena = Arena()
        self.scratch = <char*>self.arena.empty(self.n_threads * self.scratch_size)

    @property
    def product_cycles(self):
        """The time of a product in each integer format, where that of a float32 one is 1."""
        return {"shorts": self.micro.short_cycles, "bytes": self.micro.byte_cycles}

    def sample(self, Py_ssize_t count):
        """`read_sample` as an array, in an order that spreads any part of it over all the rows."""
        values = np.empty((count, self.n_features))
        self.read_sample(count, doubles(values, values.size))
        return values[np.argsort(np.arange(count) * 0.6180339887498949 % 1)]

    cdef int sweep(
        self, Body body, void* context, Py_ssize_t n_items, Py_ssize_t _item_rows, double cycles_each, int n_threads
    ) except -1:
        """`parallel_for` for items that read rows: each the next `item_rows` of them, or ANY_ROWS."""
        return parallel_for(body, context, n_items, cycles_each, n_threads)

    cdef int sweep_spans(self, Body body, void* context, Py_ssize_t n_items, double cycles_each) except -1:
        """Run all the items for each span of the rows in turn. Rows in memory are one span."""
        return parallel_for(body, context, n_items, cycles_each, self.n_threads)

    cdef void read_sample(self, Py_ssize_t count, double* out) noexcept:
        """Copy evenly spaced rows as float64. No result may depend on which they are."""
        cdef Py_ssize_t i
        for i in range(count):
            self.read((2 * i + 1) * self.n_sampled // (2 * count), out + i * self.n_features, 0)

    cdef const void** locate(self, const Py_ssize_t* indices, Py_ssize_t count, int worker) noexcept nogil:
        """LANES pointers: to `count` rows, then to the last again. They hold until the worker's next call."""
        cdef const void** pointers = <const void**>(self.scratch + worker * self.scratch_size)
        cdef const char* data = self.data
        cdef Py_ssize_t i, stride = self.row_stride
        cdef char* decoded = <char*>(pointers + LANES)
        for i in range(count):
            pointers[i] = data + indices[i] * stride
            prefetch(pointers[i])
        if not self.in_place:
            for i in range(count):
                self.decode(<const char*>pointers[i], decoded)
                pointers[i] = decoded
                decoded += self.n_features * (8 if self.is_double else 4)
        for i in range(count, LANES):
            pointers[i] = pointers[count - 1]
        return pointers

    cdef const void** locate_run(self, Py_ssize_t first, Py_ssize_t count, int worker) noexcept nogil:
        """`locate` for consecutive rows."""
        cdef const void** pointers = <const void**>(self.scratch + worker * self.scratch_size)
        cdef Py_ssize_t i, stride = self.row_stride
        cdef Py_ssize_t indices[LANES]
        cdef const char* row = self.data + first * stride
        if self.in_place and count == LANES:
            for i in range(LANES):
                pointers[i] = row + i * stride
            return pointers
        for i in range(count):
            indices[i] = first + i
        return self.locate(indices, count, worker)

    cdef void fetch_early(self, Py_ssize_t index) noexcept nogil:
        """Prefetch a row, or so much of a long one that the CPU goes on by itself."""
        cdef uintptr_t row = <uintptr_t>self.data + index * self.row_stride
        cdef Py_ssize_t line, size = min(self.n_features * self.item_size, 2048)
        for line in range((size + 63) >> 6):
            prefetch(<const void*>(row + 64 * line))
        prefetch(<const void*>(row + size - 1))

    cdef void read(self, Py_ssize_t index, double* out, int worker) noexcept nogil:
        """Copy one row as float64."""
        cdef const void* row = self.locate(&index, 1, worker)[0]
        cdef Py_ssize_t j
        if self.is_double:
            memcpy(out, row, 8 * self.n_features)
        else:
            for j in range(self.n_features):
                out[j] = (<const float*>row)[j]

    cdef void decode(self, const char* row, void* out) noexcept nogil:
        cdef Py_ssize_t j
        cdef Py_ssize_t size = self.item_size
        if size == self.feature_stride == 1:
            self.micro.decode_bytes(row, self.n_features, self.kind == b"i", <float*>out)
        elif size == self.feature_stride == 2 and self.kind == b"f" and not self.swapped:
            self.micro.decode_halves(row, self.n_features, <float*>out)
        elif self.kind == b"f":
            if size == 8:
                convert[double](self, row, out, NULL)
            elif size == 4:
                convert[float](self, row, out, NULL)
            else:
                convert[uint16_t](self, row, out, NULL)
                for j in range(self.n_features):
                    (<float*>out)[j] = half_value(<uint16_t>(<float*>out)[j])
        elif self.kind == b"i":
            if size == 8:
                convert[int64_t](self, row, out, NULL)
            elif size == 4:
                convert[int32_t](self, row, out, NULL)
            elif size == 2:
                convert[int16_t](self, row, out, NULL)
            else:
                convert[int8_t](self, row, out, NULL)
        else:
            if size == 8:
                convert[uint64_t](self, row, out, NULL)
            elif size == 4:
                convert[uint32_t](self, row, out, NULL)
            elif size == 2:
                convert[uint16_t](self, row, out, NULL)
            else:
                convert[uint8_t](self, row, out, NULL)


cdef inline void convert(Rows rows, const char* row, void* out, Stored* _type) noexcept nogil:
    # The first call is the usual case, and its constants let the compiler vectorise it.
    if rows.feature_stride == sizeof(Stored) and not rows.swapped:
        convert_strided(row, sizeof(Stored), False, rows.n_features, out, _type)
    else:
        convert_strided(row, rows.feature_stride, rows.swapped, rows.n_features, out, _type)


cdef inline void convert_strided(
    const char* row, Py_ssize_t stride, bint swapped, Py_ssize_t count, void* out, Stored* _type
) noexcept nogil:
    cdef Stored value = 0
    cdef char reversed_bytes[8]
    cdef Py_ssize_t j
    cdef size_t byte
    for j in range(count):
        if swapped:
            for byte in range(sizeof(Stored)):
                reversed_bytes[byte] = row[j * stride + <Py_ssize_t>(sizeof(Stored) - 1 - byte)]
            memcpy(&value, reversed_bytes, sizeof(Stored))
        else:
            memcpy(&value, row + j * stride, sizeof(Stored))
        if Stored is float or sizeof(Stored) <= 2:
            (<float*>out)[j] = <float>value
        else:
            (<double*>out)[j] = <double>value


cdef struct Tail:  # the items of a pass from `first` on
    Body body
    void* context
    Py_ssize_t first


cdef void run_tail(void* tail, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    (<Tail*>tail).body((<Tail*>tail).context, (<Tail*>tail).first + begin, (<Tail*>tail).first + end, worker)


@final
cdef class SlicedRows(Rows):
    """Rows that are not in memory, fetched a block at a time.

    Invariant: only the calling thread fetches, since it may hold a lock that the library behind the rows needs. It
    works alone until it meets a row that is not at hand, and then shares out the items that the new block serves. So
    a pass fetches each block once, and no block that it does not read.

    A kernel cannot raise. Once a fetch has failed, every row not at hand reads as NaN, and the pass raises the error.

    `blocks.fetch(row, alone)` gives the index of a first row, and a C-contiguous block from there that holds `row`.
    `alone` says that the row's neighbours are probably not wanted. `blocks.end_of(row)` is where its block ends.
    """

    cdef object blocks, block, dtype, failure
    cdef const char* held  # rows [held_first, held_end)
    cdef Py_ssize_t held_first, held_end
    cdef bint in_pass, is_shared

    def __init__(self, blocks, shape, dtype, weights, n_threads):
        super().__init__(np.empty((1, shape[1]), dtype), None, n_threads)
        self.blocks, self.dtype, self.n_rows = blocks, dtype, shape[0]
        self.n_sampled = blocks.end_of(0)
        self.weight_array = weights
        self.weights = NULL if weights is None else doubles(weights, self.n_rows)
        # The rows of one call may come from two blocks, so each is copied out of its own.
        self.in_place, self.row_stride = False, self.n_features * self.item_size
        self.scratch_size = round_up(LANES * 8 * (1 + self.n_features), 128)
        self.scratch = <char*>self.arena.empty(self.n_threads * self.scratch_size)

    cdef int sweep(
        self, Body body, void* context, Py_ssize_t n_items, Py_ssize_t item_rows, double cycles_each, int n_threads
    ) except -1:
        cdef Tail tail = Tail(body, context, 0)
        cdef Py_ssize_t end
        if item_rows == ANY_ROWS:
            return self.run(&tail, n_items, cycles_each, 1)
        while tail.first < n_items:
            end = n_items if self.held_end == self.n_rows else self.held_end // item_rows
            if self.held_first <= tail.first * item_rows and tail.first < end:
                self.run(&tail, end, cycles_each, n_threads)
            else:
                self.run(&tail, tail.first + 1, cycles_each, 1)
        return 0

    cdef int sweep_spans(self, Body body, void* context, Py_ssize_t n_items, double cycles_each) except -1:
        cdef Tail tail = Tail(body, context, 0)
        cdef double cycles
        self.span_end = 0
        while self.span_end < self.n_rows:
            self.span_first, self.span_end, tail.first = self.span_end, self.blocks.end_of(self.span_end), 0
            cycles = cycles_each * (self.span_end - self.span_first) / self.n_rows
            while tail.first < n_items:
                if self.held_first <= self.span_first and self.span_end <= self.held_end:
                    self.run(&tail, n_items, cycles, self.n_threads)
                else:
                    self.run(&tail, tail.first + 1, cycles, 1)
        return 0

    cdef int run(self, Tail* tail, Py_ssize_t end, double cycles_each, int n_threads) except -1:
        """Run the tail's items up to `end`. With more than one thread, all their rows are at hand."""
        self.in_pass, self.is_shared = True, n_threads > 1
        try:
            parallel_for(run_tail, tail, end - tail.first, cycles_each, n_threads)
        finally:
            self.in_pass = self.is_shared = False
        if self.failure is not None:
            raise self.failure
        tail.first = end
        return 0

    cdef const void** locate(self, const Py_ssize_t* indices, Py_ssize_t count, int worker) noexcept nogil:
        cdef const void** pointers = <const void**>(self.scratch + worker * self.scratch_size)
        cdef char* decoded = <char*>(pointers + LANES)
        cdef Py_ssize_t i, row
        for i in range(count):
            row = indices[i]
            if self.held_first <= row < self.held_end or self.fetch(row):
                self.decode(self.held + (row - self.held_first) * self.row_stride, decoded)
            else:
                self.spoil(decoded)
            pointers[i] = decoded
            decoded += self.n_features * (8 if self.is_double else 4)
        for i in range(count, LANES):
            pointers[i] = pointers[count - 1]
        return pointers

    cdef bint fetch(self, Py_ssize_t row) noexcept with gil:
        if self.failure is not None:
            return False
        try:
            if self.is_shared:
                raise RuntimeError(f"A kernel read row {row} outside its part of a pass. Please report this.")
            first, block = self.blocks.fetch(row, not self.in_pass and row >= self.n_sampled)
            self.held = <const char*>address(block, self.dtype, len(block) * self.n_features)
            self.block, self.held_first, self.held_end = block, first, first + len(block)
        except BaseException as error:
            self.failure = error
        return self.failure is None

    cdef void spoil(self, void* out) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n_features):
            if self.is_double:
                (<double*>out)[j] = NAN
            else:
                (<float*>out)[j] = NAN
