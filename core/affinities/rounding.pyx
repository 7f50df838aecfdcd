# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Writes similarities into a matrix of 16-bit integers."""

from libc.stdint cimport int16_t, int32_t, int64_t

from rollsieve.affinities.indices cimport check_indices
from rollsieve.objectives.rounded cimport ONE

import numpy as np

WHOLE = ONE  # for Python

cdef enum:
    COLUMNS_AT_ONCE = 32  # a line of the processor's cache


def rounded(const float[:, ::1] similarities):
    """A negative one counts as 0."""
    cdef int16_t[:, ::1] whole = np.empty((similarities.shape[0], similarities.shape[1]), np.int16)
    cdef const float* row
    cdef int16_t* out
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(whole.shape[0]):
            row, out = &similarities[i, 0], &whole[i, 0]
            for j in range(whole.shape[1]):
                out[j] = min(max(<int32_t>(row[j] * <float>ONE + <float>0.5), 0), <int32_t>ONE)
    return whole.base


def write_symmetrically(
    int16_t[:, ::1] matrix, const int64_t[::1] rows, const int64_t[::1] columns, const int16_t[:, ::1] block
):
    """Sets the entries where these rows and columns cross, and their mirror images."""
    if not (matrix.shape[0] == matrix.shape[1] and block.shape[0] == len(rows) and block.shape[1] == len(columns)):
        raise ValueError("the block does not fit")
    check_indices(rows, len(matrix))
    check_indices(columns, len(matrix))
    cdef int16_t[:, ::1] turned = np.empty((COLUMNS_AT_ONCE, len(rows)), np.int16)
    cdef Py_ssize_t i, j, first = 0, across
    with nogil:
        for i in range(rows.shape[0]):
            scatter(&matrix[rows[i], 0], &columns[0], &block[i, 0], columns.shape[0])
        while first < columns.shape[0]:
            across = min(columns.shape[0] - first, COLUMNS_AT_ONCE)
            for i in range(rows.shape[0]):
                for j in range(across):
                    turned[j, i] = block[i, first + j]
            for j in range(across):
                scatter(&matrix[columns[first + j], 0], &rows[0], &turned[j, 0], rows.shape[0])
            first += across


cdef inline void scatter(int16_t* row, const int64_t* places, const int16_t* values, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        row[places[i]] = values[i]
