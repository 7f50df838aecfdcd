"""Bytes that grow at their end. All zeros is the empty output, and its owner frees `start` with `PyMem_Free`."""

from cpython.mem cimport PyMem_Realloc
from libc.string cimport memcpy


cdef struct Output:
    char* start
    Py_ssize_t size, capacity


cdef inline char* extended(Output* output, Py_ssize_t size) except NULL:
    """Adds so many bytes, and returns where the caller is to write them."""
    cdef Py_ssize_t capacity
    cdef void* moved
    if output.size + size >= output.capacity:
        capacity = 2 * output.size + size + 2048
        moved = PyMem_Realloc(output.start, capacity)
        if not moved:
            raise MemoryError()
        output.start, output.capacity = <char*>moved, capacity
    output.size += size
    return output.start + output.size - size


cdef inline int append(Output* output, const char* start, Py_ssize_t size) except -1:
    memcpy(extended(output, size), start, size)
