"""The bidirectional algorithm (Algorithm 3 of Epasto et al.)."""

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX, int64_t
from libc.stdlib cimport free

from rollsieve.algorithms.items cimport Items, append, clear, extend, extend_by_position, positions_of
from rollsieve.algorithms.limits cimport fits, weight_of
from rollsieve.algorithms.observer cimport Algorithm
from rollsieve.algorithms.selection cimport (
    Selection, admit, assign, dump_selection, empty, gain_of, load_selection, no_selection,
)
from rollsieve.algorithms.sieves cimport Rule, refusal_bound, threshold_above
from rollsieve.objectives.oracle cimport Item, resize


cdef struct Sieve:
    # The set of the thresholds from low up to high, for the windows that start after `after` and no later than `upto`.
    double low, high
    int64_t after, upto
    Selection chosen


cdef class Bidirectional(Algorithm):
    """Buffers a sub-window, sifts it backwards when it ends, and goes on forwards from every set on the way.

    For any window and threshold, one of those sets has then seen exactly the window's items. So the best is worth
    (1/2 - ε) of the optimum, as if nothing ever expired. As in `sieves`, thresholds that agree share a set.
    """

    cdef Rule rule
    cdef int64_t slides_per_subwindow, subwindow, next_subwindow
    cdef bint slide_is_new
    cdef Items waiting  # the open sub-window
    cdef Items heads  # the first of those items in each slide
    cdef int64_t sifted  # the position of the last item before them, or -1
    cdef Sieve* sieves  # in no order
    cdef Py_ssize_t count, capacity

    def __cinit__(self, oracle, limits, double epsilon, int64_t slides_per_subwindow):
        self.rule, self.slides_per_subwindow, self.sifted = Rule(self.k, 1 + epsilon), slides_per_subwindow, -1

    def __dealloc__(self):
        drop_sieves(self, INT64_MAX)
        free(self.sieves)
        clear(&self.waiting)
        clear(&self.heads)

    @cython.cdivision(False)  # slides before 1970 have negative numbers
    cdef void open_slide(self, int64_t number) noexcept nogil:
        self.slide_is_new, self.next_subwindow = True, number // self.slides_per_subwindow

    cdef int offer(self, Item* item) except -1 nogil:
        cdef Py_ssize_t i
        cdef double gain
        if self.subwindow != self.next_subwindow:
            self.sift_backwards()
            self.subwindow = self.next_subwindow
        for i in range(self.count):
            if gain := self.gain_if_taken(i, item):
                admit(&self.sieves[i].chosen, item, gain)
        if self.slide_is_new or not self.waiting.size:
            append(&self.heads, item)
            self.slide_is_new = False
        return append(&self.waiting, item)

    cdef int sift_backwards(self) except -1 nogil:
        if not self.waiting.size:
            return 0
        cdef Item* item = self.waiting.at[self.waiting.size - 1]
        cdef Py_ssize_t first = self.count, head = self.heads.size, row, i
        cdef int64_t next_start = INT64_MAX  # the first position after the item at which a window can start
        cdef double gain
        self.add(item.single / (2 * self.k), INFINITY, self.sifted, item.position)
        for row in range(self.waiting.size - 1, -1, -1):
            item = self.waiting.at[row]
            for i in range(first, self.count):
                if self.sieves[i].after == self.sifted and (gain := self.gain_if_taken(i, item)):
                    if self.sieves[i].upto >= next_start:
                        # Without this item, the set is the one for the windows that start after it.
                        self.copy(i).after = item.position
                    admit(&self.sieves[i].chosen, item, gain)
                    self.sieves[i].upto = item.position
            if head and item == self.heads.at[head - 1]:
                head, next_start = head - 1, item.position
        self.sifted = self.waiting.at[self.waiting.size - 1].position
        clear(&self.waiting)
        clear(&self.heads)

    cdef inline double gain_if_taken(self, Py_ssize_t i, Item* item) except -1 nogil:
        """The gain if sieve i takes the item, and else 0. Its thresholds that refuse become a sieve of their own."""
        cdef Sieve* sieve = &self.sieves[i]
        if sieve.low > item.single or sieve.chosen.members.size == self.k:
            return 0
        if self.constrained and not fits(&sieve.chosen, item, &self.limits):
            return 0
        cdef double gain = gain_of(&sieve.chosen, item, self.oracle, sieve.low)
        cdef double per_weight = gain / weight_of(item, &self.limits) if self.constrained else gain
        if per_weight < sieve.low:
            return 0
        cdef double cut = threshold_above(per_weight, sieve.low, sieve.high, self.rule)
        if cut < sieve.high:
            self.copy(i).low = cut
            self.sieves[i].high = cut
        return gain

    cdef Sieve* add(self, double low, double high, int64_t after, int64_t upto) except NULL nogil:
        if self.count == self.capacity:
            self.sieves = <Sieve*>resize(self.sieves, (2 * self.capacity + 16) * sizeof(Sieve))
            self.capacity = 2 * self.capacity + 16
        cdef Sieve* sieve = &self.sieves[self.count]
        sieve.low, sieve.high, sieve.after, sieve.upto, sieve.chosen = low, high, after, upto, no_selection()
        self.count += 1
        return sieve

    cdef Sieve* copy(self, Py_ssize_t i) except NULL nogil:
        cdef Sieve* twin = self.add(self.sieves[i].low, self.sieves[i].high, self.sieves[i].after, self.sieves[i].upto)
        assign(&twin.chosen, &self.sieves[i].chosen)
        return twin

    cdef void expire(self, int64_t start) noexcept nogil:
        drop_sieves(self, start)

    cdef double choose(self, Selection* chosen, int64_t start) except -1 nogil:
        cdef Sieve* best = NULL
        cdef Sieve* sieve
        cdef double bound = INFINITY
        if start > self.sifted:
            # The window starts in the open sub-window. Ending that early does no harm.
            self.sift_backwards()
        for sieve in self.sieves[:self.count]:
            if sieve.after < start <= sieve.upto:
                if sieve.chosen.members.size < self.k and not self.constrained:
                    bound = min(bound, refusal_bound(sieve.chosen.value, sieve.low, self.rule, self.oracle))
                if not best or sieve.chosen.value > best.chosen.value or (
                    sieve.chosen.value == best.chosen.value and sieve.low < best.low
                ):
                    best = sieve
        if not best:
            return 0
        assign(chosen, &best.chosen)
        return bound

    cdef int collect(self, Items* held) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.count):
            extend(held, &self.sieves[i].chosen.members)
        return extend(held, &self.waiting)

    cdef object dump(self):
        cdef Sieve* sieve
        sieves = []
        for sieve in self.sieves[:self.count]:
            sieves.append([sieve.low, sieve.high, sieve.after, sieve.upto, dump_selection(&sieve.chosen)])
        place = [self.subwindow, self.next_subwindow, self.slide_is_new, self.sifted]
        return [place, positions_of(&self.waiting), positions_of(&self.heads), sieves]

    cdef int load(self, const Items* stock, dumped) except -1:
        (self.subwindow, self.next_subwindow, self.slide_is_new, self.sifted), waiting, heads, sieves = dumped
        extend_by_position(&self.waiting, stock, waiting)
        extend_by_position(&self.heads, stock, heads)
        for low, high, after, upto, chosen in sieves:
            if not DBL_MIN <= low < high:
                raise ValueError(f"a sieve has the thresholds {low} to {high}")
            load_selection(&self.add(low, high, after, upto).chosen, stock, chosen, self.k)


cdef void drop_sieves(Bidirectional algorithm, int64_t start) noexcept nogil:
    cdef Py_ssize_t i, kept = 0
    for i in range(algorithm.count):
        if algorithm.sieves[i].upto < start or start == INT64_MAX:
            empty(&algorithm.sieves[i].chosen)
        else:
            algorithm.sieves[kept] = algorithm.sieves[i]
            kept += 1
    algorithm.count = kept
