from libc.stdint cimport int64_t

from rollsieve.algorithms.items cimport Items
from rollsieve.algorithms.limits cimport Limits
from rollsieve.algorithms.selection cimport Selection
from rollsieve.objectives.oracle cimport Item, Oracle


cdef class Observer:
    cdef Oracle oracle
    cdef Limits limits
    cdef Py_ssize_t k
    cdef bint constrained  # by more than k

    cdef void open_slide(self, int64_t number) noexcept nogil
    cdef int offer(self, Item* item) except -1 nogil
    cdef void expire(self, int64_t start) noexcept nogil
    cdef int collect(self, Items* held) except -1 nogil
    cdef object dump(self)
    cdef int load(self, const Items* stock, dumped) except -1


cdef inline int64_t loaded(int64_t number) except? -1:
    """A stored position or slide number, which must leave room to add and subtract."""
    if not -(1LL << 61) < number < 1LL << 61:
        raise ValueError(f"{number} is not a position or a slide")
    return number


cdef class Algorithm(Observer):
    cdef double choose(self, Selection* chosen, int64_t start) except -1 nogil
