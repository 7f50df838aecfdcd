# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""A user's hash, which is all that is kept of the user, and also its draw. Stored samples depend on these functions.

A number and its digits are one user, so that a CSV file, JSON and Parquet agree.
"""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.long cimport PyLong_AsLongLongAndOverflow
from cpython.number cimport PyIndex_Check
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.stdint cimport INT64_MAX, int64_t, uint64_t

from rollsieve.encoding.columns cimport Column, Span, digest, scramble, span

import numpy as np

NO_USER = "the event has no user"

cdef uint64_t GOLDEN = 0x9E3779B97F4A7C15ULL


def hashes_of(tuple users not None):
    """Eight bytes for each string or integer."""
    cdef bytes packed = PyBytes_FromStringAndSize(NULL, 8 * len(users))
    cdef uint64_t* hashes = <uint64_t*>PyBytes_AS_STRING(packed)
    cdef Span text
    cdef int overflow = 0
    if not users:
        raise ValueError(NO_USER)
    for user in users:
        if PyIndex_Check(user) and not isinstance(user, bool):
            hashes[0] = of_number(PyLong_AsLongLongAndOverflow(user, &overflow))
            user = str(user) if overflow else None
        elif not isinstance(user, str):
            if user is None or (isinstance(user, float) and user != user):
                raise ValueError(NO_USER)
            raise TypeError(f"a user must be a string or an integer, not {type(user).__name__}")
        if user is not None:
            text.start = PyUnicode_AsUTF8AndSize(user, &text.size)
            if not text.size:
                raise ValueError(NO_USER)
            hashes[0] = of_text(text)
        hashes += 1
    return packed


def hashes_of_numbers(const int64_t[:] users):
    cdef uint64_t[::1] hashes = np.empty(len(users), np.uint64)
    cdef Py_ssize_t row
    with nogil:
        for row in range(users.shape[0]):
            hashes[row] = of_number(users[row])
    return hashes.base


def hashes_of_texts(Column users not None):
    cdef uint64_t[::1] hashes = np.empty(users.length, np.uint64)
    cdef Py_ssize_t row
    with nogil:
        for row in range(users.length):
            hashes[row] = of_text(span(users, row))
    return hashes.base


cdef uint64_t of_number(uint64_t bits) noexcept nogil:
    """A sum of two, since one `scramble` could simply be undone."""
    return scramble(bits + GOLDEN) + scramble(~bits * GOLDEN)


cdef uint64_t of_text(Span text) noexcept nogil:
    """Digits count as a number only if that number would be written so: 007 is not 7."""
    cdef bint negative = text.size > 1 and text.start[0] == b"-"
    cdef uint64_t number = 0
    cdef unsigned char digit
    cdef Py_ssize_t place
    if not 0 < text.size - negative <= 19 or (text.size > 1 and text.start[negative] == b"0"):
        return of_number(digest(text))
    for place in range(negative, text.size):
        digit = <unsigned char>text.start[place] - 48
        if digit > 9:
            return of_number(digest(text))
        number = 10 * number + digit
    if number > <uint64_t>INT64_MAX + negative:
        return of_number(digest(text))
    return of_number(-number if negative else number)
