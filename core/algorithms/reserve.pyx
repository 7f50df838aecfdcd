"""The items that refinement chooses from, beside the algorithm's own."""

from libc.stdint cimport INT64_MAX, INT64_MIN, int64_t
from libc.stdlib cimport free

from rollsieve.algorithms.greedy cimport thin
from rollsieve.algorithms.items cimport (
    Items, append, clear, drop_before, extend, extend_by_position, no_items, positions_of,
)
from rollsieve.algorithms.limits cimport has_budget
from rollsieve.algorithms.observer cimport Observer, loaded
from rollsieve.objectives.oracle cimport Item, resize

cdef enum:
    WAITING = 256  # items that a reserve lets pile up between two rounds of greedy
    PARTS = 4  # of a long block
    LONG_BLOCK = 16  # slides


cdef struct Part:
    double value
    Items picks


cdef class Reserve(Observer):
    """Keeps greedy's picks from each block of slides, for refinement to choose from. It guarantees nothing.

    Sieves take the first item that is good enough and then refuse its betters. The reserve remembers those.

    Where values decay, a block's picks are its oldest items, and expire long before the block does. So a long block
    also keeps the picks from each of its parts, until a later block is worth as much.
    """

    cdef int64_t slides_per_block, slides_per_part, slide, block_end, part_end
    cdef Py_ssize_t most_waiting
    cdef Items kept  # the picks of closed blocks
    cdef Items waiting  # the picks so far of the open block or part, and the items since
    cdef Part* parts  # closed ones, oldest first
    cdef Py_ssize_t part_count, earlier_parts  # the latter are those of closed blocks

    def __cinit__(self, oracle, limits, int64_t slides_per_block):
        self.slides_per_block, self.block_end, self.part_end = slides_per_block, INT64_MIN, INT64_MAX
        self.slides_per_part = (slides_per_block + PARTS - 1) // PARTS if slides_per_block >= LONG_BLOCK else 0
        self.most_waiting = (4 if has_budget(&self.limits) else 2) * self.k + WAITING

    def __dealloc__(self):
        cdef Py_ssize_t i
        for i in range(self.part_count):
            clear(&self.parts[i].picks)
        free(self.parts)
        clear(&self.kept)
        clear(&self.waiting)

    cdef void open_slide(self, int64_t number) noexcept nogil:
        self.slide = number

    cdef int offer(self, Item* item) except -1 nogil:
        if self.slide >= self.block_end:
            self.close_block()
        elif self.slide >= self.part_end:
            self.close_part()
        elif self.waiting.size >= self.most_waiting:
            thin(&self.waiting, &self.limits, self.oracle)
        return append(&self.waiting, item)

    cdef int close_block(self) except -1 nogil:
        cdef Py_ssize_t i
        if self.slides_per_part:
            self.close_part()
            for i in range(self.earlier_parts, self.part_count):
                extend(&self.waiting, &self.parts[i].picks)
        self.drop_earlier_parts(thin(&self.waiting, &self.limits, self.oracle))
        extend(&self.kept, &self.waiting)
        clear(&self.waiting)
        self.block_end, self.earlier_parts = self.slide + self.slides_per_block, self.part_count

    cdef int close_part(self) except -1 nogil:
        cdef Part* part = self.add_part(thin(&self.waiting, &self.limits, self.oracle))
        part.picks, self.waiting = self.waiting, no_items()
        self.part_end = self.slide + self.slides_per_part

    cdef Part* add_part(self, double value) except NULL nogil:
        self.parts = <Part*>resize(self.parts, (self.part_count + 1) * sizeof(Part))
        self.parts[self.part_count] = Part(value, no_items())
        self.part_count += 1
        return &self.parts[self.part_count - 1]

    cdef void drop_earlier_parts(self, double value) noexcept nogil:
        """Those that are worth no more than the value, or have expired."""
        cdef Py_ssize_t i, kept = 0
        for i in range(self.part_count):
            if i < self.earlier_parts and (self.parts[i].value <= value or not self.parts[i].picks.size):
                clear(&self.parts[i].picks)
            else:
                self.parts[kept] = self.parts[i]
                kept += 1
        self.part_count = kept

    cdef void expire(self, int64_t start) noexcept nogil:
        cdef Py_ssize_t i
        drop_before(&self.kept, start)
        drop_before(&self.waiting, start)
        for i in range(self.part_count):
            drop_before(&self.parts[i].picks, start)

    cdef int collect(self, Items* held) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.part_count):
            extend(held, &self.parts[i].picks)
        extend(held, &self.kept)
        return extend(held, &self.waiting)

    cdef object dump(self):
        dumped = [self.slide, self.block_end, positions_of(&self.kept), positions_of(&self.waiting)]
        parts = [[self.parts[i].value, positions_of(&self.parts[i].picks)] for i in range(self.part_count)]
        return [*dumped, self.part_end, self.earlier_parts, parts] if parts else dumped

    cdef int load(self, const Items* stock, dumped) except -1:
        slide, self.block_end, kept, waiting, *of_parts = dumped
        self.slide = loaded(slide)
        if of_parts:
            self.part_end, self.earlier_parts, parts = of_parts
            if not 0 <= self.earlier_parts <= len(parts):
                raise ValueError(f"{self.earlier_parts} of the reserve's {len(parts)} parts are of closed blocks")
            for value, picks in parts:
                extend_by_position(&self.add_part(value).picks, stock, picks)
        extend_by_position(&self.kept, stock, kept)
        return extend_by_position(&self.waiting, stock, waiting)
