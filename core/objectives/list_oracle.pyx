# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Weighted coverage of elements that are numbered from 0."""

from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free

from rollsieve.objectives.oracle cimport Item, Memo, Oracle, resize

import numpy as np


cdef class ListOracle(Oracle):
    """The item at position i covers `elements[starts[i]:stops[i]]`, which must all have a weight.

    Those before `own_stops[i]` owe some of their weight to the item itself, and it leaves `surplus[i]` of each
    uncovered. A set is the share of each element that is still uncovered.
    """

    cdef const int32_t[::1] elements
    cdef const int64_t[::1] starts, stops, own_stops
    cdef const double[::1] weights, surplus, everything

    def __cinit__(self, elements, starts, stops, weights, own_stops, surplus):
        if not len(starts) == len(stops) == len(own_stops) == len(surplus):
            raise ValueError("each item needs a list and a surplus")
        self.elements, self.starts, self.stops, self.own_stops = elements, starts, stops, own_stops
        self.weights, self.surplus, self.everything = weights, surplus, np.ones(len(weights))

    cdef int prepare(self, Item* item) except -1 nogil:
        if not 0 <= item.position < self.starts.shape[0]:
            with gil:
                raise IndexError(item.position)
        item.single = self.worth(item.position, &self.everything[0])

    cdef int start(self, Memo* chosen) except -1 nogil:
        cdef double* uncovered = <double*>resize(NULL, self.weights.shape[0] * sizeof(double))
        cdef Py_ssize_t element
        chosen.pointer, chosen.dispose = uncovered, free
        for element in range(self.weights.shape[0]):
            uncovered[element] = 1

    cdef int add(self, Memo* chosen, Item* item) except -1 nogil:
        cdef double* uncovered = <double*>chosen.pointer
        cdef Py_ssize_t row = item.position, entry, element
        for entry in range(self.starts[row], self.stops[row]):
            element = self.elements[entry]
            if entry < self.own_stops[row] and self.weights[element] > 0:
                uncovered[element] *= self.surplus[row] / self.weights[element]
            else:
                uncovered[element] = 0

    cdef double gain(self, Memo* chosen, Item* item, double floor) except -1 nogil:
        return self.worth(item.position, <const double*>chosen.pointer)

    cdef inline double worth(self, Py_ssize_t row, const double* uncovered) noexcept nogil:
        cdef const int32_t* elements = &self.elements[0]
        cdef const double* weights = &self.weights[0]
        cdef double surplus = self.surplus[row], gain = 0
        cdef Py_ssize_t entry
        for entry in range(self.starts[row], self.own_stops[row]):
            gain += uncovered[elements[entry]] * (weights[elements[entry]] - surplus)
        for entry in range(self.own_stops[row], self.stops[row]):
            gain += uncovered[elements[entry]] * weights[elements[entry]]
        return max(gain, 0)
