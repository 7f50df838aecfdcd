from libc.math cimport ceil
from libc.stdint cimport int64_t

from rollsieve.algorithms.items cimport Items
from rollsieve.algorithms.limits cimport Limits
from rollsieve.algorithms.selection cimport Selection
from rollsieve.encoding.msgpack_writer cimport MsgpackWriter
from rollsieve.objectives.oracle cimport Item, Oracle


cdef struct Sieve:
    # The set shared by the thresholds low, low * growth, ... up to and excluding high.
    double low, high
    Selection chosen


cdef struct Instance:
    int64_t start  # the position of its first item
    int64_t previous  # the position of the item before that, or -1
    Sieve* sieves  # those that are not full, by rising threshold
    Py_ssize_t count, capacity
    Selection best
    double best_threshold


cdef struct Rule:
    Py_ssize_t k
    double growth  # from one threshold to the next: 1 + δ


cdef int open_instance(Instance* instance, const Item* first, int64_t previous, Rule rule) except -1 nogil
cdef void close_instance(Instance* instance) noexcept nogil
cdef int sift(Instance* instance, Item* item, Rule rule, const Limits* limits, Oracle oracle) except -1 nogil
cdef double upper_bound(const Instance* instance, Rule rule, Oracle oracle) noexcept nogil
cdef int collect(const Instance* instance, Items* held) except -1 nogil

cdef int dump_instance(const Instance* instance, MsgpackWriter writer) except -1
cdef int load_instance(Instance* instance, const Items* stock, dumped, Rule rule) except -1


cdef inline bint negligible(const Item* item) noexcept nogil:
    """Zero, or so near it that its thresholds would underflow and stop growing."""
    return item.single < 1e-280


cdef inline double threshold_above(double gain, double low, double high, Rule rule) noexcept nogil:
    """The first threshold from `low` on that refuses the gain, or `high`."""
    if gain >= high:
        return high
    while low <= gain:
        low *= rule.growth
    return low


cdef inline double refusal_bound(double value, double threshold, Rule rule, Oracle oracle) noexcept nogil:
    """A sieve with room has refused only gains below its threshold, and gains only shrink as a set grows.

    So no k of the items that it has seen would add k thresholds to it.
    """
    return value + rule.k * (ceil(threshold) - 1 if oracle.integral else threshold)
