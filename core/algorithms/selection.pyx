"""A chosen set with its value.

The oracle hears of members only when a gain is asked for. So a set that is copied, restored or left over from an
old generation needs no special care, and a set that nobody asks about again costs nothing.
"""

from libc.math cimport isfinite

from rollsieve.algorithms.items cimport clear, extend_by_position, positions_of, release
from rollsieve.objectives.oracle cimport forget


cdef int catch_up(Selection* selection, Oracle oracle) except -1 nogil:
    cdef Item* member
    if selection.memo.generation != oracle.generation:
        forget(&selection.memo)
        oracle.start(&selection.memo)
        selection.memo.generation, selection.absorbed = oracle.generation, 0
    while selection.absorbed < selection.members.size:
        member = selection.members.at[selection.absorbed]
        if member.memo.generation != oracle.generation:
            prepare(member, oracle)
        oracle.add(&selection.memo, member)
        selection.absorbed += 1


cdef int assign(Selection* selection, const Selection* source) except -1 nogil:
    cdef Items* members = &selection.members
    cdef Py_ssize_t common = 0, i
    forget(&selection.memo)
    # The sieves of an instance have split from one another, so their sets start alike.
    while common < min(members.size, source.members.size) and members.at[common] == source.members.at[common]:
        common += 1
    while members.size > common:
        members.size -= 1
        release(members.at[members.size])
    for i in range(common, source.members.size):
        append(members, source.members.at[i])
    selection.value, selection.spent = source.value, source.spent


cdef void empty(Selection* selection) noexcept nogil:
    forget(&selection.memo)
    clear(&selection.members)
    selection[0] = no_selection()


cdef list dump_selection(const Selection* selection):
    return [selection.value, positions_of(&selection.members)]


cdef int load_selection(Selection* selection, const Items* stock, dumped, Py_ssize_t most) except -1:
    selection.value, positions = dumped
    if len(positions) > most or not (isfinite(selection.value) and selection.value >= 0):
        raise ValueError(f"a stored set has {len(positions)} items and the value {selection.value}")
    extend_by_position(&selection.members, stock, positions)
    for i in range(selection.members.size):
        selection.spent += selection.members.at[i].cost
