"""What the strategies that sort the rows share: labels in that order, of which only the changes are written back."""

from protomeans._kernels.codebook cimport Codebook
from protomeans._kernels.tiles cimport prefetch


cdef class SortedScan(Assigner):
    def __init__(self, Codebook codebook not None, labels, Py_ssize_t max_panels):
        super().__init__(codebook, labels, max_panels)
        self.sorted_labels = <int32_t*>self.arena.empty(4 * self.rows.n_rows)

    cdef void note_moves(self, Desk* desk, Py_ssize_t first, Py_ssize_t size, Moved* moved) noexcept nogil:
        """Give the batch's winners to the rows from position `first` on, at most `size` of them."""
        cdef Py_ssize_t i, position
        cdef Py_ssize_t count = self.tiles.differences(
            desk.batch.winners, self.sorted_labels + first, min(size, self.rows.n_rows - first), desk.positions
        )
        for i in range(count):
            position = first + desk.positions[i]
            prefetch(self.panels.order + position)
            self.sorted_labels[position] = desk.batch.winners[desk.positions[i]]
            moved.positions[moved.count] = position
            moved.count += 1
            if moved.count == MAX_MOVED:
                self.write_back(moved)

    cdef void write_back(self, Moved* moved) noexcept nogil:
        cdef const Py_ssize_t* order = self.panels.order
        cdef Py_ssize_t i
        for i in range(moved.count):
            prefetch(self.labels + order[moved.positions[i]])
        for i in range(moved.count):
            self.labels[order[moved.positions[i]]] = self.sorted_labels[moved.positions[i]]
        moved.count = 0
