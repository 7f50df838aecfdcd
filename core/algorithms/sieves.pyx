"""One instance of StreamAllThresholds (Algorithm 1 of Epasto et al.).

Each threshold f(u₁)/2k · (1 + δ)ⁱ keeps a set, and takes an item while the set has room and the item's gain reaches
the threshold. The best set is worth at least (1 - δ)/2 of the optimum over the items seen.

Neighbouring thresholds nearly always agree, so a run of them is one sieve, which splits when a gain falls inside
it. The last sieve is the empty set for all thresholds above the largest value seen, up to infinity: splitting it
is the paper's lazy creation of thresholds. A full set never changes again, so only the best of those is kept.

Under constraints a threshold is for the gain per weight, a set takes only what fits, and one item alone may be best.
"""

from libc.float cimport DBL_MIN
from libc.math cimport INFINITY
from libc.stdlib cimport free
from libc.string cimport memmove, memset

from rollsieve.algorithms.items cimport extend
from rollsieve.algorithms.limits cimport fits, weight_of
from rollsieve.algorithms.selection cimport admit, assign, empty, gain_of, load_selection, no_selection
from rollsieve.objectives.oracle cimport resize


cdef int open_instance(Instance* instance, const Item* first, int64_t previous, Rule rule) except -1 nogil:
    """Starts an instance, which has yet to sift `first`."""
    memset(instance, 0, sizeof(Instance))
    instance.start, instance.previous = first.position, previous
    return insert(instance, 0, first.single / (2 * rule.k), INFINITY)


cdef void close_instance(Instance* instance) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(instance.count):
        empty(&instance.sieves[i].chosen)
    free(instance.sieves)
    empty(&instance.best)


cdef int sift(Instance* instance, Item* item, Rule rule, const Limits* limits, Oracle oracle) except -1 nogil:
    """Offers the item to every threshold. Returns whether the best set has changed. `limits` may be NULL."""
    cdef Py_ssize_t i = 0
    cdef bint improved = False
    cdef double gain
    if limits:
        return sift_within(instance, item, rule, limits, oracle)
    while i < instance.count and instance.sieves[i].low <= item.single:
        gain = gain_of(&instance.sieves[i].chosen, item, oracle, instance.sieves[i].low)
        i += 1 if gain < instance.sieves[i].low else take(instance, i, item, gain, gain, rule, &improved)
    return improved


cdef int sift_within(Instance* instance, Item* item, Rule rule, const Limits* limits, Oracle oracle) except -1 nogil:
    cdef Py_ssize_t i = 0
    cdef bint improved = item.single > instance.best.value
    cdef double weight = weight_of(item, limits), gain
    cdef Sieve* sieve
    if improved:
        empty(&instance.best)
        admit(&instance.best, item, item.single)
        instance.best_threshold = 0
    while i < instance.count and instance.sieves[i].low <= item.single / weight:
        sieve = &instance.sieves[i]
        gain = gain_of(&sieve.chosen, item, oracle, sieve.low * weight) if fits(&sieve.chosen, item, limits) else 0
        i += 1 if gain / weight < sieve.low else take(instance, i, item, gain, gain / weight, rule, &improved)
    return improved


cdef inline int take(
    Instance* instance, Py_ssize_t i, Item* item, double gain, double per_weight, Rule rule, bint* improved
) except -1 nogil:
    """Gives the item to those thresholds of sieve i that it reaches. Returns how many sieves now stand in its place."""
    cdef bint refusing = split(instance, i, per_weight, rule)
    cdef Sieve* sieve = &instance.sieves[i]
    admit(&sieve.chosen, item, gain)
    if beats_best(instance, sieve):
        if instance.best_threshold == sieve.low and instance.best.members.size + 1 == sieve.chosen.members.size:
            admit(&instance.best, item, gain)  # it was this sieve's set already
        else:
            assign(&instance.best, &sieve.chosen)
        instance.best_threshold, improved[0] = sieve.low, True
    if sieve.chosen.members.size < rule.k:
        return 1 + refusing
    remove(instance, i)
    return refusing


cdef inline bint beats_best(const Instance* instance, const Sieve* sieve) noexcept nogil:
    if sieve.chosen.value == instance.best.value:
        return sieve.low < instance.best_threshold
    return sieve.chosen.value > instance.best.value


cdef int split(Instance* instance, Py_ssize_t i, double gain, Rule rule) except -1 nogil:
    """Gives the thresholds of sieve i that lie above `gain` a sieve of their own. Returns whether there were any."""
    cdef double high = instance.sieves[i].high, cut = threshold_above(gain, instance.sieves[i].low, high, rule)
    if cut >= high:
        return False
    insert(instance, i + 1, cut, high)
    assign(&instance.sieves[i + 1].chosen, &instance.sieves[i].chosen)
    instance.sieves[i].high = cut
    return True


cdef int insert(Instance* instance, Py_ssize_t i, double low, double high) except -1 nogil:
    if instance.count == instance.capacity:
        instance.sieves = <Sieve*>resize(instance.sieves, (2 * instance.capacity + 10) * sizeof(Sieve))
        instance.capacity = 2 * instance.capacity + 10
    if i < instance.count:
        memmove(instance.sieves + i + 1, instance.sieves + i, (instance.count - i) * sizeof(Sieve))
    instance.sieves[i] = Sieve(low, high, no_selection())
    instance.count += 1


cdef void remove(Instance* instance, Py_ssize_t i) noexcept nogil:
    empty(&instance.sieves[i].chosen)
    instance.count -= 1
    memmove(instance.sieves + i, instance.sieves + i + 1, (instance.count - i) * sizeof(Sieve))


cdef double upper_bound(const Instance* instance, Rule rule, Oracle oracle) noexcept nogil:
    """No k of the items seen are worth more."""
    cdef double bound = INFINITY
    cdef Py_ssize_t i
    for i in range(instance.count):
        bound = min(bound, refusal_bound(instance.sieves[i].chosen.value, instance.sieves[i].low, rule, oracle))
    return bound


cdef int collect(const Instance* instance, Items* held) except -1 nogil:
    cdef Py_ssize_t i
    for i in range(instance.count):
        extend(held, &instance.sieves[i].chosen.members)
    return extend(held, &instance.best.members)


cdef int dump_instance(const Instance* instance, MsgpackWriter writer) except -1:
    cdef Sieve* sieve
    writer.array(5)
    writer.integer(instance.start)
    writer.integer(instance.previous)
    writer.real(instance.best_threshold)
    write_selection(&instance.best, writer)
    writer.array(instance.count)
    for sieve in instance.sieves[:instance.count]:
        writer.array(3)
        writer.real(sieve.low)
        writer.real(sieve.high)
        write_selection(&sieve.chosen, writer)


cdef int write_selection(const Selection* selection, MsgpackWriter writer) except -1:
    """What `dump_selection` gives."""
    cdef Item* member
    writer.array(2)
    writer.real(selection.value)
    writer.array(selection.members.size)
    for member in selection.members.at[:selection.members.size]:
        writer.integer(member.position)


cdef int load_instance(Instance* instance, const Items* stock, dumped, Rule rule) except -1:
    """Fills an instance that is all zeros. It can be closed even if this fails."""
    instance.start, instance.previous, instance.best_threshold, best, sieves = dumped
    load_selection(&instance.best, stock, best, rule.k)
    for low, high, chosen in sieves:
        if not DBL_MIN <= low < high:
            raise ValueError(f"a sieve has the thresholds {low} to {high}")
        insert(instance, instance.count, low, high)
        load_selection(&instance.sieves[instance.count - 1].chosen, stock, chosen, rule.k - 1)
