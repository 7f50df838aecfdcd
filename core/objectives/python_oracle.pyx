"""Lets the compiled algorithms call an objective that is written in Python."""

from cpython.ref cimport Py_DECREF, Py_INCREF

from rollsieve.objectives.oracle cimport Item, Memo, Oracle

from rollsieve.encoding import plain


cdef class PythonOracle(Oracle):
    cdef object objective  # a `Guarded` one, which checks its answers

    def __cinit__(self, objective):
        self.objective = objective

    cdef int prepare(self, Item* item) except -1 nogil:
        with gil:
            keep(&item.memo, plain.unpack(item.event.features.start[:item.event.features.size]))
            item.single = self.ask(self.objective.start(), item)

    cdef int start(self, Memo* chosen) except -1 nogil:
        with gil:
            keep(chosen, self.objective.start())

    cdef int add(self, Memo* chosen, Item* item) except -1 nogil:
        with gil:
            keep(chosen, self.objective.add(<object>chosen.pointer, <object>item.memo.pointer))

    cdef double gain(self, Memo* chosen, Item* item, double floor) except -1 nogil:
        with gil:
            return self.ask(<object>chosen.pointer, item)

    cdef double ask(self, state, Item* item) except -1:
        cdef double gain = self.objective.gain(state, <object>item.memo.pointer)
        # A difference of two rounded values can fall just below zero.
        return max(gain, 0)


cdef void keep(Memo* memo, value) noexcept:
    Py_INCREF(value)
    if memo.pointer:
        let_go(memo.pointer)
    memo.pointer, memo.dispose = <void*>value, let_go


cdef void let_go(void* value) noexcept nogil:
    with gil:
        Py_DECREF(<object>value)
