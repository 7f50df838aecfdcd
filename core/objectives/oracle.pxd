from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memset

from rollsieve.encoding.columns cimport Event


cdef struct Memo:
    # What an oracle has worked out about an item or a set. It can be dropped and rebuilt at any time, so it is
    # never saved, and it is stale once its generation is not the oracle's.
    void* pointer
    void (*dispose)(void*) noexcept nogil
    int64_t generation


cdef struct Item:
    Event event
    int64_t position
    uint64_t id_digest
    double single  # the value of this item alone
    Py_ssize_t references
    Memo memo
    double cost
    uint64_t group


cdef class Oracle:
    cdef int64_t generation
    cdef readonly int64_t evaluations  # of single values and gains
    cdef bint integral  # every gain is a whole number

    cdef int prepare(self, Item* item) except -1 nogil
    cdef int start(self, Memo* chosen) except -1 nogil
    cdef int add(self, Memo* chosen, Item* item) except -1 nogil
    cdef double gain(self, Memo* chosen, Item* item, double floor) except -1 nogil
    cdef void compact(self) noexcept nogil

    cdef int open_survey(self, Item** pool, Py_ssize_t size, Py_ssize_t moves, bint recurs) except -1 nogil
    cdef int survey(self, Py_ssize_t row, int sign, double* estimates) except -1 nogil
    cdef void close_survey(self) noexcept nogil


cdef void* resize(void* block, size_t size) except NULL nogil


cdef inline void* zeros(size_t size) except NULL nogil:
    return memset(resize(NULL, size), 0, size)


cdef inline double estimate_error() noexcept nogil:
    """An estimate only ever rules an item out, and by more than this. So it cannot show in an answer."""
    return 1e-7


cdef inline void forget(Memo* memo) noexcept nogil:
    if memo.pointer:
        memo.dispose(memo.pointer)
    memo[0] = Memo(NULL, NULL, 0)
