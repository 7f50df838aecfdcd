cimport cython
from libc.stdint cimport int64_t, uint64_t

from rollsieve.encoding.output cimport Output


@cython.final
cdef class MsgpackWriter:
    cdef Output output

    cdef int value(self, value) except -1
    cdef int string(self, bytes content, bint is_text) except -1
    cdef int array(self, Py_ssize_t length) except -1
    cdef int integer(self, int64_t number) except -1
    cdef int real(self, double number) except -1
    cdef int marked(self, unsigned char marker, uint64_t bits, int size) except -1
    cdef object packed(self)
