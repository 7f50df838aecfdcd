"""Items, each stored once and freed with its last reference, and lists of them."""

from libc.stdlib cimport free, qsort
from libc.string cimport memcpy, memset

from rollsieve.encoding.columns cimport Span, digest
from rollsieve.objectives.oracle cimport forget, resize

cdef enum:  # as `rollsieve.charges` writes them
    CHARGE_MARK = 0xC1
    CHARGE_SIZE = 17


cdef Item* new_item(Event event, int64_t position, Oracle oracle) except NULL nogil:
    """A prepared copy of the event, with one reference that belongs to the caller."""
    cdef Item* item = <Item*>resize(NULL, sizeof(Item) + event.features.size + event.id.size + event.data.size)
    describe(item, event, position)
    # The features go first, where they are aligned for any number.
    move(&item.event.data, move(&item.event.id, move(&item.event.features, <char*>(item + 1))))
    cdef bint prepared = False
    try:
        prepare(item, oracle)
        oracle.evaluations += 1
        prepared = True
    finally:
        if not prepared:
            release(item)
    return item


cdef void describe(Item* item, Event event, int64_t position) noexcept nogil:
    """Makes the memory an item with one reference, which points to the event's bytes."""
    memset(item, 0, sizeof(Item))
    item.event, item.position, item.id_digest, item.references = event, position, digest(event.id), 1
    if event.data.size >= CHARGE_SIZE and <unsigned char>event.data.start[0] == CHARGE_MARK:
        memcpy(&item.cost, event.data.start + 1, 8)
        memcpy(&item.group, event.data.start + 9, 8)


cdef inline char* move(Span* span, char* destination) noexcept nogil:
    memcpy(destination, span.start, span.size)
    span.start = destination
    return destination + span.size


cdef int prepare(Item* item, Oracle oracle) except -1 nogil:
    forget(&item.memo)
    oracle.prepare(item)
    item.memo.generation = oracle.generation


cdef void destroy(Item* item) noexcept nogil:
    forget(&item.memo)
    free(item)


cdef int enlarge(Items* items) except -1 nogil:
    items.at = <Item**>resize(items.at, (2 * items.capacity + 12) * sizeof(Item*))
    items.capacity = 2 * items.capacity + 12


cdef int extend(Items* items, const Items* more) except -1 nogil:
    cdef Py_ssize_t i
    for i in range(more.size):
        append(items, more.at[i])


cdef void clear(Items* items) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(items.size):
        release(items.at[i])
    free(items.at)
    items[0] = no_items()


cdef void drop_before(Items* items, int64_t position) noexcept nogil:
    cdef Py_ssize_t i, kept = 0
    for i in range(items.size):
        if items.at[i].position < position:
            release(items.at[i])
        else:
            items.at[kept] = items.at[i]
            kept += 1
    items.size = kept


cdef void sort_distinct(Items* items) noexcept nogil:
    """Orders by position, and keeps each item once."""
    cdef Py_ssize_t kept = 0
    cdef Item* item
    # Many sieves hold the same items, so the repeats go before the sort. Meanwhile a negative count means "seen".
    for item in items.at[:items.size]:
        if item.references < 0:
            item.references += 1
        else:
            item.references, items.at[kept] = -item.references, item
            kept += 1
    items.size = kept
    for item in items.at[:kept]:
        item.references = -item.references
    if kept:
        qsort(items.at, kept, sizeof(Item*), compare_positions)


cdef int compare_positions(const void* first, const void* second) noexcept nogil:
    cdef int64_t left = (<Item**>first)[0].position, right = (<Item**>second)[0].position
    return (left > right) - (left < right)


cdef list positions_of(const Items* items):
    return [items.at[i].position for i in range(items.size)]


cdef int extend_by_position(Items* items, const Items* stock, positions) except -1:
    """The inverse of `positions_of`, given a stock of items in order of position."""
    cdef int64_t position
    cdef Py_ssize_t low, high, middle
    for position in positions:
        low, high = 0, stock.size
        while low < high:
            middle = (low + high) // 2
            if stock.at[middle].position < position:
                low = middle + 1
            else:
                high = middle
        if low == stock.size or stock.at[low].position != position:
            raise ValueError(f"no item is stored for position {position}")
        append(items, stock.at[low])
