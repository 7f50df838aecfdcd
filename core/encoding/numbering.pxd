cimport cython
from libc.stdint cimport int64_t, uint64_t


cdef struct Entry:
    uint64_t code
    int64_t rank  # the code's number, counted from 1. It is 0 in a free entry.


@cython.final
cdef class Numbering:
    cdef Entry* table  # open addressing, at most a quarter full
    cdef int bits
    cdef Py_ssize_t count

    cdef Py_ssize_t insert(self, uint64_t code) except -1 nogil
    cdef int reserve(self, Py_ssize_t more) except -1 nogil
    cdef int rehash(self, int bits) except -1 nogil


cdef inline Entry* entry_for(Entry* table, int bits, uint64_t code) noexcept nogil:
    """The one that holds the code, or else the one that would."""
    cdef uint64_t place = (code * 0x9E3779B97F4A7C15ULL) >> (64 - bits)  # spreads small integers too
    while table[place].code != code and table[place].rank:
        place = (place + 1) & ((1ULL << bits) - 1)
    return &table[place]


cdef inline Py_ssize_t number_of(Numbering numbering, uint64_t code) except -1 nogil:
    """A new code gets the next number."""
    cdef int64_t rank = entry_for(numbering.table, numbering.bits, code).rank
    return rank - 1 if rank else numbering.insert(code)


cdef inline Py_ssize_t known_number_of(Numbering numbering, uint64_t code) noexcept nogil:
    """-1 for a code that has none."""
    return entry_for(numbering.table, numbering.bits, code).rank - 1
