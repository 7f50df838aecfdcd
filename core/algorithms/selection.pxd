from rollsieve.algorithms.items cimport Items, append, no_items, prepare
from rollsieve.encoding.columns cimport compare
from rollsieve.objectives.oracle cimport Item, Memo, Oracle


cdef struct Selection:
    Items members
    double value
    double spent  # the members' costs, added in their order
    Memo memo
    Py_ssize_t absorbed  # how many of the members the memo knows


cdef int catch_up(Selection* selection, Oracle oracle) except -1 nogil
cdef int assign(Selection* selection, const Selection* source) except -1 nogil
cdef void empty(Selection* selection) noexcept nogil

cdef list dump_selection(const Selection* selection)
cdef int load_selection(Selection* selection, const Items* stock, dumped, Py_ssize_t most) except -1


cdef inline Selection no_selection() noexcept nogil:
    return Selection(no_items(), 0, 0, Memo(NULL, NULL, 0), 0)


cdef inline bint is_repeat(const Item* member, const Item* item) noexcept nogil:
    """Log-det rewards a second copy of a vector, but the same id with the same features is the same item."""
    return member == item or (
        item.event.id.size
        and member.id_digest == item.id_digest
        and not compare(member.event.id, item.event.id)
        and not compare(member.event.features, item.event.features)
    )


cdef inline bint repeats(const Selection* selection, const Item* item) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(selection.members.size):
        if is_repeat(selection.members.at[i], item):
            return True
    return False


cdef inline double gain_of(Selection* selection, Item* item, Oracle oracle, double floor) except -1 nogil:
    """What the item would add; possibly 0 instead of a gain below `floor`."""
    if not selection.members.size:
        return item.single
    if selection.memo.generation != oracle.generation or selection.absorbed < selection.members.size:
        catch_up(selection, oracle)
    if item.memo.generation != oracle.generation:
        prepare(item, oracle)
    oracle.evaluations += 1
    cdef double gain = oracle.gain(&selection.memo, item, floor)
    if gain < floor or repeats(selection, item):
        return 0
    return min(gain, item.single)


cdef inline int admit(Selection* selection, Item* item, double gain) except -1 nogil:
    append(&selection.members, item)
    selection.value += gain
    selection.spent += item.cost
