# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Where a sample ends, for every slide at once."""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

import numpy as np


def cuts(const double[:] priorities, const int64_t[:] slides, Py_ssize_t size):
    """For each row, the lowest priority that is not among the `size` lowest of its own and later slides."""
    if len(slides) != len(priorities):
        raise ValueError("there must be one slide for each priority")
    cdef double[::1] found = np.full(len(priorities), INFINITY)
    if len(priorities) <= size:
        return found.base
    cdef double[::1] lowest = np.full(size + 2, INFINITY)  # a heap of the size + 1 lowest so far, the highest on top
    cdef Py_ssize_t row, settled, stop = len(priorities)
    lowest[size + 1] = -INFINITY  # so that every parent has two children
    with nogil:
        for row in range(stop - 1, -1, -1):
            if priorities[row] < lowest[0]:
                replace_top(&lowest[0], size + 1, priorities[row])
            if not row or slides[row - 1] != slides[row]:
                for settled in range(row, stop):
                    found[settled] = lowest[0]
                stop = row
    return found.base


cdef inline void replace_top(double* heap, Py_ssize_t size, double value) noexcept nogil:
    cdef Py_ssize_t place = 0, child = 1
    while child < size:
        child += heap[child + 1] > heap[child]
        if heap[child] <= value:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = value
