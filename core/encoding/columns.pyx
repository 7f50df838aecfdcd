"""Batches of events, held as columns so that no loop over them touches a Python object."""

cimport cython
from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.stdint cimport uint32_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy

import numpy as np


@cython.no_gc  # the collector would clear a memoryview whose buffer is still in use here
cdef class Column:
    """Byte strings end to end: row i is `values[offsets[i]:offsets[i + 1]]`, with 64-bit offsets.

    The values may be any buffer, so that a large array need not be copied.

    The constructor checks the offsets, because the compiled loops do not.
    """

    def __cinit__(self, bytes offsets not None, values):
        cdef Py_ssize_t row
        PyObject_GetBuffer(values, &self.view, PyBUF_SIMPLE)
        self.offsets, self.values = offsets, values
        self.bounds = <const int64_t*>PyBytes_AS_STRING(offsets)
        self.first_byte = <const char*>self.view.buf
        self.length = len(offsets) // 8 - 1
        if len(offsets) % 8 or self.length < 0 or self.bounds[0] != 0 or self.bounds[self.length] != self.view.len:
            raise ValueError("a column's offsets do not span its values")
        for row in range(self.length):
            if self.bounds[row] > self.bounds[row + 1]:
                raise ValueError("a column's offsets run backwards")

    def __dealloc__(self):
        PyBuffer_Release(&self.view)

    @staticmethod
    def of(rows):
        cdef bytes offsets = blank(8 * (len(rows) + 1)), value
        cdef int64_t* bound = <int64_t*>PyBytes_AS_STRING(offsets)
        bound[0] = 0
        for value in rows:
            bound[1] = bound[0] + len(value)
            bound += 1
        return Column(offsets, b"".join(rows))

    @staticmethod
    def empty(Py_ssize_t length):
        return Column(bytes(8 * (length + 1)), b"")

    @staticmethod
    def of_packed_sizes(bytes packed_sizes not None, values):
        """The inverse of `packed_sizes`."""
        cdef Py_ssize_t length = len(packed_sizes) // 4, row
        cdef bytes offsets = blank(8 * (length + 1))
        cdef int64_t* bounds = <int64_t*>PyBytes_AS_STRING(offsets)
        bounds[0] = 0
        for row in range(length):
            bounds[row + 1] = bounds[row] + (<const uint32_t*>PyBytes_AS_STRING(packed_sizes))[row]
        return Column(offsets, values)

    def packed_sizes(self):
        """Four bytes a row."""
        cdef bytes sizes = blank(4 * self.length)
        cdef Py_ssize_t row
        for row in range(self.length):
            (<uint32_t*>PyBytes_AS_STRING(sizes))[row] = span(self, row).size
        return sizes

    def sizes(self):
        bounds = np.frombuffer(self.offsets, np.int64)
        return bounds[1:] - bounds[:-1]

    def hashes(self):
        """A number for each row that depends only on its bytes. Stored samples depend on the function."""
        cdef bytes packed = blank(8 * self.length)
        cdef uint64_t* hashes = <uint64_t*>PyBytes_AS_STRING(packed)
        cdef Py_ssize_t row
        with nogil:
            for row in range(self.length):
                hashes[row] = hash_by_words(span(self, row))
        return np.frombuffer(packed, np.uint64)

    def __len__(self):
        return self.length

    def __getitem__(self, Py_ssize_t row):
        if not 0 <= row < self.length:
            raise IndexError(row)
        return self.first_byte[self.bounds[row]:self.bounds[row + 1]]


cdef class Batch:
    """Events as four columns.

    Each has a time in milliseconds, an id (empty: its position stands in), the features that the objective reads,
    and the data that a summary hands back (empty: the features stand in).
    """

    def __cinit__(self, bytes packed_times not None, Column ids not None, Column features not None,
                  Column data not None):
        self.packed_times, self.ids, self.features, self.data = packed_times, ids, features, data
        self.first_time = <const int64_t*>PyBytes_AS_STRING(packed_times)
        self.length = features.length
        if not len(packed_times) == 8 * ids.length == 8 * features.length == 8 * data.length:
            raise ValueError("a batch's columns differ in length")

    @staticmethod
    def of(events):
        """From (time, id, features, data) tuples."""
        times, ids, features, data = zip(*events) if events else ((), (), (), ())
        return Batch(np.array(times, np.int64).tobytes(), Column.of(ids), Column.of(features), Column.of(data))

    @staticmethod
    def merge(list batches, groups=None):
        """The events of all batches, ordered by time, id, features and data.

        With `groups`, a small number from 0 for each event, they are ordered by that first.
        """
        cdef Batch batch
        cdef Py_ssize_t row, count = 0, total = sum([len(batch) for batch in batches])
        cdef const int64_t[::1] group_of = np.zeros(total, np.int64) if groups is None else groups
        if len(group_of) != total:
            raise ValueError("there must be one group for each event")
        # A counting sort by group, which keeps each group in the order in which it came.
        sizes = np.bincount(group_of)
        cdef int64_t[::1] ends = sizes.cumsum() - sizes
        cdef Event* events = allocate(total)
        try:
            for batch in batches:
                with nogil:
                    for row in range(batch.length):
                        events[ends[group_of[count]]] = batch.event(row)
                        ends[group_of[count]] += 1
                        count += 1
            with nogil:
                count = 0
                for row in range(ends.shape[0]):
                    sort(events + count, ends[row] - count)
                    count = ends[row]
            return gather(events, total)
        finally:
            PyMem_Free(events)

    @staticmethod
    def concatenate(list batches, wanted=None):
        """The events of all batches, one batch after the other: with `wanted`, only those whose flag is set."""
        cdef Batch batch
        cdef Py_ssize_t row, seen = 0, count = 0, total = sum([len(batch) for batch in batches])
        cdef const unsigned char[::1] flags = b"\1" * total if wanted is None else wanted.view(np.uint8)
        if len(flags) != total:
            raise ValueError("there must be one flag for each event")
        cdef Event* events = allocate(total)
        try:
            for batch in batches:
                for row in range(batch.length):
                    events[count] = batch.event(row)
                    count += flags[seen + row] != 0
                seen += batch.length
            return gather(events, count)
        finally:
            PyMem_Free(events)

    def take(self, const int64_t[:] rows):
        """A copy of these rows."""
        cdef Py_ssize_t place
        cdef Event* events = allocate(len(rows))
        try:
            for place in range(len(rows)):
                if not 0 <= rows[place] < self.length:
                    raise IndexError(f"row {rows[place]} of {self.length}")
                events[place] = self.event(rows[place])
            return gather(events, len(rows))
        finally:
            PyMem_Free(events)

    def digests(self):
        """A number for each event that depends only on its id and features."""
        cdef bytes digests = blank(8 * self.length)
        cdef Py_ssize_t row
        for row in range(self.length):
            (<uint64_t*>PyBytes_AS_STRING(digests))[row] = identity(self.event(row))
        return np.frombuffer(digests, np.uint64)

    def sizes(self):
        return self.ids.sizes() + self.features.sizes() + self.data.sizes()

    @property
    def nbytes(self):
        """Of the ids, features and data."""
        return self.ids.view.len + self.features.view.len + self.data.view.len

    @property
    def times(self):
        return np.frombuffer(self.packed_times, np.int64)

    def rows(self, Py_ssize_t start, Py_ssize_t stop):
        """Rows `start` to `stop`, the latter excluded. They share this batch's memory."""
        if not 0 <= start <= stop <= self.length:
            raise IndexError(f"rows {start} to {stop} of {self.length}")
        if stop - start == self.length:
            return self
        ids, features, data = [part(column, start, stop) for column in (self.ids, self.features, self.data)]
        return Batch(self.packed_times[8 * start:8 * stop], ids, features, data)

    def rows_before(self, int64_t time, Py_ssize_t start=0):
        """In a batch that is in order of time: the first row from `start` on that is not earlier than `time`."""
        cdef Py_ssize_t low = max(start, 0), high = self.length, middle
        while low < high:
            middle = (low + high) // 2
            if self.first_time[middle] < time:
                low = middle + 1
            else:
                high = middle
        return low

    def time(self, Py_ssize_t row):
        if not 0 <= row < self.length:
            raise IndexError(row)
        return self.first_time[row]

    def __len__(self):
        return self.length

    def __getitem__(self, Py_ssize_t row):
        if not 0 <= row < self.length:
            raise IndexError(row)
        return self.first_time[row], self.ids[row], self.features[row], self.data[row]

    cdef Event event(self, Py_ssize_t row) noexcept nogil:
        cdef Event event
        event.time, event.id = self.first_time[row], span(self.ids, row)
        event.features, event.data = span(self.features, row), span(self.data, row)
        return event


cdef Column part(Column column, Py_ssize_t start, Py_ssize_t stop):
    cdef bytes offsets = blank(8 * (stop - start + 1))
    cdef Py_ssize_t row
    for row in range(start, stop + 1):
        (<int64_t*>PyBytes_AS_STRING(offsets))[row - start] = column.bounds[row] - column.bounds[start]
    if not column.view.len:
        return Column(offsets, b"")
    return Column(offsets, memoryview(column.values).cast("B")[column.bounds[start]:column.bounds[stop]])


cdef uint64_t hash_by_words(Span span) noexcept nogil:
    """Several times as fast as `digest` on a vector."""
    cdef uint64_t bits = span.size, word
    cdef Py_ssize_t start
    for start in range(0, span.size - 7, 8):
        memcpy(&word, span.start + start, 8)
        bits = (bits ^ scramble(word)) * 0x9E3779B97F4A7C15ULL
        bits ^= bits >> 32
    return scramble(bits ^ digest(Span(span.start + (span.size & ~7), span.size & 7)))


cdef void sort(Event* events, Py_ssize_t count) noexcept nogil:
    """Streams are usually in order of time already, and then only the events of one moment need sorting."""
    cdef Py_ssize_t row, first = 0
    for row in range(1, count):
        if events[row - 1].time > events[row].time:
            qsort(events, count, sizeof(Event), compare_events)
            return
    for row in range(1, count + 1):
        if row == count or events[row].time != events[first].time:
            if row - first > 1:
                qsort(events + first, row - first, sizeof(Event), compare_events)
            first = row


cdef int compare_events(const void* first, const void* second) noexcept nogil:
    cdef const Event* left = <const Event*>first
    cdef const Event* right = <const Event*>second
    if left.time != right.time:
        return -1 if left.time < right.time else 1
    return compare(left.id, right.id) or compare(left.features, right.features) or compare(left.data, right.data)


cdef Batch gather(const Event* events, Py_ssize_t count):
    cdef bytes times = blank(8 * count)
    cdef Py_ssize_t row
    for row in range(count):
        (<int64_t*>PyBytes_AS_STRING(times))[row] = events[row].time
    return Batch(
        times, gather_field(&events.id, count), gather_field(&events.features, count), gather_field(&events.data, count)
    )


cdef Column gather_field(const Span* first, Py_ssize_t count):
    """One field of consecutive events, given that field of the first."""
    cdef bytes offsets = blank(8 * (count + 1))
    cdef int64_t* bounds = <int64_t*>PyBytes_AS_STRING(offsets)
    cdef Py_ssize_t row, copied = 0
    bounds[0] = 0
    for row in range(count):
        bounds[row + 1] = bounds[row] + field(first, row).size
    cdef bytes values = blank(bounds[count])
    cdef char* first_byte = PyBytes_AS_STRING(values)
    with nogil:
        for row in range(1, count + 1):  # rows that lie end to end are copied together
            if row == count or field(first, row).start != field(first, row - 1).start + field(first, row - 1).size:
                memcpy(first_byte + bounds[copied], field(first, copied).start, bounds[row] - bounds[copied])
                copied = row
    return Column(offsets, values)


cdef inline const Span* field(const Span* first, Py_ssize_t row) noexcept nogil:
    return <const Span*>(<const char*>first + row * sizeof(Event))


cdef inline bytes blank(Py_ssize_t size):
    return PyBytes_FromStringAndSize(NULL, size)


cdef Event* allocate(Py_ssize_t count) except NULL:
    cdef Event* events = <Event*>PyMem_Malloc((count + 1) * sizeof(Event))
    if not events:
        raise MemoryError()
    return events
