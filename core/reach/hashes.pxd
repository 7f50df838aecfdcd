from libc.stdint cimport uint64_t

from rollsieve.encoding.columns cimport Span


cdef uint64_t of_number(uint64_t bits) noexcept nogil
cdef uint64_t of_text(Span text) noexcept nogil
