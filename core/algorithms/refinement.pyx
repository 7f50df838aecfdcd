"""Greedy and swaps over the items that a selector holds.

Where the oracle can survey a pool, its estimates say which few gains are worth asking for. The picks are the same.
"""

from libc.math cimport INFINITY
from libc.stdlib cimport free

from rollsieve.algorithms.greedy cimport Candidate, constrained_greedy, greedy, outranks
from rollsieve.algorithms.items cimport clear, no_items, sort_distinct
from rollsieve.algorithms.limits cimport constrains, fits
from rollsieve.algorithms.selection cimport admit, empty, gain_of, no_selection
from rollsieve.objectives.oracle cimport Item, estimate_error, resize

cdef enum:
    MOST_SWAPS = 10  # each costs a pass over the pool
    TURNS_AHEAD = 5  # for which one bound on a candidate's gain serves
    FEWEST_BOUNDED = 512  # candidates; among fewer, those bounds rule out too few to pay
    FEWEST_SURVEYED = 16  # picks; for fewer, lazy greedy passes over most of the work that a survey does

cdef double ROUNDING = 1e-9  # a swap must gain more than this share, or noise could pass for progress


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
    return 0


cdef int admit_from(Selection* part, const Selection* whole, Py_ssize_t first, Oracle oracle) except -1 nogil:
    """Makes `part` the members of `whole` from the `first` on."""
    cdef Py_ssize_t i
    empty(part)
    for i in range(first, whole.members.size):
        admit(part, whole.members.at[i], gain_of(part, whole.members.at[i], oracle, 0))
    return 0


cdef inline Py_ssize_t row_of(const Item* member, const Items* pool) noexcept nogil:
    cdef Py_ssize_t row = 0
    while pool.at[row] != member:
        row += 1
    return row
