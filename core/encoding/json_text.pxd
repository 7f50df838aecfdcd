cimport cython

from rollsieve.encoding.output cimport Output

cpdef bint is_plain_json(value) except -1


@cython.final
cdef class JsonWriter:
    cdef Output output

    cdef int value(self, value) except -1
    cdef int array(self, values) except -1
    cdef int record(self, dict fields) except -1
    cdef int string(self, str value) except -1
    cdef int integer(self, long long number) except -1
    cdef int verbatim(self, str text) except -1
    cdef bytes text(self)
