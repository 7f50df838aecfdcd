"""Where Python meets the algorithms: batches in, ranked items out."""

from libc.stdint cimport int64_t
from libc.stdlib cimport free

from rollsieve.algorithms.bounds cimport Bounds
from rollsieve.algorithms.greedy cimport greedy, ranked, refine
from rollsieve.algorithms.incumbents cimport Incumbents
from rollsieve.algorithms.items cimport (
    Items, append, clear, drop_before, new_item, no_items, positions_of, release, sort_distinct,
)
from rollsieve.algorithms.observer cimport Algorithm, Observer
from rollsieve.algorithms.peaks cimport Peaks, clear_peaks, no_peaks, total
from rollsieve.algorithms.selection cimport Selection, empty, no_selection
from rollsieve.algorithms.sieves cimport negligible
from rollsieve.encoding.columns cimport Batch, Column, Event, Span, gather
from rollsieve.excluded cimport Excluded
from rollsieve.objectives.oracle cimport Item, Oracle, resize

from rollsieve.algorithms.baselines import RandomSample, WholeWindow
from rollsieve.algorithms.bidirectional import Bidirectional
from rollsieve.algorithms.histogram import SmoothHistogram
from rollsieve.algorithms.reserve import Reserve
from rollsieve.excluded import NOTHING
from rollsieve.objectives.composed_oracles import GivenOracle
from rollsieve.selector import Choice

BLOCKS = 32  # per window; the reserve holds k items of each

cdef object new_tuple = tuple.__new__  # a named tuple's own constructor is in Python
cdef double ROUNDING = 1e-12  # the share by which a bound is raised, so that rounding cannot undercut the optimum


cdef class AlgorithmSelector:
    """A `Selector` that runs an algorithm, and may refine its answers from a reserve and steady them by incumbents.

    All four parts see every item. Not safe for two threads at once.
    """

    cdef Oracle oracle
    cdef Algorithm algorithm
    cdef Observer reserve, incumbents
    cdef Bounds bounds
    cdef bint refines, steadies
    cdef public Excluded excluded

    def __cinit__(self, settings):
        oracle, limits = settings.new_oracle(), settings.limits
        if settings.given:
            oracle = GivenOracle(oracle, Column.of(settings.given), first_position=-len(settings.given))
        slides_per_block = -(-settings.grid.size // (settings.grid.slide * BLOCKS))
        self.oracle, self.algorithm = oracle, new_algorithm(settings, oracle)
        self.bounds = Bounds(oracle, limits, slides_per_block)
        self.refines, self.steadies = settings.refines, settings.steady is not None
        self.excluded = NOTHING
        idle = Observer(oracle, limits)
        self.reserve = Reserve(oracle, limits, slides_per_block) if self.refines else idle
        self.incumbents = Incumbents(oracle, limits, settings.steady, settings.ratio) if self.steadies else idle

    @property
    def evaluations(self):
        return self.oracle.evaluations

    def open_slide(self, int64_t number):
        open_all(self, number)

    def expire(self, int64_t start):
        expire_all(self, start)

    def feed(self, Batch batch not None, Py_ssize_t start, Py_ssize_t stop, int64_t position, int64_t size=0,
             int64_t slide=0):
        cdef Py_ssize_t row
        cdef Item* item
        if not 0 <= start <= stop <= batch.length:
            raise IndexError(f"rows {start} to {stop} of {batch.length}")
        with nogil:
            for row in range(start, stop):
                if slide and (position + size) % slide == 0:
                    open_all(self, position // slide)
                self.oracle.compact()
                item = new_item(batch.event(row), position, self.oracle)
                try:
                    if not negligible(item) and item.cost <= self.algorithm.limits.budget:
                        self.algorithm.offer(item)
                        self.bounds.offer(item)
                        # Excluded items would crowd their stand-ins out of the reserve. The sieves keep the best.
                        if not self.excluded.hides(item.event.id, position):
                            self.reserve.offer(item)
                        self.incumbents.offer(item)
                finally:
                    release(item)
                position += 1
                if slide and position % slide == 0:
                    expire_all(self, position + slide - size)
        return stop - start

    def take_over(self, other, end):
        """Its answers depend on the window's events alone, but for `steady`, which the last one goes without."""

    def answer(self, int64_t start, int64_t end, point=None):
        cdef Selection chosen = no_selection()
        cdef Peaks singles = no_peaks()
        cdef double bound
        try:
            with nogil:
                self.bounds.largest_singles(&singles)
                bound = min(self.algorithm.choose(&chosen, start), total(&singles))
                if self.algorithm.constrained:
                    bound = min(bound, self.bounds.constrained_singles())
                if self.refines or self.steadies or self.excluded.known.count:
                    bound = self.improve(&chosen, start, end, bound)
            bound *= 1 if self.oracle.integral else 1 + ROUNDING
            picks = [describe(chosen.members.at[i], gain) for i, gain in ranked(&chosen.members, self.oracle)]
            largest = [singles.values[i] for i in range(singles.size)]
            return new_tuple(Choice, (picks, bound, largest, (), (), (), 0, None))
        finally:
            empty(&chosen)
            clear_peaks(&singles)

    cdef double improve(self, Selection* chosen, int64_t start, int64_t end, double bound) except -1 nogil:
        """Looks among all live items for a better `chosen`, and returns a bound that is no worse."""
        cdef Items pool = no_items()
        cdef Selection refined = no_selection()
        cdef double proved = chosen.value, pool_bound
        try:
            self.collect(&pool)
            drop_before(&pool, start)
            if self.excluded.known.count:
                proved = self.withdraw(chosen, &pool)
            if self.refines:
                pool_bound = refine(&refined, &pool, &self.algorithm.limits, self.oracle)
                if refined.value >= chosen.value:
                    chosen[0], refined = refined, chosen[0]
                self.bounds.consider(chosen, pool_bound, bound, start, end)
                bound = min(bound, self.bounds.witnessed(start))
            if self.steadies:
                (<Incumbents>self.incumbents).stabilize(chosen, &pool, proved, bound)
            return bound
        finally:
            empty(&refined)
            clear(&pool)

    cdef double withdraw(self, Selection* chosen, Items* pool) except -1 nogil:
        """Drops the excluded items, and chooses anew if one was chosen. Returns the value that is still proved."""
        drop_excluded(pool, self.excluded)
        if self.steadies:
            drop_excluded(&(<Incumbents>self.incumbents).members, self.excluded)
        if not drop_excluded(&chosen.members, self.excluded):
            return chosen.value
        empty(chosen)
        greedy(chosen, pool, &self.algorithm.limits, self.oracle)
        return 0

    cdef int collect(self, Items* held) except -1 nogil:
        self.algorithm.collect(held)
        self.bounds.collect(held)
        self.reserve.collect(held)
        self.incumbents.collect(held)
        sort_distinct(held)

    def items_held(self):
        cdef Items held = no_items()
        try:
            self.collect(&held)
            return held.size
        finally:
            clear(&held)

    def dump(self):
        cdef Items held = no_items()
        cdef Event* events = NULL
        cdef Py_ssize_t i
        try:
            self.collect(&held)
            events = <Event*>resize(NULL, held.size * sizeof(Event))
            for i in range(held.size):
                events[i] = held.at[i].event
            return gather(events, held.size), [positions_of(&held), [(<Observer>part).dump() for part in self.parts()]]
        finally:
            free(events)
            clear(&held)

    def load(self, Batch batch not None, structure):
        cdef Items stock = no_items()
        cdef Item* item
        positions, parts = structure
        if len(positions) != batch.length or positions != sorted(set(positions)):
            raise ValueError("the stored items do not match their positions")
        try:
            for row, position in enumerate(positions):
                item = new_item(batch.event(row), position, self.oracle)
                try:
                    append(&stock, item)
                finally:
                    release(item)
            for part, dumped in zip(self.parts(), parts, strict=True):
                (<Observer>part).load(&stock, dumped)
        finally:
            clear(&stock)

    cdef tuple parts(self):
        return self.algorithm, self.bounds, self.reserve, self.incumbents


cdef Algorithm new_algorithm(settings, oracle):
    if settings.subwindow is not None:
        return Bidirectional(oracle, settings.limits, settings.epsilon, settings.subwindow)
    if settings.algorithm == "smooth":
        return SmoothHistogram(oracle, settings.limits, settings.epsilon)
    return (WholeWindow if settings.algorithm == "greedy" else RandomSample)(oracle, settings.limits)


cdef bint drop_excluded(Items* items, Excluded excluded) noexcept nogil:
    """Returns whether there were any."""
    cdef Py_ssize_t i, kept = 0, size = items.size
    for i in range(size):
        if excluded.hides(items.at[i].event.id, items.at[i].position):
            release(items.at[i])
        else:
            items.at[kept] = items.at[i]
            kept += 1
    items.size = kept
    return kept < size


cdef void open_all(AlgorithmSelector selector, int64_t number) noexcept nogil:
    selector.algorithm.open_slide(number)
    selector.bounds.open_slide(number)
    selector.reserve.open_slide(number)


cdef void expire_all(AlgorithmSelector selector, int64_t start) noexcept nogil:
    selector.algorithm.expire(start)
    selector.bounds.expire(start)
    selector.reserve.expire(start)
    selector.incumbents.expire(start)


cdef tuple describe(const Item* item, double gain):
    cdef const Event* event = &item.event
    return item.position, gain, (event.time, copy(event.id), copy(event.features), copy(event.data))


cdef inline bytes copy(Span span):
    return span.start[:span.size]
