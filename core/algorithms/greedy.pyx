"""Choosing from items that are all at hand: lazy greedy, and swaps after it.

Where the oracle can survey a pool, its estimates say which few gains are worth asking for. The picks are the same.
"""

from libc.math cimport INFINITY
from libc.stdlib cimport free

from rollsieve.algorithms.ceiling cimport bound_over
from rollsieve.algorithms.items cimport clear, extend, no_items, sort_distinct
from rollsieve.algorithms.limits cimport constrains, fits, has_budget
from rollsieve.algorithms.selection cimport admit, assign, empty, gain_of, no_selection
from rollsieve.objectives.oracle cimport Item, estimate_error, resize

cdef double COST_ALONE = 1e9  # places that a budget is worth, if they are only to order the items that cost nothing

cdef enum:
    MOST_SWAPS = 10  # each costs a pass over the pool
    TURNS_AHEAD = 5  # for which one bound on a candidate's gain serves
    FEWEST_BOUNDED = 512  # candidates; among fewer, those bounds rule out too few to pay
    FEWEST_SURVEYED = 16  # picks; for fewer, lazy greedy passes over most of the work that a survey does

cdef double ROUNDING = 1e-9  # a swap must gain more than this share, or noise could pass for progress


cdef struct Candidate:
    double gain  # exact if `chosen` still has `asked_at` members, and an upper bound otherwise
    Py_ssize_t asked_at
    Item* item


cdef double greedy(Selection* chosen, const Items* pool, const Limits* limits, Oracle oracle) except -1 nogil:
    """Fills `chosen` up to the limits, and returns an upper bound on any items of the pool that are within them."""
    if not constrains(limits):
        return lazy_greedy(chosen, pool, limits.k, oracle, NULL, 0)
    constrained_greedy(chosen, pool, limits, oracle, NULL)
    return bound_over(chosen, pool, limits, oracle)


cdef int constrained_greedy(
    Selection* chosen, const Items* pool, const Limits* limits, Oracle oracle, Items* all_picks
) except -1 nogil:
    """Under a budget, the best of three runs: by gain, by gain per weight, and by gain per cost.

    Which is best depends on whether k or the budget runs out first. `all_picks`, if not NULL, gets those of every run.
    """
    cdef Selection best = no_selection(), trial = no_selection()
    cdef double[3] places_per_budget = [0, limits.k, COST_ALONE]
    cdef Py_ssize_t run
    try:
        for run in range(3 if has_budget(limits) else 1):
            assign(&trial, chosen)
            lazy_greedy(&trial, pool, limits.k, oracle, limits, places_per_budget[run] / limits.budget)
            if all_picks:
                extend(all_picks, &trial.members)
            if not run or trial.value > best.value:
                best, trial = trial, best
        chosen[0], best = best, chosen[0]
    finally:
        empty(&best)
        empty(&trial)


cdef inline double lazy_greedy(
    Selection* chosen, const Items* pool, Py_ssize_t k, Oracle oracle, const Limits* limits, double price
) except -1 nogil:
    """Without `limits`, it returns an upper bound on any k items. With them, it ranks by gain / (1 + price · cost)."""
    cdef Candidate* heap = <Candidate*>resize(NULL, pool.size * sizeof(Candidate))
    cdef Py_ssize_t size = pool.size, i
    cdef double bound = INFINITY
    cdef Item* item
    for i in range(size):
        heap[i] = Candidate(priced(pool.at[i].single, pool.at[i], price), 0, pool.at[i])
    for i in range(size // 2 - 1, -1, -1):
        sink(heap, size, i)
    try:
        while size and heap[0].gain > 0 and chosen.members.size < k:
            item = heap[0].item
            if limits and not fits(chosen, item, limits):
                size -= 1
                heap[0] = heap[size]
            elif heap[0].asked_at == chosen.members.size:
                bound = min(bound, chosen.value + k * heap[0].gain)
                admit(chosen, item, gain_of(chosen, item, oracle, 0) if price else heap[0].gain)
                size -= 1
                heap[0] = heap[size]
            else:
                heap[0].gain = min(heap[0].gain, priced(gain_of(chosen, item, oracle, 0), item, price))
                heap[0].asked_at = chosen.members.size
            sink(heap, size, 0)
        return min(bound, chosen.value + k * heap[0].gain if size else chosen.value)
    finally:
        free(heap)


cdef inline double priced(double gain, const Item* item, double price) noexcept nogil:
    return gain / (1 + price * item.cost) if price else gain


cdef inline bint outranks(const Candidate* left, const Candidate* right) noexcept nogil:
    """Of equal gains the newest wins, since it stays in the window longest."""
    if left.gain == right.gain:
        return left.item.position > right.item.position
    return left.gain > right.gain  # on its own this needs no branch, which a heap's sinking would mispredict


cdef inline void sink(Candidate* heap, Py_ssize_t size, Py_ssize_t place) noexcept nogil:
    cdef Candidate sinking = heap[place]
    cdef Py_ssize_t child = 2 * place + 1
    while child < size:
        child += child + 1 < size and outranks(&heap[child + 1], &heap[child])
        if not outranks(&heap[child], &sinking):
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = sinking


cdef list ranked(const Items* members, Oracle oracle):
    """Each member's index and gain, in greedy's order. Those that the others make redundant come last, with no gain."""
    cdef Selection order = no_selection(), prefix = no_selection()
    cdef Py_ssize_t i
    cdef double gain
    unranked, gains = {members.at[i].position: i for i in range(members.size)}, []
    try:
        lazy_greedy(&order, members, members.size, oracle, NULL, 0)
        for i in range(order.members.size):
            gain = gain_of(&prefix, order.members.at[i], oracle, 0)
            admit(&prefix, order.members.at[i], gain)
            gains.append((unranked.pop(order.members.at[i].position), gain))
        return gains + [(index, 0.0) for index in unranked.values()]
    finally:
        empty(&order)
        empty(&prefix)


cdef double refine(Selection* chosen, const Items* pool, const Limits* limits, Oracle oracle) except -1 nogil:
    """As `greedy` on an empty set, with swaps after it. The pool is in order of position."""
    cdef double* estimates = NULL
    cdef double bound
    try:
        if surveys(pool, limits, oracle, 2 * MOST_SWAPS, True):
            estimates = <double*>resize(NULL, pool.size * sizeof(double))
            bound = surveyed_greedy(chosen, pool, limits.k, oracle, estimates)
        else:
            bound = greedy(chosen, pool, limits, oracle)
        if constrains(limits):
            swap(chosen, pool, limits, oracle, NULL)
            constrained_greedy(chosen, pool, limits, oracle, NULL)  # a swap may have made room
        elif chosen.members.size == limits.k:
            swap(chosen, pool, NULL, oracle, estimates)
        return bound
    finally:
        free(estimates)
        oracle.close_survey()


cdef double thin(Items* pool, const Limits* limits, Oracle oracle) except -1 nogil:
    """Leaves only greedy's picks in the pool, up to 3k under a budget. Returns the value that greedy found."""
    cdef Selection chosen = no_selection()
    cdef Items picks = no_items()
    cdef double* estimates = NULL
    try:
        if constrains(limits):
            constrained_greedy(&chosen, pool, limits, oracle, &picks)
            sort_distinct(&picks)
            pool[0], picks = picks, pool[0]
            return chosen.value
        if surveys(pool, limits, oracle, 0, False):
            estimates = <double*>resize(NULL, pool.size * sizeof(double))
            surveyed_greedy(&chosen, pool, limits.k, oracle, estimates)
        else:
            greedy(&chosen, pool, limits, oracle)
        pool[0], chosen.members = chosen.members, pool[0]
        return chosen.value
    finally:
        free(estimates)
        oracle.close_survey()
        empty(&chosen)
        clear(&picks)


cdef int surveys(
    const Items* pool, const Limits* limits, Oracle oracle, Py_ssize_t further_moves, bint recurs
) except -1 nogil:
    if constrains(limits) or not FEWEST_SURVEYED <= limits.k < pool.size:
        return False
    return oracle.open_survey(pool.at, pool.size, limits.k + further_moves, recurs)


cdef double surveyed_greedy(
    Selection* chosen, const Items* pool, Py_ssize_t k, Oracle oracle, double* estimates
) except -1 nogil:
    """The picks and the bound of lazy greedy."""
    cdef Candidate* candidates = <Candidate*>resize(NULL, pool.size * (sizeof(Candidate) + sizeof(double)))
    cdef double* stale = <double*>(candidates + pool.size)  # what lazy greedy's heap would hold: its bound ends on that
    cdef double bound = INFINITY, gain, runner_up = 0
    cdef Py_ssize_t best, i
    try:
        for i in range(pool.size):
            candidates[i] = Candidate(pool.at[i].single, 0, pool.at[i])
            estimates[i] = stale[i] = pool.at[i].single
        while chosen.members.size < k:
            best = best_candidate(chosen, candidates, estimates, pool.size, oracle)
            if best == pool.size:
                return min(bound, chosen.value)
            gain, candidates[best].gain, stale[best] = candidates[best].gain, 0, 0
            bound = min(bound, chosen.value + k * gain)
            admit(chosen, pool.at[best], gain)
            for i in range(pool.size):
                stale[i] = estimates[i] if stale[i] > gain else stale[i]
            oracle.survey(best, 1, estimates)
        for i in range(pool.size):
            runner_up = max(runner_up, min(stale[i], candidates[i].gain))
        return min(bound, chosen.value + k * runner_up)
    finally:
        free(candidates)


cdef Py_ssize_t best_candidate(
    Selection* chosen, Candidate* candidates, const double* estimates, Py_ssize_t size, Oracle oracle
) except -1 nogil:
    """The one with the largest gain, which is then exact, or `size` if none has any."""
    cdef Py_ssize_t best, i
    cdef double top, cutoff
    while True:
        top, best = -INFINITY, size
        for i in range(size):
            if estimates[i] > top and candidates[i].gain > 0:
                top = max(top, min(estimates[i], candidates[i].gain))
        cutoff = top - 2 * estimate_error()
        for i in range(size - 1, -1, -1):
            if estimates[i] < cutoff or not candidates[i].gain > 0:
                continue
            if best == size or outranks(&candidates[i], &candidates[best]):
                candidates[i].gain = min(candidates[i].gain, gain_of(chosen, candidates[i].item, oracle, 0))
                if candidates[i].gain > 0 and (best == size or outranks(&candidates[i], &candidates[best])):
                    best = i
        # Otherwise the leaders were repeats of members, which a survey takes for new items.
        if top == -INFINITY or (best < size and candidates[best].gain >= top - estimate_error()):
            return best


cdef int swap(
    Selection* chosen, const Items* pool, const Limits* limits, Oracle oracle, double* estimates
) except -1 nogil:
    """Offers the places of greedy's first picks, which it made knowing least, to the rest of the pool.

    The members whose turn is still some way off stay in the set until then. By submodularity, a candidate's gain over
    those alone bounds its gain in all the turns before, and rules most candidates out for them.

    `limits` is NULL if there is only k, and `estimates` if there is no survey.
    """
    cdef Selection rest = no_selection(), staying = no_selection()
    cdef double* bounds = NULL  # by candidate: its gain over `staying`, or negative until that is needed
    cdef Item* best
    cdef Item* item
    cdef double gain, best_gain, needed
    cdef Py_ssize_t turn, i
    try:
        if not estimates and pool.size >= FEWEST_BOUNDED and chosen.members.size > TURNS_AHEAD:
            bounds = <double*>resize(NULL, pool.size * sizeof(double))
        for turn in range(min(chosen.members.size, MOST_SWAPS)):
            if bounds and turn % TURNS_AHEAD == 0:
                admit_from(&staying, chosen, TURNS_AHEAD, oracle)
                for i in range(pool.size):
                    bounds[i] = -1
            admit_from(&rest, chosen, 1, oracle)
            best = chosen.members.at[0]
            best_gain = gain_of(&rest, best, oracle, 0)
            needed = best_gain + ROUNDING * chosen.value
            if estimates:
                oracle.survey(row_of(best, pool), -1, estimates)
            for i in range(pool.size - 1, -1, -1):
                if estimates and estimates[i] + estimate_error() < needed:
                    continue
                if bounds and 0 <= bounds[i] <= needed:
                    continue
                item = pool.at[i]
                if item.single > needed and (not limits or fits(&rest, item, limits)):
                    if bounds and bounds[i] < 0:
                        bounds[i] = (1 + ROUNDING) * gain_of(&staying, item, oracle, 0)
                        if bounds[i] <= needed:
                            continue
                    gain = gain_of(&rest, item, oracle, needed)
                    if gain > needed:
                        best, best_gain, needed = item, gain, gain
            if estimates:
                oracle.survey(row_of(best, pool), 1, estimates)
            admit(&rest, best, best_gain)
            empty(chosen)
            chosen[0], rest = rest, no_selection()
    finally:
        empty(&rest)
        empty(&staying)
        free(bounds)


cdef int admit_from(Selection* part, const Selection* whole, Py_ssize_t first, Oracle oracle) except -1 nogil:
    """Makes `part` the members of `whole` from the `first` on."""
    cdef Py_ssize_t i
    empty(part)
    for i in range(first, whole.members.size):
        admit(part, whole.members.at[i], gain_of(part, whole.members.at[i], oracle, 0))


cdef inline Py_ssize_t row_of(const Item* member, const Items* pool) noexcept nogil:
    cdef Py_ssize_t row = 0
    while pool.at[row] != member:
        row += 1
    return row
