"""What every part of a selector does: it sees each item, holds some, and can be saved."""

from rollsieve.algorithms.limits cimport constrains


cdef class Observer:
    """The base holds nothing."""

    def __cinit__(self, Oracle oracle not None, Limits limits, *settings):
        self.oracle, self.limits, self.k, self.constrained = oracle, limits, limits.k, constrains(&limits)

    cdef void open_slide(self, int64_t number) noexcept nogil:
        """A window may start at the next item. Numbers rise, and skip the slides that hold no event."""

    cdef int offer(self, Item* item) except -1 nogil:
        """Takes the next item. One without value, or dearer than the budget, is never offered."""
        return 0

    cdef void expire(self, int64_t start) noexcept nogil:
        """No later window starts before this position."""

    cdef int collect(self, Items* held) except -1 nogil:
        """Appends every item held, in any order and any number of times."""
        return 0

    cdef object dump(self):
        """The state as lists and numbers, with items named by position."""

    cdef int load(self, const Items* stock, dumped) except -1:
        return 0


cdef class Algorithm(Observer):
    """What a sliding-window algorithm must do besides."""

    cdef double choose(self, Selection* chosen, int64_t start) except -1 nogil:
        """Fills the empty `chosen` for the window from `start`, and returns an upper bound on its optimum."""
        with gil:
            raise NotImplementedError()
