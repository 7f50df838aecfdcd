from rollsieve.algorithms.items cimport Items
from rollsieve.algorithms.limits cimport Limits
from rollsieve.algorithms.selection cimport Selection
from rollsieve.objectives.oracle cimport Oracle


cdef double greedy(Selection* chosen, const Items* pool, const Limits* limits, Oracle oracle) except -1 nogil
cdef double refine(Selection* chosen, const Items* pool, const Limits* limits, Oracle oracle) except -1 nogil
cdef double thin(Items* pool, const Limits* limits, Oracle oracle) except -1 nogil
cdef list ranked(const Items* members, Oracle oracle)
