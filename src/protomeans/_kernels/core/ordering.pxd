from libc.stdint cimport int32_t


cdef object sort_by_cluster(
    const int32_t* labels, Py_ssize_t n, object distances, Py_ssize_t n_clusters, int32_t* sorted_labels,
    int n_threads,
)
