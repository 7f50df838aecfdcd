# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Similarities: those of vectors, exactly or several times faster as rounded cosines, and any in 16-bit integers."""

from libc.math cimport copysign, isnan
from libc.stdint cimport int16_t, int32_t, int64_t
from libc.string cimport memcpy

from rollsieve.affinities.indices cimport check_indices
from rollsieve.objectives.kernels cimport Kernel, new_kernel, peak_of, scale_of, similarity, use_vector
from rollsieve.objectives.rounded cimport ONE, TILE_COLUMNS, TILE_ROWS, fill_tile

import numpy as np

WHOLE = ONE  # for Python

cdef enum:
    COLUMNS_AT_ONCE = 32  # a line of the processor's cache


def similarities(const double[:, ::1] vectors, const int64_t[::1] rows, const int64_t[::1] columns, bandwidth):
    """Of some vectors to others: under the RBF kernel or, with no bandwidth, the cosine."""
    check_indices(rows, len(vectors))
    check_indices(columns, len(vectors))
    cdef Kernel kernel = new_kernel(bandwidth)
    cdef Py_ssize_t length = vectors.shape[1], i, j
    cdef float[:, ::1] matrix = np.empty((len(rows), len(columns)), np.float32)
    cdef double[::1] scales = np.empty(len(rows))
    cdef const double* column
    cdef double scale
    with nogil:
        for i in range(rows.shape[0]):
            scales[i] = scale_of(kernel, &vectors[rows[i], 0], length)
        for j in range(columns.shape[0]):  # there are few rows, which stay in the processor's cache
            column = &vectors[columns[j], 0]
            scale = scale_of(kernel, column, length)
            for i in range(rows.shape[0]):
                matrix[i, j] = similarity(kernel, &vectors[rows[i], 0], column, length, scales[i] * scale)
    return matrix.base


def rounded_directions(const double[:, ::1] vectors):
    """Each vector at the length ONE, in whole numbers, and with an even number of them.

    No partial sum of a dot product can then exceed about 2³⁰, so all are exact in 32 bits.
    """
    cdef Kernel cosine = new_kernel(None)
    cdef Py_ssize_t length = vectors.shape[1], i, j
    cdef int16_t[:, ::1] directions = np.zeros((len(vectors), length + length % 2), np.int16)
    cdef const double* vector
    cdef int16_t* out
    cdef double[::1] tamed = np.empty(length)
    cdef double scale, peak
    with nogil:
        for i in range(vectors.shape[0]):
            vector, out = &vectors[i, 0], &directions[i, 0]
            scale = ONE * scale_of(cosine, vector, length)
            if isnan(scale):
                peak = peak_of(vector, length)
                for j in range(length):
                    tamed[j] = vector[j] / peak
                vector, scale = &tamed[0], ONE * scale_of(cosine, &tamed[0], length)
            for j in range(length):
                out[j] = <int32_t>(vector[j] * scale + copysign(0.5, vector[j]))
    return directions.base


def rounded_cosines(const int16_t[:, ::1] left, const int16_t[:, ::1] right, const int64_t[::1] columns, int16_t least):
    """Of all rounded directions on the left, to some on the right: from `least` up to ONE, which stands for 1."""
    if left.shape[1] != right.shape[1] or left.shape[1] % 2:
        raise ValueError("the directions differ in length")
    check_indices(columns, len(right))
    cdef Py_ssize_t height = len(left), width = len(columns), pairs = left.shape[1] // 2
    cdef int16_t[:, ::1] matrix = np.empty((height, width), np.int16)
    cdef int32_t[:, ::1] panel = np.zeros((pairs, TILE_COLUMNS), np.int32)  # each is a pair of numbers
    cdef int16_t[TILE_ROWS * TILE_COLUMNS] tile
    cdef const int16_t* rows[TILE_ROWS]
    cdef const int32_t* column
    cdef Py_ssize_t first = 0, top, across, i, j, pair
    cdef bint vector = use_vector()
    with nogil:
        while first < width:
            across, top = min(width - first, TILE_COLUMNS), 0
            for j in range(across):
                column = <const int32_t*>&right[columns[first + j], 0]
                for pair in range(pairs):
                    panel[pair, j] = column[pair]
            while top < height:
                for i in range(TILE_ROWS):
                    rows[i] = &left[min(top + i, height - 1), 0]
                fill_tile(vector, tile, rows, <const int16_t*>&panel[0, 0], pairs, least)
                for i in range(min(height - top, TILE_ROWS)):
                    memcpy(&matrix[top + i, first], &tile[i * TILE_COLUMNS], across * sizeof(int16_t))
                top += TILE_ROWS
            first += TILE_COLUMNS
    return matrix.base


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
