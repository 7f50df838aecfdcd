"""Objectives that are a weighted sum, over tokens, of a concave function of how much of the token is held.

An item is a list of (token, amount) with distinct tokens. A set is a table from token to its level.
"""

from cpython.bytes cimport PyBytes_AS_STRING
from libc.math cimport log1p, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free

from rollsieve.objectives.oracle cimport Item, Memo, Oracle, resize, zeros

cdef enum Curve:
    CHANCE  # the level is the probability that the token is covered
    SQRT  # the level is the sum of the amounts, here and below
    LOG


cdef struct Amount:
    int64_t token
    double amount


cdef struct Levels:
    Amount* table  # open addressing, at most half full; a level of 0 marks a free entry
    int bits
    Py_ssize_t size


cdef class SeparableOracle(Oracle):
    cdef Curve curve
    cdef bytes packed_weights
    cdef const Amount* weights  # by token
    cdef Py_ssize_t weight_count
    cdef double default_weight

    def __cinit__(self, str curve, bytes weights not None, double default_weight):
        self.curve = {"chance": CHANCE, "sqrt": SQRT, "log": LOG}[curve]
        self.packed_weights, self.default_weight = weights, default_weight
        self.weights, self.weight_count = <const Amount*>PyBytes_AS_STRING(weights), len(weights) // sizeof(Amount)

    cdef int prepare(self, Item* item) except -1 nogil:
        cdef const Amount* amounts = <const Amount*>item.event.features.start
        cdef Py_ssize_t count = count_of(item), i
        cdef double* weights = <double*>resize(NULL, count * sizeof(double))
        item.memo.pointer, item.memo.dispose, item.single = weights, free, 0
        for i in range(count):
            weights[i] = self.weight_of(amounts[i].token)
            item.single += weights[i] * self.rise(0, amounts[i].amount)

    cdef int start(self, Memo* chosen) except -1 nogil:
        cdef Levels* levels = <Levels*>zeros(sizeof(Levels))
        chosen.pointer, chosen.dispose = levels, free_levels
        return rehash(levels, 4)

    cdef int add(self, Memo* chosen, Item* item) except -1 nogil:
        cdef Levels* levels = <Levels*>chosen.pointer
        cdef const Amount* amounts = <const Amount*>item.event.features.start
        cdef Amount* entry
        cdef Py_ssize_t i
        while 2 * (levels.size + count_of(item)) > (<Py_ssize_t>1) << levels.bits:
            rehash(levels, levels.bits + 1)
        for i in range(count_of(item)):
            entry = find(levels, amounts[i].token)
            levels.size += not entry.amount
            entry.token = amounts[i].token
            entry.amount += amounts[i].amount * (1 - entry.amount if self.curve == CHANCE else 1)

    cdef double gain(self, Memo* chosen, Item* item, double floor) except -1 nogil:
        cdef const Amount* amounts = <const Amount*>item.event.features.start
        cdef const double* weights = <const double*>item.memo.pointer
        cdef double gain = 0
        cdef Py_ssize_t i
        for i in range(count_of(item)):
            gain += weights[i] * self.rise(find(<Levels*>chosen.pointer, amounts[i].token).amount, amounts[i].amount)
        return gain if gain > 0 else 0

    cdef inline double rise(self, double level, double amount) noexcept nogil:
        """In forms that lose no digits when the amount is small beside the level."""
        if self.curve == CHANCE:
            return (1 - level) * amount
        if self.curve == SQRT:
            return amount / (sqrt(level + amount) + sqrt(level))
        return log1p(amount / (1 + level))

    cdef inline double weight_of(self, int64_t token) noexcept nogil:
        cdef Py_ssize_t low = 0, high = self.weight_count, middle
        while low < high:
            middle = (low + high) // 2
            if self.weights[middle].token == token:
                return self.weights[middle].amount
            if self.weights[middle].token < token:
                low = middle + 1
            else:
                high = middle
        return self.default_weight


cdef inline Py_ssize_t count_of(const Item* item) noexcept nogil:
    return item.event.features.size // sizeof(Amount)


cdef inline Amount* find(const Levels* levels, int64_t token) noexcept nogil:
    cdef uint64_t place = (<uint64_t>token * 0x9E3779B97F4A7C15ULL) >> (64 - levels.bits)
    while levels.table[place].amount and levels.table[place].token != token:
        place = (place + 1) & ((1ULL << levels.bits) - 1)
    return &levels.table[place]


cdef int rehash(Levels* levels, int bits) except -1 nogil:
    cdef Levels old = levels[0]
    cdef Py_ssize_t i
    levels.table = <Amount*>zeros(sizeof(Amount) << bits)
    levels.bits = bits
    for i in range((<Py_ssize_t>1) << old.bits if old.table else 0):
        if old.table[i].amount:
            find(levels, old.table[i].token)[0] = old.table[i]
    free(old.table)


cdef void free_levels(void* levels) noexcept nogil:
    free((<Levels*>levels).table)
    free(levels)
