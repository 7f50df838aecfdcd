"""Coverage as bit operations.

Tokens are numbered in order of appearance. A set is a bitset over those numbers, and an item is the list of the
64-bit words that it touches, so one gain costs a few words whether the universe is small and dense or huge and
sparse. The numbering is private: when tokens that have left the window crowd it, it starts afresh in a new generation.

With short slides most sets are dropped after a few gains, which would not pay for a bitset. So a young set of small
items only lists them. An arriving item meets the same members in many such sets, and is compared with each once.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memset

from rollsieve.encoding.numbering cimport Entry, Numbering, entry_for
from rollsieve.objectives.kernels cimport Word, ones, shared, use_vector
from rollsieve.objectives.oracle cimport Item, Memo, Oracle, resize

cdef enum:
    SPARE_TOKENS = 1 << 15  # how many tokens may be numbered before it is worth asking which are still held
    SMALL = 127  # tokens of an item that a set may list
    MARKABLE = 63  # tokens of an item whose overlap with another fits a word
    MOST_LISTED = 12  # members; with more, `Covered` would outgrow the allocator's quick sizes
    YOUNG = 200  # gains


cdef struct Words:
    Py_ssize_t count
    Word* words  # follows in the same block, and for a small item room for the numbers
    uint32_t* numbers  # of its tokens, once they have been needed
    Py_ssize_t tokens  # at most, until then
    int64_t marking  # the one during which `overlap` was noted, or its negative if this is the marked item
    uint64_t overlap  # a bit for each token of the marked item that this one has too


cdef struct Bitset:
    Py_ssize_t length
    uint64_t* bits


cdef struct Covered:
    Bitset bitset  # without bits while the members are listed
    int listed, questions
    Words* members[MOST_LISTED]


cdef class CoverageOracle(Oracle):
    cdef Numbering tokens  # a token's number is its rank there
    cdef bint vector
    cdef Py_ssize_t carried  # tokens of the items that outlived the last generation
    cdef Bitset scratch  # all zero between calls
    cdef int64_t marking  # how many items have been marked
    cdef uint8_t* marks  # by number: the token's place in the marked item, from 1, or 0
    cdef Py_ssize_t mark_count, marked_count
    cdef uint32_t[MARKABLE] marked

    def __cinit__(self):
        self.integral, self.vector, self.tokens = True, use_vector(), Numbering(32)

    def __dealloc__(self):
        free(self.scratch.bits)
        free(self.marks)

    cdef int prepare(self, Item* item) except -1 nogil:
        cdef const int64_t* tokens = <const int64_t*>item.event.features.start
        cdef Py_ssize_t count = item.event.features.size // sizeof(int64_t), distinct = 0, i, number
        self.tokens.reserve(count)
        cdef Py_ssize_t length = (self.tokens.count + count) // 64 + 1
        lengthen(&self.scratch, length)

        cdef size_t size = sizeof(Words) + (min(count, length) + 1) * sizeof(Word)
        cdef Words* touched = <Words*>resize(NULL, size + (count <= SMALL) * count * sizeof(uint32_t))
        touched[0] = Words(0, <Word*>(touched + 1), NULL, count, 0, 0)
        item.memo.pointer, item.memo.dispose = touched, free
        # In locals, since the compiler cannot know that the stores below leave the fields alone.
        cdef uint64_t* bits = self.scratch.bits
        cdef Word* words = touched.words
        cdef Entry* table = self.tokens.table
        cdef Entry* entry
        cdef int table_bits = self.tokens.bits
        cdef Py_ssize_t numbered = self.tokens.count, found = 0
        for i in range(count):
            entry = entry_for(table, table_bits, tokens[i])
            if not entry.rank:
                numbered += 1
                entry[0] = Entry(tokens[i], numbered)
            number = entry.rank
            words[found].index = number >> 6  # kept only if the word is new, which no branch could predict
            found += not bits[number >> 6]
            bits[number >> 6] |= 1ULL << (number & 63)
        for i in range(found):
            words[i].bits, bits[words[i].index] = bits[words[i].index], 0
            distinct += ones(words[i].bits)
        self.tokens.count, touched.count = numbered, found

        self.carried += <Py_ssize_t>item.single
        item.single = distinct

    cdef int start(self, Memo* chosen) except -1 nogil:
        cdef Covered* covered = <Covered*>resize(NULL, sizeof(Covered))
        covered.bitset, covered.listed, covered.questions = Bitset(0, NULL), 0, 0
        chosen.pointer, chosen.dispose = covered, free_covered

    cdef int add(self, Memo* chosen, Item* item) except -1 nogil:
        cdef Covered* covered = <Covered*>chosen.pointer
        cdef Words* touched = <Words*>item.memo.pointer
        if not covered.bitset.bits and touched.tokens <= SMALL and covered.listed < MOST_LISTED:
            if not touched.numbers:
                list_numbers(touched)
            covered.members[covered.listed] = touched
            covered.listed += 1
            return 0
        self.unlist(covered)
        return self.cover(&covered.bitset, touched)

    cdef double gain(self, Memo* chosen, Item* item, double floor) except -1 nogil:
        cdef Covered* covered = <Covered*>chosen.pointer
        cdef Words* touched = <Words*>item.memo.pointer
        cdef Bitset* bitset = &covered.bitset
        if covered.listed:
            return self.gain_over_listed(covered, item, floor)
        return item.single - shared(self.vector, touched.words, touched.count, bitset.bits, bitset.length)

    cdef double gain_over_listed(self, Covered* covered, Item* item, double floor) except -1 nogil:
        cdef Words* touched = <Words*>item.memo.pointer
        cdef Words* member
        cdef Bitset* bitset = &covered.bitset
        cdef uint64_t overlap = 0, own
        cdef Py_ssize_t i, j
        covered.questions += 1
        if not floor or touched.tokens > MARKABLE or covered.questions > YOUNG:
            self.unlist(covered)
            return item.single - shared(self.vector, touched.words, touched.count, bitset.bits, bitset.length)
        if touched.marking != -self.marking or self.mark_count <= self.tokens.count:
            self.mark(touched)
        for i in range(covered.listed):
            member = covered.members[i]
            if member.marking != self.marking:
                own = 0
                for j in range(member.tokens):
                    own |= 1ULL << self.marks[member.numbers[j]]
                member.marking, member.overlap = self.marking, own
            overlap |= member.overlap
        return item.single - ones(overlap >> 1)

    cdef int mark(self, Words* touched) except -1 nogil:
        cdef Py_ssize_t i
        if not touched.numbers:
            list_numbers(touched)
        if self.mark_count <= self.tokens.count:
            self.marks = <uint8_t*>memset(resize(self.marks, 2 * self.tokens.count + 1), 0, 2 * self.tokens.count + 1)
            self.mark_count = 2 * self.tokens.count + 1
        for i in range(self.marked_count):
            self.marks[self.marked[i]] = 0
        for i in range(touched.tokens):
            self.marked[i], self.marks[touched.numbers[i]] = touched.numbers[i], i + 1
        self.marking += 1
        self.marked_count, touched.marking = touched.tokens, -self.marking

    cdef int unlist(self, Covered* covered) except -1 nogil:
        while covered.listed:
            covered.listed -= 1
            self.cover(&covered.bitset, covered.members[covered.listed])

    cdef int cover(self, Bitset* bitset, const Words* touched) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(touched.count):
            if touched.words[i].index >= bitset.length:
                lengthen(bitset, self.tokens.count // 64 + 1)
            bitset.bits[touched.words[i].index] |= touched.words[i].bits

    cdef void compact(self) noexcept nogil:
        # A new generation renumbers the items still held, so it must be paid for by as many new tokens.
        if self.tokens.count > SPARE_TOKENS + 2 * self.carried:
            memset(self.tokens.table, 0, sizeof(Entry) << self.tokens.bits)
            self.tokens.count = self.carried = 0
            self.generation += 1


cdef void list_numbers(Words* touched) noexcept nogil:
    cdef Py_ssize_t i
    cdef uint64_t bits
    touched.numbers, touched.tokens = <uint32_t*>(touched.words + touched.count), 0
    for i in range(touched.count):
        bits = touched.words[i].bits
        while bits:
            touched.numbers[touched.tokens] = 64 * touched.words[i].index + ones(~bits & (bits - 1))
            touched.tokens += 1
            bits &= bits - 1


cdef inline int lengthen(Bitset* bitset, Py_ssize_t length) except -1 nogil:
    if length > bitset.length:
        bitset.bits = <uint64_t*>resize(bitset.bits, length * sizeof(uint64_t))
        memset(bitset.bits + bitset.length, 0, (length - bitset.length) * sizeof(uint64_t))
        bitset.length = length


cdef void free_covered(void* covered) noexcept nogil:
    free((<Covered*>covered).bitset.bits)
    free(covered)
