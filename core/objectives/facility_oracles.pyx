# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Facility location: over fixed reference points, or weighted over a matrix of exact or rounded similarities."""

from cpython.bytes cimport PyBytes_AS_STRING
from libc.stdint cimport int16_t, int64_t
from libc.stdlib cimport free

from rollsieve.affinities.indices cimport check_indices
from rollsieve.objectives.kernels cimport Kernel, new_kernel, scale_of, similarity, use_vector, weighted_excess
from rollsieve.objectives.oracle cimport Item, Memo, Oracle, resize, zeros
from rollsieve.objectives.rounded cimport ONE, rounded_excess

from math import frexp

import numpy as np

ROW_MULTIPLE = 16  # the length of a row of rounded similarities is a multiple of this
DIGIT = 1 << 15
FEWEST_STEPS = 64  # to which a weight is rounded, unless others are 2²⁴ times as heavy


cdef class FacilityOracle(Oracle):
    """An item is its similarity to each reference point, and a set the best so far for each."""

    cdef Kernel kernel
    cdef bytes packed_reference
    cdef const double* reference  # point after point; of unit length for the cosine kernel
    cdef Py_ssize_t points, dimensions

    def __cinit__(self, bytes reference not None, Py_ssize_t dimensions, bandwidth):
        self.kernel, self.packed_reference, self.dimensions = new_kernel(bandwidth), reference, dimensions
        self.reference, self.points = <const double*>PyBytes_AS_STRING(reference), len(reference) // (8 * dimensions)

    cdef int prepare(self, Item* item) except -1 nogil:
        cdef const double* x = <const double*>item.event.features.start
        cdef Py_ssize_t length = min(self.dimensions, item.event.features.size // 8), i
        cdef double scale = scale_of(self.kernel, x, length)
        cdef double* near = <double*>resize(NULL, self.points * sizeof(double))
        item.memo.pointer, item.memo.dispose, item.single = near, free, 0
        for i in range(self.points):
            near[i] = max(similarity(self.kernel, x, self.reference + i * self.dimensions, length, scale), 0)
            item.single += near[i]

    cdef int start(self, Memo* chosen) except -1 nogil:
        chosen.pointer, chosen.dispose = zeros(self.points * sizeof(double)), free

    cdef int add(self, Memo* chosen, Item* item) except -1 nogil:
        cdef double* best = <double*>chosen.pointer
        cdef Py_ssize_t i
        for i in range(self.points):
            best[i] = max(best[i], (<const double*>item.memo.pointer)[i])

    cdef double gain(self, Memo* chosen, Item* item, double floor) except -1 nogil:
        cdef const double* best = <const double*>chosen.pointer
        cdef const double* near = <const double*>item.memo.pointer
        cdef double gain = 0
        cdef Py_ssize_t i
        for i in range(self.points):
            gain += max(near[i], best[i]) - best[i]
        return gain


cdef class MatrixOracle(Oracle):
    """An item's position is its row, and a set is the best similarity so far in each column."""

    cdef const float[:, ::1] matrix
    cdef const double[::1] weights
    cdef const float[::1] nothing
    cdef Py_ssize_t columns
    cdef bint vector

    def __cinit__(self, const float[:, ::1] matrix, const double[::1] weights):
        if not 0 < len(weights) == matrix.shape[1]:
            raise ValueError("there must be one weight for each column")
        self.matrix, self.weights, self.columns, self.vector = matrix, weights, len(weights), use_vector()
        self.nothing = np.zeros(self.columns, np.float32)

    cdef int prepare(self, Item* item) except -1 nogil:
        if not 0 <= item.position < self.matrix.shape[0]:
            with gil:
                raise IndexError(item.position)
        item.single = self.excess(item, &self.nothing[0])

    cdef int start(self, Memo* chosen) except -1 nogil:
        chosen.pointer, chosen.dispose = zeros(self.columns * sizeof(float)), free

    cdef int add(self, Memo* chosen, Item* item) except -1 nogil:
        cdef float* best = <float*>chosen.pointer
        cdef const float* row = &self.matrix[item.position, 0]
        cdef Py_ssize_t column
        for column in range(self.columns):
            best[column] = max(best[column], row[column])

    cdef double gain(self, Memo* chosen, Item* item, double floor) except -1 nogil:
        return self.excess(item, <const float*>chosen.pointer)

    cdef inline double excess(self, Item* item, const float* best) noexcept nogil:
        return weighted_excess(self.vector, &self.matrix[item.position, 0], best, &self.weights[0], self.columns)


cdef class RoundedOracle(Oracle):
    """As `MatrixOracle`, with ONE for a similarity of 1. The item at position i has the row `rows[i]`.

    The weights are rounded too: to one digit of 15 bits, or to two if they differ much. A gain is thus an exact sum,
    which does not depend on the order of the columns.
    """

    cdef const int16_t[:, ::1] matrix, digits
    cdef const int64_t[::1] rows
    cdef const int16_t[::1] nothing
    cdef Py_ssize_t columns
    cdef double unit  # what 1 in the sum of the lowest digit is worth
    cdef bint vector

    def __cinit__(self, const int16_t[:, ::1] matrix, const int64_t[::1] rows, weights):
        if not 0 < len(weights) == matrix.shape[1] or len(weights) % ROW_MULTIPLE:
            raise ValueError("there must be one weight for each column, and whole rows")
        check_indices(rows, len(matrix))
        self.matrix, self.rows, self.columns, self.vector = matrix, rows, len(weights), use_vector()
        self.nothing = np.zeros(self.columns, np.int16)
        # A power of two, so that whole weights stay exact.
        scale, digits = 2.0 ** (frexp((DIGIT - 1) / (weights.max() or 1))[1] - 1), 1
        if scale * weights.min(where=weights > 0, initial=np.inf) < FEWEST_STEPS:
            scale, digits = scale * DIGIT, 2
        whole = np.ceil(scale * weights).astype(np.int64)
        self.digits, self.unit = np.array([whole % DIGIT, whole // DIGIT][:digits], np.int16), 1 / (scale * ONE)

    cdef int prepare(self, Item* item) except -1 nogil:
        if not 0 <= item.position < self.rows.shape[0]:
            with gil:
                raise IndexError(item.position)
        item.single = self.excess(item, &self.nothing[0])

    cdef int start(self, Memo* chosen) except -1 nogil:
        chosen.pointer, chosen.dispose = zeros(self.columns * sizeof(int16_t)), free

    cdef int add(self, Memo* chosen, Item* item) except -1 nogil:
        cdef int16_t* best = <int16_t*>chosen.pointer
        cdef const int16_t* row = &self.matrix[self.rows[item.position], 0]
        cdef Py_ssize_t column
        for column in range(self.columns):
            best[column] = max(best[column], row[column])

    cdef double gain(self, Memo* chosen, Item* item, double floor) except -1 nogil:
        return self.excess(item, <const int16_t*>chosen.pointer)

    cdef inline double excess(self, Item* item, const int16_t* best) noexcept nogil:
        cdef const int16_t* row = &self.matrix[self.rows[item.position], 0]
        cdef double total = 0
        cdef Py_ssize_t digit
        for digit in range(self.digits.shape[0] - 1, -1, -1):
            total = total * (ONE + 1) + rounded_excess(self.vector, row, best, &self.digits[digit, 0], self.columns)
        return total * self.unit
