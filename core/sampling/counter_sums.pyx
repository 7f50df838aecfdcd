# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Adds up counters of the same content."""

from libc.stdint cimport int64_t, uint64_t

from rollsieve.encoding.numbering cimport Numbering, number_of

import numpy as np


cdef packed struct Counter:  # as `counters.COUNTER`
    uint64_t content
    int64_t events, score, copies
    double draw


def summed(earlier, later):
    """A counter for each content, and the row of `later` with the first of its latest copies, or -1 if it has none.

    The contents of `earlier` are distinct.
    """
    sums, latest = np.empty(len(earlier) + len(later), later.dtype), np.full(len(earlier) + len(later), -1, np.int64)
    cdef const Counter[::1] old = earlier, new = later
    cdef Counter[::1] counters = sums
    cdef int64_t[::1] row_of = latest
    cdef Numbering numbering = Numbering(len(sums) // 2)
    cdef Counter* counter
    cdef Py_ssize_t row, known, number
    cdef bint is_copy
    with nogil:
        for row in range(old.shape[0]):
            counters[number_of(numbering, old[row].content)] = old[row]
        for row in range(new.shape[0]):
            known = numbering.count
            number = number_of(numbering, new[row].content)
            counter = &counters[number]
            if number == known:
                counter[0], row_of[number] = new[row], row
                continue
            is_copy = new[row].draw == counter.draw
            counter.events += new[row].events
            counter.score += new[row].score
            counter.copies += new[row].copies + is_copy
            counter.draw = new[row].draw
            if not is_copy or row_of[number] < 0:
                row_of[number] = row
    return sums[:numbering.count], latest[:numbering.count]
