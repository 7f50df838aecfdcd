# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Joins a sample's rows of one kind into a point."""

from libc.stdint cimport int64_t

from rollsieve.affinities.indices cimport check_indices

import numpy as np

from rollsieve.encoding.numbering import numbered


def grouped(kinds, const int64_t[::1] preferred):
    """In order, the last preferred row of each kind, or else its last row. And for each row, the index of that one."""
    check_indices(preferred, len(kinds))
    firsts, numbers = numbered(kinds)
    if len(firsts) == len(kinds):
        return firsts, numbers
    cdef const int64_t[::1] kind_of = numbers
    cdef int64_t[::1] chosen = firsts, representatives = np.empty(len(firsts) + 1, np.int64)
    cdef int64_t[::1] points_before = np.empty(len(kinds), np.int64), point_of = np.empty(len(kinds), np.int64)
    cdef Py_ssize_t row, i, points = 0
    with nogil:
        for row in range(kind_of.shape[0]):
            chosen[kind_of[row]] = row
        for i in range(preferred.shape[0]):
            chosen[kind_of[preferred[i]]] = preferred[i]
        for row in range(kind_of.shape[0]):
            representatives[points], points_before[row] = row, points
            points += chosen[kind_of[row]] == row
        for row in range(kind_of.shape[0]):
            point_of[row] = points_before[chosen[kind_of[row]]]
    return representatives.base[:points], point_of.base


def weighed(const int64_t[::1] point_of, Py_ssize_t points, const double[::1] weights, const int64_t[:] copies):
    """Each point's weight, and its surplus: what it weighs beyond its copies, if only one row of it has a weight."""
    if not len(point_of) == len(weights) == len(copies):
        raise ValueError("there must be a point, a weight and copies for each row")
    check_indices(point_of, points)
    cdef double[::1] totals = np.zeros(points), surplus = np.zeros(points)
    cdef Py_ssize_t row, point
    with nogil:
        for row in range(point_of.shape[0]):
            if weights[row] > 0:
                point = point_of[row]
                surplus[point] = 0 if totals[point] else weights[row] - copies[row]
                totals[point] += weights[row]
    return totals.base, surplus.base
