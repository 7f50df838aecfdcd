"""Upper bounds on a window's optimum that hold whatever the algorithm. `docs/guarantees.md` has the proofs."""

from libc.math cimport INFINITY
from libc.stdint cimport INT64_MIN
from libc.stdlib cimport free
from libc.string cimport memmove, memset

from rollsieve.algorithms.ceiling cimport clear_ceiling, dump_ceiling, height, load_ceiling, merge_ceiling, note_gain
from rollsieve.algorithms.items cimport Items, extend
from rollsieve.algorithms.observer cimport loaded
from rollsieve.algorithms.peaks cimport clear_peaks, floor_of, note, total
from rollsieve.algorithms.selection cimport assign, dump_selection, empty, gain_of, load_selection
from rollsieve.objectives.oracle cimport Item, resize

cdef enum:
    MOST_WITNESSES = 4


cdef class Bounds(Observer):
    """Keeps two bounds. Where items hardly overlap, the sum of the k largest single values is nearly exact.

    Where they overlap much, a *witness* is: any set, plus the k largest gains that the window's items have over it.
    A recent summary makes a good one, though it counts only once it has seen a whole window go by.
    """

    def __cinit__(self, oracle, limits, int64_t slides_per_block):
        self.slides_per_block, self.block_end = slides_per_block, INT64_MIN

    def __dealloc__(self):
        while self.block_count:
            drop_block(self)
        while self.witness_count:
            drop_witness(self)
        free(self.blocks)
        free(self.witnesses)

    cdef void open_slide(self, int64_t number) noexcept nogil:
        self.slide = number

    cdef int offer(self, Item* item) except -1 nogil:
        cdef Witness* witness
        cdef double floor
        if self.slide >= self.block_end or not self.block_count:
            self.add_block()
            self.block_end = self.slide + self.slides_per_block
        self.blocks[self.block_count - 1].newest = item.position
        note(&self.blocks[self.block_count - 1].singles, item.single, self.k)
        if self.constrained:
            return note_constrained(self, item)
        for witness in self.witnesses[:self.witness_count]:
            floor = floor_of(&witness.gains, self.k)
            if item.single > floor:
                note(&witness.gains, gain_of(&witness.chosen, item, self.oracle, floor), self.k)
        return 0

    cdef void expire(self, int64_t start) noexcept nogil:
        while self.block_count and self.blocks[0].newest < start:
            drop_block(self)

    cdef int largest_singles(self, Peaks* singles) except -1 nogil:
        cdef Block* block
        cdef double value
        for block in self.blocks[:self.block_count]:
            for value in block.singles.values[:block.singles.size]:
                if not note(singles, value, self.k):
                    break

    cdef double constrained_singles(self) except -1 nogil:
        """The most that the single values of a set within the limits add up to."""
        cdef Ceiling singles
        cdef Block* block
        memset(&singles, 0, sizeof(Ceiling))
        try:
            for block in self.blocks[:self.block_count]:
                merge_ceiling(&singles, &block.constrained_singles, &self.limits)
            return height(&singles, &self.limits, self.oracle)
        finally:
            clear_ceiling(&singles)

    cdef double witnessed(self, int64_t start) noexcept nogil:
        if not self.witness_count or self.witnesses[0].since > start:
            return INFINITY
        cdef Witness* witness = &self.witnesses[0]
        while witness + 1 < self.witnesses + self.witness_count and witness[1].since <= start:
            witness += 1
        cdef double gains = total(&witness.gains)
        if self.constrained:
            gains = min(gains, height(&witness.constrained_gains, &self.limits, self.oracle))
        return witness.chosen.value + gains

    cdef int consider(
        self, const Selection* chosen, double expected, double bound, int64_t start, int64_t end
    ) except -1 nogil:
        """Twice a window, takes its summary for a witness, if that is `expected` to beat the other bounds."""
        while self.witness_count and (
            self.witnesses[0].since < start - (end - start)
            or (self.witness_count > 1 and self.witnesses[1].since <= start)
        ):
            drop_witness(self)
        cdef Py_ssize_t count = self.witness_count
        cdef bint due = not count or 2 * (end - self.witnesses[count - 1].since) >= end - start
        if due and count < MOST_WITNESSES and expected < bound:
            assign(&self.add_witness(end).chosen, chosen)

    cdef Block* add_block(self) except NULL nogil:
        self.blocks = <Block*>resize(self.blocks, (self.block_count + 1) * sizeof(Block))
        self.block_count += 1
        return <Block*>memset(&self.blocks[self.block_count - 1], 0, sizeof(Block))

    cdef Witness* add_witness(self, int64_t since) except NULL nogil:
        self.witnesses = <Witness*>resize(self.witnesses, (self.witness_count + 1) * sizeof(Witness))
        cdef Witness* witness = <Witness*>memset(&self.witnesses[self.witness_count], 0, sizeof(Witness))
        witness.since = since
        self.witness_count += 1
        return witness

    cdef int collect(self, Items* held) except -1 nogil:
        cdef Witness* witness
        for witness in self.witnesses[:self.witness_count]:
            extend(held, &witness.chosen.members)

    cdef object dump(self):
        cdef Witness* witness
        cdef Py_ssize_t i
        blocks = [
            [self.blocks[i].newest, listed(&self.blocks[i].singles), *optional(&self.blocks[i].constrained_singles)]
            for i in range(self.block_count)
        ]
        witnesses = []
        for witness in self.witnesses[:self.witness_count]:
            gains = [listed(&witness.gains), *optional(&witness.constrained_gains)]
            witnesses.append([witness.since, dump_selection(&witness.chosen), *gains])
        return [self.slide, self.block_end, blocks, witnesses]

    cdef int load(self, const Items* stock, dumped) except -1:
        cdef Block* block
        cdef Witness* witness
        slide, self.block_end, blocks, witnesses = dumped
        self.slide = loaded(slide)
        for newest, singles, *ceiling in blocks:
            block = self.add_block()
            block.newest = newest
            for value in singles:
                note(&block.singles, value, self.k)
            load_ceiling(&block.constrained_singles, ceiling[0] if ceiling else (), &self.limits)
        for since, chosen, gains, *ceiling in witnesses:
            witness = self.add_witness(loaded(since))
            load_selection(&witness.chosen, stock, chosen, self.k)
            for value in gains:
                note(&witness.gains, value, self.k)
            load_ceiling(&witness.constrained_gains, ceiling[0] if ceiling else (), &self.limits)


cdef int note_constrained(Bounds bounds, Item* item) except -1 nogil:
    """A small gain counts too, if its item is cheap or its group rare."""
    cdef Witness* witness
    cdef double gain
    for witness in bounds.witnesses[:bounds.witness_count]:
        gain = gain_of(&witness.chosen, item, bounds.oracle, 0)
        note(&witness.gains, gain, bounds.k)
        note_gain(&witness.constrained_gains, item, gain, &bounds.limits)
    return note_gain(&bounds.blocks[bounds.block_count - 1].constrained_singles, item, item.single, &bounds.limits)


cdef list optional(const Ceiling* ceiling):
    entries = dump_ceiling(ceiling)
    return [entries] if entries else []


cdef list listed(const Peaks* peaks):
    return [peaks.values[i] for i in range(peaks.size)]


cdef void drop_block(Bounds bounds) noexcept nogil:
    clear_peaks(&bounds.blocks[0].singles)
    clear_ceiling(&bounds.blocks[0].constrained_singles)
    bounds.block_count -= 1
    memmove(bounds.blocks, bounds.blocks + 1, bounds.block_count * sizeof(Block))


cdef void drop_witness(Bounds bounds) noexcept nogil:
    empty(&bounds.witnesses[0].chosen)
    clear_peaks(&bounds.witnesses[0].gains)
    clear_ceiling(&bounds.witnesses[0].constrained_gains)
    bounds.witness_count -= 1
    memmove(bounds.witnesses, bounds.witnesses + 1, bounds.witness_count * sizeof(Witness))
