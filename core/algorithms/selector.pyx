"""Where Python meets the algorithms: batches in, ranked items out."""

from libc.stdint cimport int64_t
from libc.stdlib cimport free

from rollsieve.algorithms.algorithm cimport Algorithm
from rollsieve.algorithms.greedy cimport greedy, swap
from rollsieve.algorithms.items cimport (
    Items, append, clear, drop_before, new_item, no_items, positions_of, release, sort_distinct,
)
from rollsieve.algorithms.selection cimport Selection, admit, empty, gain_of, no_selection
from rollsieve.algorithms.sieves cimport negligible
from rollsieve.encoding.columns cimport Batch, Event, Span, gather
from rollsieve.objectives.oracle cimport Item, Oracle, resize

cdef double ROUNDING = 1e-12  # the share by which a bound is raised, so that rounding cannot undercut the optimum


cdef class Selector:
    """Runs an algorithm, and with a reserve also refines its answers. Not safe for two threads at once."""

    cdef Algorithm algorithm, reserve
    cdef Oracle oracle
    cdef bint refines

    def __cinit__(self, Algorithm algorithm not None, Algorithm reserve):
        self.algorithm, self.oracle = algorithm, algorithm.oracle
        self.refines = reserve is not None
        self.reserve = reserve if self.refines else Algorithm(self.oracle, algorithm.k)

    def open_slide(self, int64_t number):
        self.algorithm.open_slide(number)
        self.reserve.open_slide(number)

    def feed(self, Batch batch not None, Py_ssize_t start, Py_ssize_t stop, int64_t position):
        """Offers rows `start` to `stop`, the first of which has the given position in the stream."""
        cdef Py_ssize_t row
        cdef Item* item
        if not 0 <= start <= stop <= batch.length:
            raise IndexError(f"rows {start} to {stop} of {batch.length}")
        with nogil:
            for row in range(start, stop):
                self.oracle.tidy()
                item = new_item(batch.event(row), position + row - start, self.oracle)
                try:
                    if not negligible(item):
                        self.algorithm.offer(item)
                        self.reserve.offer(item)
                finally:
                    release(item)

    def expire(self, int64_t start):
        self.algorithm.expire(start)
        self.reserve.expire(start)

    def answer(self, int64_t start):
        """For the window from `start`: (position, gain, event) of each chosen item, best first, and a bound."""
        cdef Selection chosen = no_selection()
        cdef double bound
        try:
            with nogil:
                bound = self.algorithm.choose(&chosen, start)
                if self.refines:
                    self.refine(&chosen, start)
            return self.rank(&chosen.members), bound if self.oracle.integral else bound * (1 + ROUNDING)
        finally:
            empty(&chosen)

    cdef int refine(self, Selection* chosen, int64_t start) except -1 nogil:
        """Replaces `chosen` if greedy and swaps over the live items do as well, so the guarantee stands."""
        cdef Items pool = no_items()
        cdef Selection refined = no_selection()
        try:
            self.collect(&pool)
            drop_before(&pool, start)
            greedy(&refined, &pool, self.algorithm.k, self.oracle)
            if refined.members.size == self.algorithm.k:
                swap(&refined, &pool, self.oracle)
            if refined.value >= chosen.value:
                chosen[0], refined = refined, chosen[0]
        finally:
            empty(&refined)
            clear(&pool)
        return 0

    cdef list rank(self, const Items* members):
        """In greedy's order. Members that the others have made redundant come last, with no gain."""
        cdef Selection ranked = no_selection(), prefix = no_selection()
        cdef Py_ssize_t i
        cdef Item* item
        cdef double gain
        gains = {}
        try:
            greedy(&ranked, members, members.size, self.oracle)
            for i in range(ranked.members.size):
                item = ranked.members.at[i]
                gain = gain_of(&prefix, item, self.oracle, 0)
                admit(&prefix, item, gain)
                gains[item.position] = describe(item, gain)
            for i in range(members.size):
                if members.at[i].position not in gains:
                    gains[members.at[i].position] = describe(members.at[i], 0)
            return list(gains.values())
        finally:
            empty(&ranked)
            empty(&prefix)

    cdef int collect(self, Items* held) except -1 nogil:
        self.algorithm.collect(held)
        self.reserve.collect(held)
        sort_distinct(held)
        return 0

    def items_held(self):
        cdef Items held = no_items()
        try:
            self.collect(&held)
            return held.size
        finally:
            clear(&held)

    def dump(self):
        """Every item held, once, and the structure that refers to them."""
        cdef Items held = no_items()
        cdef Event* events = NULL
        cdef Py_ssize_t i
        try:
            self.collect(&held)
            events = <Event*>resize(NULL, held.size * sizeof(Event))
            for i in range(held.size):
                events[i] = held.at[i].event
            return gather(events, held.size), [positions_of(&held), self.algorithm.dump(), self.reserve.dump()]
        finally:
            free(events)
            clear(&held)

    def load(self, Batch batch not None, structure):
        """The inverse of `dump`, on a new selector."""
        cdef Items stock = no_items()
        cdef Item* item
        positions, algorithm, reserve = structure
        if len(positions) != batch.length or positions != sorted(set(positions)):
            raise ValueError("the stored items do not match their positions")
        try:
            for row, position in enumerate(positions):
                item = new_item(batch.event(row), position, self.oracle)
                try:
                    append(&stock, item)
                finally:
                    release(item)
            self.algorithm.load(&stock, algorithm)
            self.reserve.load(&stock, reserve)
        finally:
            clear(&stock)


cdef tuple describe(const Item* item, double gain):
    cdef const Event* event = &item.event
    return item.position, gain, (event.time, copy(event.id), copy(event.features), copy(event.data))


cdef inline bytes copy(Span span):
    return span.start[:span.size]
