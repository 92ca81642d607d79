cdef const Py_ssize_t* checked_starts(starts, Py_ssize_t n_members) except NULL
