# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Sets of tokens, numbered and inverted, so that the work of comparing them goes with the tokens that they share."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memset

from rollsieve.affinities.indices cimport check_indices
from rollsieve.encoding.columns cimport Column
from rollsieve.encoding.numbering cimport Numbering, known_number_of, number_of

import numpy as np

from rollsieve.encoding.numbering import numbered

cdef enum:
    PICKS_AT_ONCE = 16  # whose counts a compiler can keep in vector registers


@cython.final
cdef class TokenIndex:
    """Set i has the `tokens[starts[i]:starts[i + 1]]`, numbered from 0. A token that it repeats counts once."""

    cdef readonly object starts, tokens
    cdef Py_ssize_t sets
    cdef Numbering numbering
    cdef int64_t[::1] set_starts, token_starts
    cdef int32_t[::1] token_at, holder_at
    cdef const float[::1] sizes  # of the sets
    cdef bint inverted

    def __init__(self, Column features not None):
        cdef const uint64_t[::1] codes = np.frombuffer(features.values, np.uint64)
        cdef int32_t[::1] last_holder = np.empty(len(codes) + 1, np.int32)  # by token
        cdef Py_ssize_t row, entry, token, kept = 0
        if max(len(codes), len(features)) >= 2**31:
            raise OverflowError("a window's sample has 2³¹ tokens or more")
        self.sets, self.numbering = len(features), Numbering(len(codes) // 16)
        self.set_starts = self.starts = np.zeros(self.sets + 1, np.int64)
        self.token_at = tokens = np.empty(len(codes), np.int32)
        with nogil:
            for row in range(self.sets):
                for entry in range(features.bounds[row] // 8, features.bounds[row + 1] // 8):
                    last_holder[self.numbering.count] = -1  # in case the token is new
                    token = number_of(self.numbering, codes[entry])
                    if last_holder[token] != row:
                        last_holder[token], self.token_at[kept] = row, token
                        kept += 1
                self.set_starts[row + 1] = kept
        self.tokens = tokens[:kept]

    def numbers(self, const uint64_t[::1] codes):
        """Those of the tokens with these codes, and -1 for one that no set holds."""
        cdef int32_t[::1] numbers = np.empty(len(codes), np.int32)
        cdef Py_ssize_t entry
        for entry in range(codes.shape[0]):
            numbers[entry] = known_number_of(self.numbering, codes[entry])
        return numbers.base

    def token_weights(self, const double[::1] weights):
        """For each token, the sum of the weights of the sets that hold it."""
        if len(weights) != self.sets:
            raise ValueError("there must be one weight for each set")
        cdef double[::1] sums = np.zeros(self.numbering.count)
        cdef Py_ssize_t row, entry
        with nogil:
            for row in range(self.sets):
                for entry in range(self.set_starts[row], self.set_starts[row + 1]):
                    sums[self.token_at[entry]] += weights[row]
        return sums.base

    def sharing_most(self, const int64_t[::1] picks):
        """For each set, which of these shares the most tokens with it: the first of equals, or -1 if none does."""
        check_indices(picks, self.sets)
        cdef int64_t[::1] winners = np.full(self.sets, -1, np.int64)
        cdef int32_t[::1] most = np.zeros(self.sets, np.int32)
        cdef unsigned char[:, ::1] holds
        cdef int32_t[PICKS_AT_ONCE] shared
        cdef Py_ssize_t first, count, pick, row, entry
        for first in range(0, len(picks), PICKS_AT_ONCE):
            holds = np.zeros((self.numbering.count, PICKS_AT_ONCE), np.uint8)
            count = min(len(picks) - first, PICKS_AT_ONCE)
            with nogil:
                for pick in range(count):
                    for entry in range(self.set_starts[picks[first + pick]], self.set_starts[picks[first + pick] + 1]):
                        holds[self.token_at[entry], pick] = 1
                for row in range(self.sets):
                    memset(shared, 0, sizeof(shared))
                    for entry in range(self.set_starts[row], self.set_starts[row + 1]):
                        add_marks(shared, &holds[self.token_at[entry], 0])
                    for pick in range(count):
                        winners[row] = first + pick if shared[pick] > most[row] else winners[row]
                        most[row] = max(shared[pick], most[row])
        return winners.base

    def jaccard(self, const int64_t[::1] rows, const int64_t[::1] columns):
        """The Jaccard similarities of some sets to others. An empty set resembles none."""
        check_indices(rows, self.sets)
        check_indices(columns, self.sets)
        self.invert()
        cdef float[:, ::1] matrix = np.empty((len(rows), len(columns)), np.float32)
        cdef float[::1] shared = np.empty(self.sets, np.float32)
        cdef Py_ssize_t i, entry, other
        cdef float size
        with nogil:
            for i in range(rows.shape[0]):
                memset(&shared[0], 0, self.sets * sizeof(float))
                for entry in range(self.set_starts[rows[i]], self.set_starts[rows[i] + 1]):
                    self.count_holders(self.token_at[entry], &shared[0])
                size = max(self.sizes[rows[i]], 1)
                for other in range(self.sets):
                    shared[other] /= size + self.sizes[other] - shared[other]
                for other in range(columns.shape[0]):
                    matrix[i, other] = shared[columns[other]]
        return matrix.base

    def dice_distances(self, Column features not None):
        """From each of these other sets to all: the share of both sets' tokens that they do not have in common."""
        self.invert()
        cdef TokenIndex others = TokenIndex(features)
        cdef const int32_t[::1] own_number  # of each of the others' tokens
        cdef float[:, ::1] matrix = np.zeros((others.sets, self.sets), np.float32)
        cdef Py_ssize_t i, entry, other
        cdef float size
        codes = np.frombuffer(features.values, np.uint64)
        own_number = self.numbers(codes[numbered(codes)[0]])
        with nogil:
            for i in range(others.sets):
                for entry in range(others.set_starts[i], others.set_starts[i + 1]):
                    if own_number[others.token_at[entry]] >= 0:
                        self.count_holders(own_number[others.token_at[entry]], &matrix[i, 0])
                size = max(others.set_starts[i + 1] - others.set_starts[i], 1)
                for other in range(self.sets):
                    matrix[i, other] = <float>1 - <float>2 * matrix[i, other] / (size + self.sizes[other])
        return matrix.base

    cdef inline void count_holders(self, Py_ssize_t token, float* counts) noexcept nogil:
        cdef Py_ssize_t entry
        for entry in range(self.token_starts[token], self.token_starts[token + 1]):
            counts[self.holder_at[entry]] += 1

    cdef int invert(self) except -1:
        """Lists the sets that hold each token, when that is first needed."""
        if self.inverted:
            return 0
        self.token_starts = np.append(0, np.bincount(self.tokens, minlength=self.numbering.count).cumsum())
        self.holder_at, self.sizes = np.empty(len(self.tokens), np.int32), np.diff(self.starts).astype(np.float32)
        cdef int64_t[::1] free = self.token_starts.copy()
        cdef Py_ssize_t row, entry
        with nogil:
            for row in range(self.sets):
                for entry in range(self.set_starts[row], self.set_starts[row + 1]):
                    self.holder_at[free[self.token_at[entry]]] = row
                    free[self.token_at[entry]] += 1
        self.inverted = True


cdef inline void add_marks(int32_t* counts, const unsigned char* marks) noexcept nogil:
    cdef Py_ssize_t pick
    for pick in range(PICKS_AT_ONCE):
        counts[pick] += marks[pick]
