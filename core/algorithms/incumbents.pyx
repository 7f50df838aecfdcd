"""Steady summaries: the last summary's items stay until replacing them is worth it."""

from libc.stdint cimport int64_t

from rollsieve.algorithms.greedy cimport greedy
from rollsieve.algorithms.items cimport clear, drop_before, extend, extend_by_position, positions_of, release
from rollsieve.algorithms.limits cimport Limits, fits
from rollsieve.algorithms.selection cimport admit, empty, gain_of, is_repeat, no_selection
from rollsieve.objectives.oracle cimport Item, Oracle


cdef class Incumbents(Observer):
    """`share` is how much of the best value may be given up, and `ratio` the algorithm's guarantee."""

    def __cinit__(self, oracle, limits, double share, double ratio):
        self.share, self.ratio = share, ratio

    def __dealloc__(self):
        clear(&self.members)

    cdef int offer(self, Item* item) except -1 nogil:
        """A member that comes again stays in the window for longer."""
        cdef Py_ssize_t i
        for i in range(self.members.size):
            if is_repeat(self.members.at[i], item):
                item.references += 1
                release(self.members.at[i])
                self.members.at[i] = item

    cdef void expire(self, int64_t start) noexcept nogil:
        drop_before(&self.members, start)

    cdef int stabilize(self, Selection* best, const Items* pool, double proved, double bound) except -1 nogil:
        """Replaces `best` with the live members, changed only as far as it takes to come within the share of it.

        The guarantee holds for the value `proved`, and for `ratio` of the `bound`. The result is worth one of them.
        """
        cdef double needed = max((1 - self.share) * best.value, min(proved, self.ratio * bound))
        cdef Selection kept = no_selection()
        cdef Py_ssize_t _turn
        try:
            without(&kept, &self.members, -1, &self.limits, self.oracle)
            greedy(&kept, pool, &self.limits, self.oracle)
            for _turn in range(self.k):
                if kept.value >= needed or not exchange(&kept, &best.members, &self.limits, self.oracle):
                    break
            if kept.value >= needed:
                best[0], kept = kept, best[0]
            clear(&self.members)
            return extend(&self.members, &best.members)
        finally:
            empty(&kept)

    cdef int collect(self, Items* held) except -1 nogil:
        return extend(held, &self.members)

    cdef object dump(self):
        return positions_of(&self.members)

    cdef int load(self, const Items* stock, dumped) except -1:
        return extend_by_position(&self.members, stock, dumped[:self.k])


cdef int without(
    Selection* rest, const Items* members, Py_ssize_t left_out, const Limits* limits, Oracle oracle
) except -1 nogil:
    """A member that has come again may have another cost or group, and no longer fit."""
    cdef Py_ssize_t i
    cdef double gain
    empty(rest)
    for i in range(members.size):
        if i != left_out and fits(rest, members.at[i], limits) and (gain := gain_of(rest, members.at[i], oracle, 0)):
            admit(rest, members.at[i], gain)


cdef int exchange(Selection* kept, const Items* challengers, const Limits* limits, Oracle oracle) except -1 nogil:
    """Makes the one exchange that gains most. Returns whether any gains."""
    cdef Selection rest = no_selection()
    cdef Item* challenger
    cdef Item* winner = NULL
    cdef Py_ssize_t i, loser = 0
    cdef double value, best_value = kept.value
    try:
        for i in range(kept.members.size):
            without(&rest, &kept.members, i, limits, oracle)
            for challenger in challengers.at[:challengers.size]:
                value = rest.value + gain_of(&rest, challenger, oracle, max(best_value - rest.value, 0))
                if value > best_value and challenger != kept.members.at[i] and fits(&rest, challenger, limits):
                    winner, loser, best_value = challenger, i, value
        if winner:
            without(&rest, &kept.members, loser, limits, oracle)
            admit(&rest, winner, gain_of(&rest, winner, oracle, 0))
            kept[0], rest = rest, kept[0]
        return winner != NULL
    finally:
        empty(&rest)
