"""MessagePack, to the same bytes as `msgpack.packb` writes, but straight from compiled code.

A small key's sieves are hundreds of short lists. Making them in Python only to pack them was half of its slide.
"""

cimport cython
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.mem cimport PyMem_Free
from libc.string cimport memcpy

from rollsieve.encoding.output cimport append, extended

import msgpack

cdef enum:  # markers. Those of the wider forms follow each.
    SHORT_ARRAY = 0x90
    SHORT_TEXT = 0xA0
    NIL = 0xC0
    FALSE = 0xC2
    BINARY_8 = 0xC4
    FLOAT_64 = 0xCB
    UNSIGNED_8 = 0xCC
    SIGNED_8 = 0xD0
    TEXT_8 = 0xD9
    ARRAY_16 = 0xDC


class Packed(bytes):
    """A value that is MessagePack already. It may stand in the lists that `pack` takes."""

    __slots__ = ()


def pack(value):
    cdef MsgpackWriter writer = MsgpackWriter()
    writer.value(value)
    return writer.output.start[:writer.output.size]


@cython.final
cdef class MsgpackWriter:
    def __dealloc__(self):
        PyMem_Free(self.output.start)

    cdef int value(self, value) except -1:
        cdef type kind = type(value)
        cdef int overflow
        cdef int64_t number
        if kind is list or kind is tuple:
            self.array(len(value))
            for entry in value:
                self.value(entry)
            return 0
        if kind is int:
            number = PyLong_AsLongLongAndOverflow(value, &overflow)
            if not overflow:
                return self.integer(number)
        if kind is float:
            return self.real(value)
        if kind is bool or value is None:
            return self.marked(NIL if value is None else FALSE + <bint>value, 0, 0)
        if kind is str or kind is bytes:
            return self.string((<str>value).encode() if kind is str else value, kind is str)
        packed = value if kind is Packed else msgpack.packb(value)
        return append(&self.output, <bytes>packed, len(packed))

    cdef int string(self, bytes content, bint is_text) except -1:
        cdef int width = width_of(len(content))
        if width > 2:
            raise ValueError(f"MessagePack cannot hold {len(content):,} bytes in one value")
        if is_text and len(content) < 32:
            self.marked(SHORT_TEXT + len(content), 0, 0)
        else:
            self.marked((TEXT_8 if is_text else BINARY_8) + width, len(content), 1 << width)
        return append(&self.output, content, len(content))

    cdef int array(self, Py_ssize_t length) except -1:
        """So many values must follow."""
        if length < 16:
            return self.marked(SHORT_ARRAY + length, 0, 0)
        return self.marked(ARRAY_16, length, 2) if length < 1 << 16 else self.marked(ARRAY_16 + 1, length, 4)

    cdef int integer(self, int64_t number) except -1:
        if -32 <= number < 128:
            return self.marked(number, 0, 0)
        cdef int width = width_of(number if number > 0 else <uint64_t>~number << 1)
        return self.marked((UNSIGNED_8 if number > 0 else SIGNED_8) + width, number, 1 << width)

    cdef int real(self, double number) except -1:
        cdef uint64_t bits
        memcpy(&bits, &number, 8)
        return self.marked(FLOAT_64, bits, 8)

    cdef int marked(self, unsigned char marker, uint64_t bits, int size) except -1:
        """The marker, and then the lowest `size` bytes of the bits, high ones first."""
        cdef char* place = extended(&self.output, 1 + size)
        cdef int i
        place[0] = marker
        for i in range(size):
            place[size - i] = bits >> (8 * i)

    cdef object packed(self):
        return Packed(self.output.start[:self.output.size])


cdef inline int width_of(uint64_t number) noexcept:
    """0, 1, 2 or 3, for a number that needs 1, 2, 4 or 8 bytes."""
    return (number >> 8 != 0) + (number >> 16 != 0) + (number >> 32 != 0)
