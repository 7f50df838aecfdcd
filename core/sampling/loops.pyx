# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""A sample's loops over its rows: their draws, where the sample ends, their counters, and their points."""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from rollsieve.affinities.indices cimport check_indices
from rollsieve.encoding.columns cimport Batch, scramble, span
from rollsieve.encoding.numbering cimport Numbering, number_of

import numpy as np

from rollsieve.encoding.numbering import numbered

cdef double PER_STEP = 2.0 ** -53  # of a draw


cdef packed struct Facts:  # as `rows.FACTS`
    int64_t position, slide
    uint64_t content, identity
    double draw, chance
    int64_t copies, ceiling
    double prominence


cdef packed struct Counter:  # as `tallies.COUNTER`
    uint64_t content
    int64_t events, score, copies
    double draw


def draw(Facts[::1] facts, Batch events not None, const int64_t[::1] own_ceilings, int64_t position, bint timed):
    """Completes facts that have only their copies and ceilings, from `position` on. Stored samples depend on it."""
    if not len(facts) == len(own_ceilings) == events.length:
        raise ValueError("there must be facts and a ceiling for each event")
    cdef const uint64_t[::1] contents = events.features.hashes(), ids = events.ids.hashes()
    cdef uint64_t by_position, bits
    cdef Facts* fact
    cdef Py_ssize_t row
    with nogil:
        for row in range(events.length):
            fact, by_position = &facts[row], scramble(position + 1)
            fact.position, fact.content = position, contents[row]
            fact.identity = scramble(ids[row] if span(events.ids, row).size else by_position) ^ fact.content
            bits = scramble(fact.identity ^ scramble(events.first_time[row])) if timed else by_position
            fact.draw, fact.chance = <int64_t>(bits >> 11) * PER_STEP, 1
            fact.prominence = fact.draw - own_ceilings[row]
            position += fact.copies


def cuts(const double[:] priorities, const int64_t[:] slides, Py_ssize_t size):
    """For each row, the lowest priority that is not among the `size` lowest of its own and later slides."""
    if len(slides) != len(priorities):
        raise ValueError("there must be one slide for each priority")
    cdef double[::1] found = np.full(len(priorities), INFINITY)
    if len(priorities) <= size:
        return found.base
    cdef double[::1] lowest = np.full(size + 2, INFINITY)  # a heap of the size + 1 lowest so far, the highest on top
    cdef Py_ssize_t row, settled, stop = len(priorities)
    lowest[size + 1] = -INFINITY  # so that every parent has two children
    with nogil:
        for row in range(stop - 1, -1, -1):
            if priorities[row] < lowest[0]:
                replace_top(&lowest[0], size + 1, priorities[row])
            if not row or slides[row - 1] != slides[row]:
                for settled in range(row, stop):
                    found[settled] = lowest[0]
                stop = row
    return found.base


cdef inline void replace_top(double* heap, Py_ssize_t size, double value) noexcept nogil:
    cdef Py_ssize_t place = 0, child = 1
    while child < size:
        child += heap[child + 1] > heap[child]
        if heap[child] <= value:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = value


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


def grouped(kinds, const int64_t[::1] preferred):
    """In order, the last preferred row of each kind, or else its last row. And for each row, the index of that one."""
    check_indices(preferred, len(kinds))
    firsts, numbers = numbered(kinds)
    if len(firsts) == len(kinds):
        return firsts, numbers
    cdef const int64_t[::1] kind_of = numbers
    cdef int64_t[::1] chosen = firsts, representatives = np.empty(len(firsts) + 1, np.int64)
    cdef int64_t[::1] points_before = np.empty(len(kinds), np.int64), point_of = np.empty(len(kinds), np.int64)
    cdef Py_ssize_t row, i, points = 0
    with nogil:
        for row in range(kind_of.shape[0]):
            chosen[kind_of[row]] = row
        for i in range(preferred.shape[0]):
            chosen[kind_of[preferred[i]]] = preferred[i]
        for row in range(kind_of.shape[0]):
            representatives[points], points_before[row] = row, points
            points += chosen[kind_of[row]] == row
        for row in range(kind_of.shape[0]):
            point_of[row] = points_before[chosen[kind_of[row]]]
    return representatives.base[:points], point_of.base


def weighed(const int64_t[::1] point_of, Py_ssize_t points, const double[::1] weights, const int64_t[:] copies):
    """Each point's weight, and its surplus: what it weighs beyond its copies, if only one row of it has a weight."""
    if not len(point_of) == len(weights) == len(copies):
        raise ValueError("there must be a point, a weight and copies for each row")
    check_indices(point_of, points)
    cdef double[::1] totals = np.zeros(points), surplus = np.zeros(points)
    cdef Py_ssize_t row, point
    with nogil:
        for row in range(point_of.shape[0]):
            if weights[row] > 0:
                point = point_of[row]
                surplus[point] = 0 if totals[point] else weights[row] - copies[row]
                totals[point] += weights[row]
    return totals.base, surplus.base
