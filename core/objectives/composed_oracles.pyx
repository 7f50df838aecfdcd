"""Oracles that are made of others, and the plain score that usually stands in a sum."""

from cpython.ref cimport PyObject
from libc.stdint cimport int64_t
from libc.stdlib cimport free

from rollsieve.encoding.columns cimport Column, Span, span
from rollsieve.objectives.oracle cimport Item, Memo, Oracle, forget, resize, zeros


cdef class ScoreOracle(Oracle):
    cdef int prepare(self, Item* item) except -1 nogil:
        item.single = (<const double*>item.event.features.start)[0] if item.event.features.size == 8 else 0

    cdef int start(self, Memo* chosen) except -1 nogil:
        return 0

    cdef int add(self, Memo* chosen, Item* item) except -1 nogil:
        return 0

    cdef double gain(self, Memo* chosen, Item* item, double floor) except -1 nogil:
        return item.single


cdef struct Term:
    double weight
    PyObject* oracle


cdef struct Parts:
    # For an item, a view of it for each term. For a set, only their memos are used.
    Py_ssize_t count
    Item* at  # follows in the same block


cdef class SumOracle(Oracle):
    """An item's features are the size of each term's, and then each term's, padded to 8 bytes."""

    cdef tuple oracles
    cdef Term* terms
    cdef Py_ssize_t count

    def __cinit__(self, weights, tuple oracles not None):
        self.oracles, self.terms = oracles, <Term*>resize(NULL, len(oracles) * sizeof(Term))
        for weight, oracle in zip(weights, oracles):
            self.terms[self.count] = Term(weight, <PyObject*>(<Oracle?>oracle))
            self.count += 1

    def __dealloc__(self):
        free(self.terms)

    cdef int prepare(self, Item* item) except -1 nogil:
        cdef Item* parts = self.new_parts(&item.memo)
        cdef Span features = item.event.features
        cdef Py_ssize_t offset = 8 * self.count, size, i
        item.single = 0
        for i in range(self.count):
            size = (<const int64_t*>features.start)[i] if offset <= features.size else -1
            if not 0 <= size <= features.size - offset:
                return malformed()
            parts[i].position, parts[i].event.features = item.position, Span(features.start + offset, size)
            (<Oracle>self.terms[i].oracle).prepare(&parts[i])
            item.single += self.terms[i].weight * parts[i].single
            offset += (size + 7) & ~7
        return 0

    cdef int start(self, Memo* chosen) except -1 nogil:
        cdef Item* parts = self.new_parts(chosen)
        cdef Py_ssize_t i
        for i in range(self.count):
            (<Oracle>self.terms[i].oracle).start(&parts[i].memo)

    cdef int add(self, Memo* chosen, Item* item) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.count):
            (<Oracle>self.terms[i].oracle).add(&part(chosen, i).memo, part(&item.memo, i))

    cdef double gain(self, Memo* chosen, Item* item, double floor) except -1 nogil:
        cdef double gain = 0, own
        cdef Py_ssize_t i
        for i in range(self.count):
            own = (<Oracle>self.terms[i].oracle).gain(&part(chosen, i).memo, part(&item.memo, i), 0)
            gain += self.terms[i].weight * own
        return gain

    cdef void compact(self) noexcept nogil:
        """A new generation of any term is one of the sum."""
        cdef Py_ssize_t i
        self.generation = 1
        for i in range(self.count):
            (<Oracle>self.terms[i].oracle).compact()
            self.generation += (<Oracle>self.terms[i].oracle).generation - 1

    cdef Item* new_parts(self, Memo* memo) except NULL nogil:
        cdef Parts* parts = <Parts*>zeros(sizeof(Parts) + self.count * sizeof(Item))
        parts.count, parts.at = self.count, <Item*>(parts + 1)
        memo.pointer, memo.dispose = parts, free_parts
        return parts.at


cdef inline Item* part(Memo* memo, Py_ssize_t i) noexcept nogil:
    return &(<Parts*>memo.pointer).at[i]


cdef void free_parts(void* parts) noexcept nogil:
    cdef Py_ssize_t i
    for i in range((<Parts*>parts).count):
        forget(&(<Parts*>parts).at[i].memo)
    free(parts)


cdef int malformed() except -1 with gil:
    raise ValueError("an item does not have a part for each term")


cdef class GivenOracle(Oracle):
    """Any objective f, less what some given items G already have of it: f(G ∪ S) - f(G).

    Every set starts out with the given items, whose positions run from `first_position` and belong to no other.
    An item's memo is a view of it for the inner oracle, to which it has another single value.
    """

    cdef Oracle inner
    cdef Column features
    cdef Item* given
    cdef Py_ssize_t count
    cdef Memo only_given

    def __cinit__(self, Oracle inner not None, Column given not None, int64_t first_position):
        cdef Py_ssize_t i
        self.inner, self.features, self.integral = inner, given, inner.integral
        self.given = <Item*>zeros(given.length * sizeof(Item))
        self.count = given.length
        for i in range(self.count):
            self.given[i].position, self.given[i].event.features = first_position + i, span(given, i)

    def __dealloc__(self):
        cdef Py_ssize_t i
        forget(&self.only_given)
        for i in range(self.count):
            forget(&self.given[i].memo)
        free(self.given)

    cdef int prepare(self, Item* item) except -1 nogil:
        if self.only_given.generation != self.generation:
            forget(&self.only_given)
            self.start(&self.only_given)
            self.only_given.generation = self.generation
        cdef Item* view = <Item*>zeros(sizeof(Item))
        item.memo.pointer, item.memo.dispose = view, free_view
        view.position, view.event = item.position, item.event
        self.inner.prepare(view)
        item.single = min(self.inner.gain(&self.only_given, view, 0), view.single)

    cdef int start(self, Memo* chosen) except -1 nogil:
        cdef Item* item
        cdef Py_ssize_t i
        self.inner.start(chosen)
        for i in range(self.count):
            item = &self.given[i]
            if item.memo.generation != self.generation:
                forget(&item.memo)
                self.inner.prepare(item)
                item.memo.generation = self.generation
            self.inner.add(chosen, item)

    cdef int add(self, Memo* chosen, Item* item) except -1 nogil:
        return self.inner.add(chosen, <Item*>item.memo.pointer)

    cdef double gain(self, Memo* chosen, Item* item, double floor) except -1 nogil:
        return self.inner.gain(chosen, <Item*>item.memo.pointer, floor)

    cdef void compact(self) noexcept nogil:
        self.inner.compact()
        self.generation = self.inner.generation


cdef void free_view(void* view) noexcept nogil:
    forget(&(<Item*>view).memo)
    free(view)
