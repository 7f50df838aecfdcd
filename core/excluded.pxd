cimport cython
from libc.stdint cimport int64_t

from rollsieve.encoding.columns cimport Span
from rollsieve.encoding.numbering cimport Numbering


@cython.final
cdef class Excluded:
    cdef readonly bytes hashes
    cdef Numbering known

    cdef bint hides(self, Span id, int64_t position) noexcept nogil
