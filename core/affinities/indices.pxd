from libc.stdint cimport int64_t


cdef inline int check_indices(const int64_t[::1] indices, Py_ssize_t points) except -1:
    """The loops that follow do not check their bounds."""
    cdef Py_ssize_t i
    for i in range(indices.shape[0]):
        if not 0 <= indices[i] < points:
            raise IndexError(f"point {indices[i]} of {points}")
