"""What the algorithms are compared with: greedy on the whole window, and a random sample of it."""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from rollsieve.algorithms.greedy cimport greedy
from rollsieve.algorithms.items cimport (
    Items, append, clear, drop_before, extend, extend_by_position, no_items, positions_of,
)
from rollsieve.algorithms.limits cimport fits
from rollsieve.algorithms.observer cimport Algorithm
from rollsieve.algorithms.peaks cimport Peaks, clear_peaks, floor_of, no_peaks, note
from rollsieve.algorithms.selection cimport Selection, admit, gain_of, repeats
from rollsieve.encoding.columns cimport scramble
from rollsieve.objectives.oracle cimport Item


cdef class WholeWindow(Algorithm):
    """Keeps every item of the window: at least 1 - 1/e of the optimum, and the yardstick for the others."""

    cdef Items window

    def __dealloc__(self):
        clear(&self.window)

    cdef int offer(self, Item* item) except -1 nogil:
        return append(&self.window, item)

    cdef void expire(self, int64_t start) noexcept nogil:
        drop_before(&self.window, start)

    cdef double choose(self, Selection* chosen, int64_t start) except -1 nogil:
        return greedy(chosen, &self.window, &self.limits, self.oracle)

    cdef int collect(self, Items* held) except -1 nogil:
        return extend(held, &self.window)

    cdef object dump(self):
        return positions_of(&self.window)

    cdef int load(self, const Items* stock, dumped) except -1:
        return extend_by_position(&self.window, stock, dumped)


cdef class RandomSample(Algorithm):
    """A uniform sample of the window's items that have any value. It guarantees nothing.

    Each item's draw comes from its id and position, so a retry draws the same. The k highest live draws win, and an
    item with k newer and higher ones never can: about k ln(W / k) items remain.
    """

    cdef Items candidates  # by position
    cdef Py_ssize_t thin_at

    def __dealloc__(self):
        clear(&self.candidates)

    cdef int offer(self, Item* item) except -1 nogil:
        append(&self.candidates, item)
        if self.candidates.size >= self.thin_at:
            self.thin()

    cdef int thin(self) except -1 nogil:
        cdef Peaks draws = no_peaks()
        cdef Items kept = no_items()
        cdef Py_ssize_t i
        try:
            for i in range(self.candidates.size - 1, -1, -1):
                if draw_of(self.candidates.at[i]) > floor_of(&draws, self.k):
                    note(&draws, draw_of(self.candidates.at[i]), self.k)
                    append(&kept, self.candidates.at[i])
            clear(&self.candidates)
            for i in range(kept.size - 1, -1, -1):
                append(&self.candidates, kept.at[i])
            self.thin_at = 2 * kept.size + 16
        finally:
            clear_peaks(&draws)
            clear(&kept)

    cdef void expire(self, int64_t start) noexcept nogil:
        drop_before(&self.candidates, start)

    cdef double choose(self, Selection* chosen, int64_t start) except -1 nogil:
        cdef Peaks draws = no_peaks()
        cdef Item* item
        try:
            for item in self.candidates.at[:self.candidates.size]:
                note(&draws, draw_of(item), self.k)
            for item in self.candidates.at[:self.candidates.size]:
                if draw_of(item) < floor_of(&draws, self.k) or chosen.members.size == self.k:
                    continue
                if fits(chosen, item, &self.limits) and not repeats(chosen, item):
                    admit(chosen, item, gain_of(chosen, item, self.oracle, 0))
        finally:
            clear_peaks(&draws)
        return INFINITY

    cdef int collect(self, Items* held) except -1 nogil:
        return extend(held, &self.candidates)

    cdef object dump(self):
        return [self.thin_at, positions_of(&self.candidates)]

    cdef int load(self, const Items* stock, dumped) except -1:
        self.thin_at, candidates = dumped
        return extend_by_position(&self.candidates, stock, candidates)


cdef inline double draw_of(const Item* item) noexcept nogil:
    return 1.0 + (scramble(item.id_digest ^ scramble(<uint64_t>item.position + 1)) >> 12)
