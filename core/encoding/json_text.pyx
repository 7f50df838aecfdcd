"""JSON text, to the same bytes as `json.dumps` writes with `ensure_ascii=False`, in a third of the time.

With many small keys, writing the summaries is most of a run. The faster libraries spell numbers and blanks otherwise.
"""

cimport cython
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.mem cimport PyMem_Free
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.math cimport isfinite

from rollsieve.encoding.output cimport append, extended

import json

cdef extern from "Python.h":
    int Py_EnterRecursiveCall(const char* where) except -1
    void Py_LeaveRecursiveCall()

cdef object _escaped = json.JSONEncoder(ensure_ascii=False).encode


cpdef bint is_plain_json(value) except -1:
    """Whether it is made only of strings, finite numbers, booleans, None, lists, and dicts with strings for keys."""
    cdef type kind = type(value)
    if kind is not list and kind is not dict:
        return kind is str or kind is int or kind is bool or value is None or (kind is float and isfinite(value))
    Py_EnterRecursiveCall(" in a value for JSON")
    try:
        if kind is dict:
            for name, field in (<dict>value).items():
                if type(name) is not str or not is_plain_json(field):
                    return False
        else:
            for entry in <list>value:
                if not is_plain_json(entry):
                    return False
        return True
    finally:
        Py_LeaveRecursiveCall()


def to_json_text(value):
    """For a value that `is_plain_json`."""
    cdef JsonWriter writer = JsonWriter()
    writer.value(value)
    return writer.text()


@cython.final
cdef class JsonWriter:
    def __dealloc__(self):
        PyMem_Free(self.output.start)

    cdef int value(self, value) except -1:
        cdef type kind = type(value)
        cdef int overflow
        cdef long long whole
        if kind is str:
            return self.string(value)
        if kind is list:
            return self.array(value)
        if kind is dict:
            return self.record(value)
        if kind is int:
            whole = PyLong_AsLongLongAndOverflow(value, &overflow)
            return self.verbatim(repr(value)) if whole < 0 else self.integer(whole)  # an overflow gives -1
        if kind is float and 0 < <double>value < 1e15 and <double>value == <long long><double>value:
            self.integer(<long long><double>value)
            return append(&self.output, b".0", 2)
        if kind is float and isfinite(value):
            return self.verbatim(repr(value))
        if kind is bool or value is None:
            return self.verbatim("null" if value is None else "true" if value else "false")
        raise TypeError(f"this {kind.__name__} is not plain JSON")

    cdef int array(self, values) except -1:
        cdef Py_ssize_t start = self.output.size
        append(&self.output, b"[", 1)
        for value in values:
            if self.output.size > start + 1:
                append(&self.output, b", ", 2)
            self.value(value)
        return append(&self.output, b"]", 1)

    cdef int record(self, dict fields) except -1:
        cdef Py_ssize_t start = self.output.size
        append(&self.output, b"{", 1)
        for name, value in fields.items():
            if self.output.size > start + 1:
                append(&self.output, b", ", 2)
            self.string(name)
            append(&self.output, b": ", 2)
            self.value(value)
        return append(&self.output, b"}", 1)

    cdef int string(self, str value) except -1:
        cdef Py_ssize_t size, i
        cdef const char* start = PyUnicode_AsUTF8AndSize(value, &size)
        cdef char* quoted = extended(&self.output, size + 2)
        quoted[0] = quoted[size + 1] = b'"'
        for i in range(size):
            if <unsigned char>start[i] < 0x20 or start[i] == b'"' or start[i] == b"\\":
                self.output.size -= size + 2
                return self.verbatim(_escaped(value))
            quoted[i + 1] = start[i]
        return 0

    cdef int integer(self, long long number) except -1:
        """It is not negative."""
        if number >= 10:
            self.integer(number // 10)
        extended(&self.output, 1)[0] = ord("0") + number % 10

    cdef int verbatim(self, str text) except -1:
        cdef Py_ssize_t size
        cdef const char* start = PyUnicode_AsUTF8AndSize(text, &size)
        return append(&self.output, start, size)

    cdef bytes text(self):
        return self.output.start[:self.output.size]
