"""Batches of events, held as columns so that no loop over them touches a Python object."""

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.stdlib cimport qsort
from libc.string cimport memcpy

import numpy as np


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

    def sizes(self):
        return np.diff(np.frombuffer(self.offsets, np.int64))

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
    def merge(list batches, bytes groups=None):
        """The events of all batches, ordered by time, id, features and data.

        With `groups`, a 64-bit number for each event, they are ordered by that first.
        """
        cdef Batch batch
        cdef Py_ssize_t row, count = 0, total = sum([len(batch) for batch in batches])
        if groups is not None and len(groups) != 8 * total:
            raise ValueError("there must be one group for each event")
        cdef Event* events = allocate(total)
        try:
            for batch in batches:
                for row in range(batch.length):
                    events[count] = batch.event(row)
                    if groups is not None:
                        events[count].group = (<const int64_t*>PyBytes_AS_STRING(groups))[count]
                    count += 1
            with nogil:
                sort(events, count)
            return gather(events, count)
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
    def times(self):
        return np.frombuffer(self.packed_times, np.int64)

    def rows(self, Py_ssize_t start, Py_ssize_t stop):
        """A copy of rows `start` to `stop`, the latter excluded."""
        cdef Py_ssize_t row
        if not 0 <= start <= stop <= self.length:
            raise IndexError(f"rows {start} to {stop} of {self.length}")
        if stop - start == self.length:
            return self
        cdef Event* events = allocate(stop - start)
        try:
            for row in range(start, stop):
                events[row - start] = self.event(row)
            return gather(events, stop - start)
        finally:
            PyMem_Free(events)

    def __len__(self):
        return self.length

    def __getitem__(self, Py_ssize_t row):
        if not 0 <= row < self.length:
            raise IndexError(row)
        return self.first_time[row], self.ids[row], self.features[row], self.data[row]

    cdef Event event(self, Py_ssize_t row) noexcept nogil:
        cdef Event event
        event.group, event.time, event.id = 0, self.first_time[row], span(self.ids, row)
        event.features, event.data = span(self.features, row), span(self.data, row)
        return event


cdef inline Span span(Column column, Py_ssize_t row) noexcept nogil:
    return Span(column.first_byte + column.bounds[row], column.bounds[row + 1] - column.bounds[row])


cdef void sort(Event* events, Py_ssize_t count) noexcept nogil:
    """Streams are usually in order already."""
    cdef Py_ssize_t row
    for row in range(1, count):
        if compare_events(&events[row - 1], &events[row]) > 0:
            qsort(events, count, sizeof(Event), compare_events)
            return


cdef int compare_events(const void* first, const void* second) noexcept nogil:
    cdef const Event* left = <const Event*>first
    cdef const Event* right = <const Event*>second
    if left.group != right.group:
        return -1 if left.group < right.group else 1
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
    cdef Py_ssize_t row
    bounds[0] = 0
    for row in range(count):
        bounds[row + 1] = bounds[row] + field(first, row).size
    cdef bytes values = blank(bounds[count])
    cdef char* first_byte = PyBytes_AS_STRING(values)
    for row in range(count):
        memcpy(first_byte + bounds[row], field(first, row).start, field(first, row).size)
    return Column(offsets, values)


cdef inline const Span* field(const Span* first, Py_ssize_t row) noexcept:
    return <const Span*>(<const char*>first + row * sizeof(Event))


cdef inline bytes blank(Py_ssize_t size):
    return PyBytes_FromStringAndSize(NULL, size)


cdef Event* allocate(Py_ssize_t count) except NULL:
    cdef Event* events = <Event*>PyMem_Malloc((count + 1) * sizeof(Event))
    if not events:
        raise MemoryError()
    return events
