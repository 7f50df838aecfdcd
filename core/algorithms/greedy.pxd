from rollsieve.algorithms.items cimport Items
from rollsieve.algorithms.limits cimport Limits
from rollsieve.algorithms.selection cimport Selection
from rollsieve.objectives.oracle cimport Item, Oracle


cdef struct Candidate:
    double gain  # exact if `chosen` still has `asked_at` members, and an upper bound otherwise
    Py_ssize_t asked_at
    Item* item


cdef double greedy(Selection* chosen, const Items* pool, const Limits* limits, Oracle oracle) except -1 nogil
cdef int constrained_greedy(
    Selection* chosen, const Items* pool, const Limits* limits, Oracle oracle, Items* all_picks
) except -1 nogil
cdef list ranked(const Items* members, Oracle oracle)


cdef inline bint outranks(const Candidate* left, const Candidate* right) noexcept nogil:
    """Of equal gains the newest wins, since it stays in the window longest."""
    if left.gain == right.gain:
        return left.item.position > right.item.position
    return left.gain > right.gain  # on its own this needs no branch, which a heap's sinking would mispredict
