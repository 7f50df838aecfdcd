"""The most that the gains of a set within the limits can add up to. It is to constraints what `peaks` is to k.

Each constraint is taken alone, and the least of their bounds counts. `docs/constraints.md` has the proof.
"""

from libc.math cimport INFINITY, floor
from libc.stdlib cimport free
from libc.string cimport memset

from rollsieve.algorithms.limits cimport has_budget
from rollsieve.algorithms.selection cimport gain_of
from rollsieve.encoding.columns cimport scramble
from rollsieve.objectives.oracle cimport resize

cdef enum:
    BY_GROUP, BY_ID, BY_DENSITY, KINDS


cdef int note_gain(Ceiling* ceiling, const Item* item, double gain, const Limits* limits) except -1 nogil:
    cdef uint64_t id = item.id_digest if item.event.id.size else scramble(item.position)
    if not gain > 0:
        return 0
    if limits.per_group:
        enter(ceiling, BY_GROUP, Entry(gain, gain, 0, item.group), limits)
    if limits.one_per_id:
        enter(ceiling, BY_ID, Entry(gain, gain, 0, id), limits)
    if has_budget(limits):
        enter(ceiling, BY_DENSITY, Entry(density(gain, item.cost), gain, item.cost, 0), limits)


cdef inline int enter(Ceiling* ceiling, int kind, Entry entry, const Limits* limits) except -1 nogil:
    """The entry displaces the lowest with its label if that has its quota, and else the lowest of a full ranking."""
    cdef Ranking* ranking = &ceiling.rankings[kind]
    cdef Py_ssize_t quota = limits.per_group if kind == BY_GROUP else kind == BY_ID, i
    cdef Py_ssize_t place = ranking.size - (ranking.size == room_for(kind, limits))
    if place < ranking.size and entry.rank <= ranking.entries[place].rank:
        return 0
    for i in range(ranking.size if quota else 0):
        quota -= ranking.entries[i].label == entry.label
        if not quota:
            if entry.rank <= ranking.entries[i].rank:
                return 0
            place = i
            break
    if place == ranking.size:
        ranking.entries = <Entry*>resize(ranking.entries, (ranking.size + 1) * sizeof(Entry))
        ranking.size += 1
    while place and ranking.entries[place - 1].rank < entry.rank:
        ranking.entries[place] = ranking.entries[place - 1]
        place -= 1
    ranking.entries[place] = entry


cdef inline Py_ssize_t room_for(int kind, const Limits* limits) noexcept nogil:
    return 2 * limits.k if kind == BY_DENSITY else limits.k


cdef int merge_ceiling(Ceiling* ceiling, const Ceiling* other, const Limits* limits) except -1 nogil:
    cdef Py_ssize_t i
    cdef int kind
    for kind in range(KINDS):
        for i in range(other.rankings[kind].size):
            enter(ceiling, kind, other.rankings[kind].entries[i], limits)


cdef double height(const Ceiling* ceiling, const Limits* limits, Oracle oracle) noexcept nogil:
    cdef double least = INFINITY
    if limits.per_group:
        least = total(&ceiling.rankings[BY_GROUP])
    if limits.one_per_id:
        least = min(least, total(&ceiling.rankings[BY_ID]))
    if has_budget(limits):
        least = min(least, fractional_knapsack(&ceiling.rankings[BY_DENSITY], limits))
    return floor(least * (1 + 1e-12)) if oracle.integral else least


cdef double total(const Ranking* ranking) noexcept nogil:
    cdef double sum = 0
    cdef Py_ssize_t i
    for i in range(ranking.size):
        sum += ranking.entries[i].gain
    return sum


cdef double fractional_knapsack(const Ranking* ranking, const Limits* limits) noexcept nogil:
    """The last entry of a full ranking stands for any number of others, which are no denser."""
    cdef double sum = 0, left = limits.budget
    cdef Py_ssize_t i
    for i in range(ranking.size):
        if ranking.entries[i].cost > left or i + 1 == room_for(BY_DENSITY, limits):
            return sum + left * ranking.entries[i].rank if left else sum
        sum += ranking.entries[i].gain
        left -= ranking.entries[i].cost
    return sum


cdef void clear_ceiling(Ceiling* ceiling) noexcept nogil:
    cdef int kind
    for kind in range(KINDS):
        free(ceiling.rankings[kind].entries)
    memset(ceiling, 0, sizeof(Ceiling))


cdef double bound_over(Selection* chosen, const Items* pool, const Limits* limits, Oracle oracle) except -1 nogil:
    """No items of the pool that are within the limits are worth more."""
    cdef Ceiling ceiling
    cdef Py_ssize_t i
    memset(&ceiling, 0, sizeof(Ceiling))
    try:
        for i in range(pool.size):
            note_gain(&ceiling, pool.at[i], gain_of(chosen, pool.at[i], oracle, 0), limits)
        return chosen.value + height(&ceiling, limits, oracle)
    finally:
        clear_ceiling(&ceiling)


cdef list dump_ceiling(const Ceiling* ceiling):
    cdef Entry entry
    cdef int kind
    cdef Py_ssize_t i
    dumped = []
    for kind in range(KINDS):
        for i in range(ceiling.rankings[kind].size):
            entry = ceiling.rankings[kind].entries[i]
            dumped.append([kind, entry.gain, entry.cost, entry.label])
    return dumped


cdef int load_ceiling(Ceiling* ceiling, dumped, const Limits* limits) except -1:
    cdef int kind
    cdef double gain, cost
    for kind, gain, cost, label in dumped:
        if not (0 <= kind < KINDS and gain > 0 and cost >= 0):
            raise ValueError(f"a stored gain is {gain} at the cost {cost}")
        enter(ceiling, kind, Entry(density(gain, cost) if kind == BY_DENSITY else gain, gain, cost, label), limits)


cdef inline double density(double gain, double cost) noexcept nogil:
    return gain / cost if cost else INFINITY
