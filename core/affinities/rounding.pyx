# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Writes similarities into a matrix of 16-bit integers."""

from libc.stdint cimport int16_t, int32_t, int64_t

from rollsieve.affinities.indices cimport check_indices
from rollsieve.objectives.rounded cimport ONE

import numpy as np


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
    cdef int16_t* out
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(rows.shape[0]):
            out = &matrix[rows[i], 0]
            for j in range(columns.shape[0]):
                out[columns[j]] = block[i, j]
        for j in range(columns.shape[0]):
            out = &matrix[columns[j], 0]
            for i in range(rows.shape[0]):
                out[rows[i]] = block[i, j]
