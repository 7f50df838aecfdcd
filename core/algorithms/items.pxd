from libc.stdint cimport int64_t

from rollsieve.encoding.columns cimport Event
from rollsieve.objectives.oracle cimport Item, Oracle


cdef struct Items:
    # Owns one reference to each of its items. All zeros is the empty list.
    Item** at
    Py_ssize_t size, capacity


cdef Item* new_item(Event event, int64_t position, Oracle oracle) except NULL nogil
cdef void describe(Item* item, Event event, int64_t position) noexcept nogil
cdef int prepare(Item* item, Oracle oracle) except -1 nogil
cdef void destroy(Item* item) noexcept nogil

cdef int enlarge(Items* items) except -1 nogil
cdef int extend(Items* items, const Items* more) except -1 nogil
cdef void clear(Items* items) noexcept nogil
cdef void drop_before(Items* items, int64_t position) noexcept nogil
cdef void sort_distinct(Items* items) noexcept nogil

cdef list positions_of(const Items* items)
cdef int extend_by_position(Items* items, const Items* stock, positions) except -1


cdef inline Items no_items() noexcept nogil:
    return Items(NULL, 0, 0)


cdef inline void release(Item* item) noexcept nogil:
    item.references -= 1
    if not item.references:
        destroy(item)


cdef inline int append(Items* items, Item* item) except -1 nogil:
    if items.size == items.capacity:
        enlarge(items)
    items.at[items.size] = item
    items.size += 1
    item.references += 1
