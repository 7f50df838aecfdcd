"""Greedy, swaps and steadiness, for a caller that has all the candidates at hand. A candidate is known by its row."""

cimport cython
from libc.stdlib cimport free

from rollsieve.algorithms.greedy cimport greedy, ranked, refine
from rollsieve.algorithms.incumbents cimport Incumbents
from rollsieve.algorithms.items cimport Items, append, clear, describe, extend_by_position, positions_of, prepare
from rollsieve.algorithms.limits cimport Limits
from rollsieve.algorithms.selection cimport Selection, empty, no_selection
from rollsieve.encoding.columns cimport Batch, Column
from rollsieve.objectives.oracle cimport Item, Oracle, forget, resize

import numpy as np

from rollsieve.objectives.composed_oracles import ScoreOracle


@cython.final
cdef class Pool:
    """The candidates as items in one block, which point into their batch. It must outlive every set of them."""

    cdef Batch candidates
    cdef Item* block
    cdef Items items

    def __cinit__(self, Batch candidates not None, Oracle oracle not None):
        cdef Py_ssize_t row
        self.candidates, self.block = candidates, <Item*>resize(NULL, candidates.length * sizeof(Item))
        with nogil:
            for row in range(candidates.length):
                describe(&self.block[row], candidates.event(row), row)  # with a reference that is never released
                append(&self.items, &self.block[row])
                prepare(&self.block[row], oracle)
            oracle.evaluations += candidates.length

    def __dealloc__(self):
        cdef Py_ssize_t row
        for row in range(self.items.size):
            forget(&self.block[row].memo)
        clear(&self.items)
        free(self.block)


def choose(Oracle oracle not None, Batch candidates not None, Limits limits, bint refines, incumbents, steady):
    """Rows within the limits. Given a `steady` share, the `incumbents` stay unless replacing them gains more."""
    cdef Pool pool = Pool(candidates, oracle)
    cdef Selection chosen = no_selection()
    cdef Incumbents last = None if steady is None else Incumbents(oracle, limits, steady, 0)
    try:
        with nogil:
            if refines:
                refine(&chosen, &pool.items, &limits, oracle)
            else:
                greedy(&chosen, &pool.items, &limits, oracle)
        if last is not None:
            extend_by_position(&last.members, &pool.items, incumbents[:limits.k])
            last.stabilize(&chosen, &pool.items, 0, 0)
        return positions_of(&chosen.members)
    finally:
        empty(&chosen)
        if last is not None:
            clear(&last.members)


def first_that_fit(Batch candidates not None, Limits limits):
    """The rows that the limits allow, if they are taken in their order."""
    scores = Column.of([score.tobytes() for score in np.arange(candidates.length, 0.0, -1)])
    scored = Batch(candidates.packed_times, candidates.ids, scores, candidates.data)
    return np.array(choose(ScoreOracle(), scored, limits, False, None, None), np.int64)


def rank(Oracle oracle not None, Column features not None):
    """All rows in greedy's order, each with its gain."""
    blank = Column.empty(features.length)
    cdef Pool pool = Pool(Batch(bytes(8 * features.length), blank, features, blank), oracle)
    return ranked(&pool.items, oracle)
