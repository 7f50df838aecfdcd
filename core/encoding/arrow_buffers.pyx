# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Loops over the buffers of Arrow arrays. They take plain buffers, so the core needs no Arrow to build."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from rollsieve.encoding.columns cimport Column, Span, digest

import numpy as np


def string_codes(const int64_t[::1] offsets, const uint8_t[::1] text):
    """The code of each string, as `token_codes` gives it."""
    cdef Py_ssize_t count = len(offsets) - 1, i
    cdef bytes packed = PyBytes_FromStringAndSize(NULL, 8 * count)
    cdef uint64_t* codes = <uint64_t*>PyBytes_AS_STRING(packed)
    cdef const char* start = first_byte(text)
    check_offsets(offsets, len(text))
    with nogil:
        for i in range(count):
            codes[i] = digest(Span(start + offsets[i], offsets[i + 1] - offsets[i]))
    return packed


cdef class Encoder:
    """Writes the rows of an array as MessagePack, to the same bytes as `plain.pack` makes of their Python values."""

    cdef Py_ssize_t length
    cdef Py_ssize_t largest  # how many bytes all rows together can take

    cdef char* write(self, Py_ssize_t row, char* out) noexcept nogil:
        return out

    def encode(self):
        cdef bytes offsets = PyBytes_FromStringAndSize(NULL, 8 * (self.length + 1))
        cdef int64_t* bounds = <int64_t*>PyBytes_AS_STRING(offsets)
        cdef uint8_t[::1] values = np.empty(self.largest + 1, np.uint8)
        cdef char* start = <char*>&values[0]
        cdef Py_ssize_t row
        with nogil:
            bounds[0] = 0
            for row in range(self.length):
                bounds[row + 1] = self.write(row, start + bounds[row]) - start
        return Column(offsets, values.base.data[:bounds[self.length]])


cdef class Integers(Encoder):
    cdef const int64_t[::1] values

    def __cinit__(self, const int64_t[::1] values):
        self.values, self.length, self.largest = values, len(values), 9 * len(values)

    cdef char* write(self, Py_ssize_t row, char* out) noexcept nogil:
        cdef int64_t value = self.values[row]
        cdef int step
        if -32 <= value < 128:
            return put(out, <uint8_t>value, 0, 0)
        for step in range(3):
            if -(1LL << ((8 << step) - 1)) <= value < 1LL << (8 << step):
                return put(out, (0xD0 if value < 0 else 0xCC) + step, value, 1 << step)
        return put(out, 0xD3 if value < 0 else 0xCF, value, 8)


cdef class Doubles(Encoder):
    cdef const uint64_t[::1] bits

    def __cinit__(self, values):
        self.bits, self.length, self.largest = values.view(np.uint64), len(values), 9 * len(values)

    cdef char* write(self, Py_ssize_t row, char* out) noexcept nogil:
        return put(out, 0xCB, self.bits[row], 8)


cdef class Packed(Encoder):
    """Values that are MessagePack already."""

    cdef const int64_t[::1] offsets
    cdef const uint8_t[::1] values
    cdef const char* start

    def __cinit__(self, const int64_t[::1] offsets, const uint8_t[::1] values):
        check_offsets(offsets, len(values))
        self.offsets, self.values, self.start, self.length = offsets, values, first_byte(values), len(offsets) - 1
        self.largest = offsets[self.length] - offsets[0] + 5 * self.length

    cdef char* write(self, Py_ssize_t row, char* out) noexcept nogil:
        return copy(out, self.start + self.offsets[row], self.offsets[row + 1] - self.offsets[row])


cdef class Strings(Packed):
    cdef char* write(self, Py_ssize_t row, char* out) noexcept nogil:
        cdef int64_t size = self.offsets[row + 1] - self.offsets[row]
        out = put(out, 0xD9, size, 1) if 32 <= size < 256 else header(out, size, 0xA0, 32, 0xDA)
        return copy(out, self.start + self.offsets[row], size)


cdef class Lists(Encoder):
    cdef const int64_t[::1] offsets
    cdef Encoder entries

    def __cinit__(self, const int64_t[::1] offsets, Encoder entries not None):
        check_offsets(offsets, entries.length)
        self.offsets, self.entries, self.length = offsets, entries, len(offsets) - 1
        self.largest = entries.largest + 5 * self.length

    cdef char* write(self, Py_ssize_t row, char* out) noexcept nogil:
        cdef Py_ssize_t entry
        out = header(out, self.offsets[row + 1] - self.offsets[row], 0x90, 16, 0xDC)
        for entry in range(self.offsets[row], self.offsets[row + 1]):
            out = self.entries.write(entry, out)
        return out


cdef class Records(Encoder):
    cdef Packed names
    cdef tuple fields
    cdef size_t[::1] addresses  # of the fields, since a tuple cannot be read without the GIL

    def __cinit__(self, Py_ssize_t length, Strings names not None, tuple fields not None):
        self.length, self.names, self.fields, self.largest = length, names, fields, (names.largest + 5) * length
        self.addresses = np.zeros(len(fields), np.uintp)
        if names.length != len(fields):
            raise ValueError("each field needs one name")
        for number, field in enumerate(fields):
            if (<Encoder?>field).length != length:
                raise ValueError("a record's fields differ in length")
            self.addresses[number] = <size_t><PyObject*>field
            self.largest += (<Encoder>field).largest

    cdef char* write(self, Py_ssize_t row, char* out) noexcept nogil:
        cdef Py_ssize_t field
        out = header(out, self.names.length, 0x80, 16, 0xDE)
        for field in range(self.names.length):
            out = (<Encoder><PyObject*>self.addresses[field]).write(row, self.names.write(field, out))
        return out


cdef class Nullable(Encoder):
    cdef const uint8_t[::1] is_null
    cdef Encoder values

    def __cinit__(self, const uint8_t[::1] is_null, Encoder values not None):
        if len(is_null) != values.length:
            raise ValueError("there must be one flag for each value")
        self.is_null, self.values, self.length = is_null, values, values.length
        self.largest = values.largest + values.length

    cdef char* write(self, Py_ssize_t row, char* out) noexcept nogil:
        return put(out, 0xC0, 0, 0) if self.is_null[row] else self.values.write(row, out)


cdef inline char* put(char* out, uint8_t marker, uint64_t bits, int size) noexcept nogil:
    """A marker, and then the low `size` bytes in big-endian order."""
    cdef int i
    out[0] = marker
    for i in range(size):
        out[size - i] = <char>(bits >> (8 * i))
    return out + size + 1


cdef inline char* header(char* out, int64_t size, uint8_t compact, int compact_below, uint8_t marker) noexcept nogil:
    """A small size is part of the `compact` marker. Others follow `marker` in two bytes, or the next marker in four."""
    if size < compact_below:
        return put(out, compact | size, 0, 0)
    return put(out, marker, size, 2) if size < 1 << 16 else put(out, marker + 1, size, 4)


cdef inline char* copy(char* out, const char* start, Py_ssize_t size) noexcept nogil:
    return <char*>memcpy(out, start, size) + size


cdef const char* first_byte(const uint8_t[::1] values):
    return <const char*>&values[0] if len(values) else <const char*>b""


cdef int check_offsets(const int64_t[::1] offsets, Py_ssize_t limit) except -1:
    cdef Py_ssize_t count = len(offsets) - 1, i
    cdef bint fit = count >= 0 and 0 <= offsets[0] and offsets[count] <= limit
    with nogil:
        for i in range(count):
            fit &= offsets[i] <= offsets[i + 1]
    if not fit:
        raise ValueError("an array's offsets run backwards, or beyond its values")
