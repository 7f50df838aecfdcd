"""The submodular smooth histogram (Algorithm 2 of Epasto et al.)."""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.stdlib cimport free
from libc.string cimport memmove, memset

from rollsieve.algorithms.items cimport Items
from rollsieve.algorithms.limits cimport Limits
from rollsieve.algorithms.observer cimport Algorithm
from rollsieve.algorithms.selection cimport Selection, assign
from rollsieve.algorithms.sieves cimport (
    Instance, Rule, close_instance, collect, dump_instance, load_instance, open_instance, sift, upper_bound,
)
from rollsieve.encoding.msgpack_writer cimport MsgpackWriter
from rollsieve.objectives.oracle cimport Item, resize


cdef class SmoothHistogram(Algorithm):
    """Starts one StreamAllThresholds instance per slide, and drops each whose neighbours are nearly equal.

    The oldest instance inside the window is worth at least (1/3 - ε) of the window's optimum. The number of
    instances grows with the logarithm of the range of values, and not with the window.
    """

    cdef Rule rule
    cdef double nearly  # 1 - β
    cdef Instance* instances  # oldest first
    cdef Py_ssize_t count
    cdef bint slide_is_new
    cdef int64_t newest  # the position of the last item, or -1

    def __cinit__(self, oracle, limits, double epsilon):
        self.rule = Rule(self.k, 1 + epsilon / 2)
        self.nearly = 1 - epsilon / 2
        self.slide_is_new, self.newest = True, -1

    def __dealloc__(self):
        while self.count:
            remove(self, self.count - 1)
        free(self.instances)

    cdef void open_slide(self, int64_t number) noexcept nogil:
        self.slide_is_new = True

    cdef int offer(self, Item* item) except -1 nogil:
        cdef Py_ssize_t i
        cdef Instance* instance
        cdef bint improved = False
        cdef const Limits* limits = &self.limits if self.constrained else NULL
        if self.slide_is_new:
            open_instance(add_instance(self), item, self.newest, self.rule)
            self.slide_is_new = False
        self.newest = item.position
        for i in range(self.count):
            instance = &self.instances[i]
            if self.constrained or (instance.count and instance.sieves[0].low <= item.single):
                improved |= sift(instance, item, self.rule, limits, self.oracle)
        if improved:
            prune(self)

    cdef void expire(self, int64_t start) noexcept nogil:
        # Keep one expired instance: only it covers the whole window, which the upper bound needs.
        while self.count > 1 and self.instances[1].start < start:
            remove(self, 0)

    cdef double choose(self, Selection* chosen, int64_t start) except -1 nogil:
        cdef Py_ssize_t live = 0
        while live < self.count and self.instances[live].start < start:
            live += 1
        if live == self.count:
            return 0
        assign(chosen, &self.instances[live].best)
        if self.constrained:
            return INFINITY  # a sieve may have refused a large gain that did not fit
        cdef bint missed_some = live and self.instances[live].previous >= start
        return upper_bound(&self.instances[live - missed_some], self.rule, self.oracle)

    cdef int collect(self, Items* held) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.count):
            collect(&self.instances[i], held)

    cdef object dump(self):
        cdef MsgpackWriter instances = MsgpackWriter()
        cdef Py_ssize_t i
        instances.array(self.count)
        for i in range(self.count):
            dump_instance(&self.instances[i], instances)
        return [self.slide_is_new, self.newest, instances.packed()]

    cdef int load(self, const Items* stock, dumped) except -1:
        self.slide_is_new, self.newest, instances = dumped
        for instance in instances:
            load_instance(add_instance(self), stock, instance, self.rule)


cdef void prune(SmoothHistogram histogram) noexcept nogil:
    cdef Py_ssize_t i = 0
    while i + 2 < histogram.count:
        if histogram.instances[i + 2].best.value >= histogram.nearly * histogram.instances[i].best.value:
            remove(histogram, i + 1)
            i -= i > 0
        else:
            i += 1


cdef Instance* add_instance(SmoothHistogram histogram) except NULL nogil:
    histogram.instances = <Instance*>resize(histogram.instances, (histogram.count + 1) * sizeof(Instance))
    histogram.count += 1
    return <Instance*>memset(&histogram.instances[histogram.count - 1], 0, sizeof(Instance))


cdef void remove(SmoothHistogram histogram, Py_ssize_t i) noexcept nogil:
    close_instance(&histogram.instances[i])
    histogram.count -= 1
    memmove(histogram.instances + i, histogram.instances + i + 1, (histogram.count - i) * sizeof(Instance))
