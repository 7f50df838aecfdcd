# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Small numbers for 64-bit codes, by hashing. `np.unique` sorts, which takes ten times as long."""

cimport cython
from libc.stdlib cimport calloc, free

import numpy as np


@cython.final
cdef class Numbering:
    """Numbers codes from 0, in the order in which they first come. It grows if more than `expected` are distinct."""

    def __cinit__(self, expected):
        self.rehash(int(expected).bit_length() + 2)

    def __dealloc__(self):
        free(self.table)

    cdef Py_ssize_t insert(self, uint64_t code) except -1 nogil:
        self.reserve(1)
        self.count += 1
        entry_for(self.table, self.bits, code)[0] = Entry(code, self.count)
        return self.count - 1

    cdef int reserve(self, Py_ssize_t more) except -1 nogil:
        while 4 * (self.count + more) > (<Py_ssize_t>1) << self.bits:
            self.rehash(self.bits + 1)

    cdef int rehash(self, int bits) except -1 nogil:
        cdef Entry* old = self.table
        cdef Entry* table = <Entry*>calloc((<size_t>1) << bits, sizeof(Entry))
        cdef Py_ssize_t places = (<Py_ssize_t>1) << self.bits if old else 0, place
        if not table:
            with gil:
                raise MemoryError()
        self.table, self.bits = table, bits
        for place in range(places):
            if old[place].rank:
                entry_for(table, bits, old[place].code)[0] = old[place]
        free(old)


def numbered(const uint64_t[:] codes):
    """The row in which each distinct code first comes, and each row's index among those."""
    cdef Numbering numbering = Numbering(len(codes) // 2)
    firsts, numbers = np.empty(len(codes), np.int64), np.empty(len(codes), np.int64)
    cdef int64_t[::1] first_of = firsts, number_at = numbers
    cdef Py_ssize_t row
    with nogil:
        for row in range(codes.shape[0]):
            first_of[numbering.count] = row  # stays only if the code is new
            number_at[row] = number_of(numbering, codes[row])
    return firsts[:numbering.count], numbers


def places_in(const uint64_t[:] known, const uint64_t[:] codes):
    """For each code, its number among the `known` ones, or -1."""
    cdef Numbering numbering = Numbering(len(known))
    places = np.empty(len(codes), np.int64)
    cdef int64_t[::1] place_of = places
    cdef Py_ssize_t row
    with nogil:
        for row in range(known.shape[0]):
            number_of(numbering, known[row])
        for row in range(codes.shape[0]):
            place_of[row] = known_number_of(numbering, codes[row])
    return places


def among(codes, known):
    """As `np.isin`."""
    return places_in(known, codes) >= 0
