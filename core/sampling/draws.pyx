# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Gives events their draws. Stored samples depend on these functions."""

from libc.stdint cimport int64_t, uint64_t

from rollsieve.encoding.columns cimport Batch, scramble, span

cdef double PER_STEP = 2.0 ** -53  # of a draw


cdef packed struct Facts:  # as `rows.FACTS`
    int64_t position, slide
    uint64_t content, identity
    double draw, chance
    int64_t copies, ceiling
    double prominence


def draw(Facts[::1] facts, Batch events not None, const int64_t[::1] own_ceilings, int64_t position, bint timed):
    """Completes facts that have only their copies and ceilings. The first event has the `position`."""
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
