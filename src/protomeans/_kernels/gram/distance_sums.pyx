"""Weighted sums of the distances between one cluster and other rows, with each distance used both ways.

The cluster's rows are the columns, packed a strip at a time. An item of work is a band of rows against the
strip. It owns its rows' sums and a line of column sums. The lines are added in order, so threads change no bit.
"""

import numpy as np

from cython cimport final
from libc.string cimport memset

from protomeans._kernels.core.buffers cimport Arena, address, ceil_div, doubles, round_up
from protomeans._kernels.core.microkernels cimport GRAM_ROWS, LANES
from protomeans._kernels.core.rows cimport Rows
from protomeans._kernels.core.runtime cimport parallel_for


cdef enum:
    BAND = 64  # rows
    # Columns. A run and a band are what is summed in float32, so they also limit the rounding error.
    RUN = 512
    WIDEST_STRIP = 2048
    CACHED_FLOATS = 65536  # of packed columns


cdef struct Band:
    Py_ssize_t first, end, group


@final
cdef class Job:
    cdef Rows rows
    cdef Arena arena
    cdef const double* shares
    cdef const double* origin
    cdef double scale
    cdef const Py_ssize_t* listed
    cdef Band* bands
    cdef Py_ssize_t n_bands, n_groups
    cdef Py_ssize_t strip_first, strip_end, stride
    cdef float* panels
    cdef float* column_shares
    cdef float* lines  # [band][column of the strip]
    cdef double* row_sums
    cdef float* scratch  # a packed band for each worker

    cdef int cut_bands(self, const Py_ssize_t* group_ends, Py_ssize_t n_listed) except -1:
        """No band spans two groups. The rows after the last group count as one more."""
        cdef Py_ssize_t group, end, first = 0
        self.bands = <Band*>self.arena.empty(sizeof(Band) * (n_listed // BAND + self.n_groups + 1))
        for group in range(self.n_groups + 1):
            end = group_ends[group] if group < self.n_groups else n_listed
            while first < end:
                self.bands[self.n_bands] = Band(first, min(first + BAND, end), group)
                first = self.bands[self.n_bands].end
                self.n_bands += 1
        return 0

    cdef float pack(self, Py_ssize_t place, float* out, int worker) noexcept nogil:
        """Write a listed row as (x - origin) * scale, and return its share."""
        cdef const void* row = self.rows.locate(self.listed + place, 1, worker)[0]
        cdef const double* origin = self.origin
        cdef double scale = self.scale
        cdef Py_ssize_t j
        if self.rows.is_double:
            for j in range(self.rows.n_features):
                out[j] = <float>(((<const double*>row)[j] - origin[j]) * scale)
        else:
            for j in range(self.rows.n_features):
                out[j] = <float>(((<const float*>row)[j] - origin[j]) * scale)
        return <float>self.shares[self.listed[place]]

    cdef void pack_strip(self) noexcept nogil:
        """The last column is repeated, with no weight, to fill its panel."""
        cdef Py_ssize_t column, j, d = self.rows.n_features, width = self.strip_end - self.strip_first
        cdef float share
        for column in range(round_up(width, LANES)):
            share = self.pack(self.strip_first + min(column, width - 1), self.scratch, 0)
            self.column_shares[column] = share if column < width else 0
            for j in range(d):
                self.panels[(column // LANES * d + j) * LANES + column % LANES] = self.scratch[j]

    cdef void measure(self, Py_ssize_t item, int worker) noexcept nogil:
        cdef Band band = self.bands[item]
        cdef Py_ssize_t tile, r, d = self.rows.n_features, n_rows = band.end - band.first
        cdef Py_ssize_t width = round_up(self.strip_end - self.strip_first, LANES)
        cdef float* packed = self.scratch + worker * BAND * d
        cdef float* line = self.lines + item * self.stride
        cdef float shares[BAND]
        cdef double sums[BAND]
        # A band of the cluster itself has met the columns before it already, when those were the rows.
        cdef Py_ssize_t column = max(band.first - self.strip_first, 0) if band.group == 0 else 0
        memset(line, 0, 4 * width)
        if column >= width:
            return
        for r in range(round_up(n_rows, GRAM_ROWS)):
            shares[r] = self.pack(band.first + min(r, n_rows - 1), packed + r * d, worker) * (r < n_rows)
            sums[r] = 0
        while column < width:
            for tile in range(ceil_div(n_rows, GRAM_ROWS)):
                r = tile * GRAM_ROWS
                self.rows.micro.sum_distances(
                    d, packed + r * d, shares + r, sums + r, self.panels + column * d,
                    self.column_shares + column, line + column, min(RUN, width - column),
                )
            column += RUN
        for r in range(n_rows):
            self.row_sums[band.first + r] += sums[r]
        if band.group == 0 and band.end > self.strip_first:
            # Among the band's own rows, the row sums hold both directions.
            memset(line, 0, 4 * (min(band.end, self.strip_end) - self.strip_first))

    cdef void add_lines(self, double* column_sums, Py_ssize_t n_columns) noexcept nogil:
        cdef Py_ssize_t item, column
        cdef double* out
        for item in range(self.n_bands):
            if self.bands[item].group < self.n_groups:
                out = column_sums + self.bands[item].group * n_columns + self.strip_first
                for column in range(self.strip_end - self.strip_first):
                    out[column] += self.lines[item * self.stride + column]


cdef void measure_bands(void* job, Py_ssize_t begin, Py_ssize_t end, int worker) noexcept nogil:
    cdef Py_ssize_t item
    for item in range(begin, end):
        (<Job>job).measure(item, worker)


def sum_distances(Rows rows not None, shares, origin, double scale, listed, group_ends):
    """Sum share * distance from each listed row to the cluster, and from the cluster's rows to each group.

    `listed` holds the cluster, then other groups of rows, then any rows that are in no group. `group_ends`
    says where the cluster and each group end. The results have shapes (n_listed,) and (n_groups - 1, n_columns).
    Distances are taken in float32 from (x - origin) * scale, whose norm must be under 2**60. Rows are in memory.
    """
    cdef Job job = Job()
    cdef Py_ssize_t d = rows.n_features, n_listed = len(listed), n_columns = group_ends[0]
    if n_columns < 1 or (np.diff(group_ends, append=n_listed) < 0).any():
        raise ValueError("The cluster must have a row, and the groups must end in order within the list.")
    if not 0 <= listed.min() <= listed.max() < rows.n_rows:
        raise ValueError(f"Listed rows must lie between 0 and {rows.n_rows - 1}.")
    job.rows, job.arena, job.scale, job.n_groups = rows, Arena(), scale, len(group_ends)
    job.shares, job.origin = doubles(shares, rows.n_rows), doubles(origin, d)
    job.listed = <Py_ssize_t*>address(listed, np.intp, n_listed)
    job.cut_bands(<Py_ssize_t*>address(group_ends, np.intp, job.n_groups), n_listed)

    job.stride = round_up(min(n_columns, WIDEST_STRIP, max(CACHED_FLOATS // d, BAND)), LANES)
    job.panels = <float*>job.arena.empty(4 * job.stride * d)
    job.column_shares = <float*>job.arena.empty(4 * job.stride)
    job.lines = <float*>job.arena.empty(4 * job.stride * job.n_bands)
    job.scratch = <float*>job.arena.empty(4 * BAND * d * rows.n_threads)
    row_sums, column_sums = np.zeros(n_listed), np.zeros((job.n_groups, n_columns))
    job.row_sums = doubles(row_sums, n_listed)

    while job.strip_end < n_columns:
        job.strip_first, job.strip_end = job.strip_end, min(job.strip_end + job.stride, n_columns)
        job.pack_strip()
        parallel_for(measure_bands, <void*>job, job.n_bands, BAND * (job.stride + 16) * (1 + d / 4.0), rows.n_threads)
        job.add_lines(doubles(column_sums, column_sums.size), n_columns)
    row_sums[:n_columns] += column_sums[0]
    row_sums /= scale
    column_sums /= scale
    return row_sums, column_sums[1:]
