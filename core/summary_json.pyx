"""A summary as JSON text. `Summary.to_dict` defines it, and this writes the same without making the dicts."""

from cpython.datetime cimport PyDateTime_Check, import_datetime
from libc.string cimport strlen

from rollsieve.encoding.json_text cimport JsonWriter, is_plain_json
from rollsieve.encoding.output cimport append

from rollsieve.datetimes import format_time
from rollsieve.encoding.json_values import fit_for_json

import_datetime()


def to_json(summary):
    cdef JsonWriter writer = JsonWriter()
    after(writer, b'{"id": ').value(summary.id)
    after(writer, b', "key": ').value(fitted(summary.key))
    after(writer, b', "window_start": ').value(point(summary.window_start))
    after(writer, b', "window_end": ').value(point(summary.window_end))
    after(writer, b', "events": ').value(summary.events)
    after(writer, b', "value": ').value(summary.value)
    after(writer, b', "upper_bound": ').value(summary.upper_bound)
    write_records(after(writer, b', "items": '), summary.items, write_item)
    after(writer, b', "entered": ').array(summary.entered)
    after(writer, b', "left": ').array(summary.left)
    if summary.estimated:
        after(writer, b', "estimated": ').value(True)
    if summary.themes is not None:
        write_records(after(writer, b', "themes": '), summary.themes, write_theme)
    if summary.rising is not None:
        write_records(after(writer, b', "rising": '), summary.rising, write_rising)
    return after(writer, b"}").text()


cdef int write_item(JsonWriter writer, item) except -1:
    after(writer, b'"id": ').value(item.id)
    after(writer, b', "time": ').value(point(item.time))
    after(writer, b', "gain": ').value(item.gain)
    if item.stands_for is not None:
        after(writer, b', "stands_for": ').value(item.stands_for)
    if item.theme is not None:
        after(writer, b', "theme": ').value(item.theme)
    return after(writer, b', "data": ').value(fitted(item.data))


cdef int write_theme(JsonWriter writer, theme) except -1:
    after(writer, b'"id": ').value(theme.id)
    return after(writer, b', "stands_for": ').value(theme.stands_for)


cdef int write_rising(JsonWriter writer, item) except -1:
    after(writer, b'"id": ').value(item.id)
    after(writer, b', "time": ').value(point(item.time))
    after(writer, b', "recent": ').value(item.recent)
    after(writer, b', "expected": ').value(item.expected)
    return after(writer, b', "data": ').value(fitted(item.data))


cdef int write_records(JsonWriter writer, records, int (*write_fields)(JsonWriter, object) except -1) except -1:
    cdef bint first = True
    for record in records:
        write_fields(after(writer, b"[{") if first else after(writer, b"}, {"), record)
        first = False
    after(writer, b"[]" if first else b"}]")
    return 0


cdef inline JsonWriter after(JsonWriter writer, const char* text):
    append(&writer.output, text, strlen(text))
    return writer


cdef inline fitted(value):
    return value if is_plain_json(value) else fit_for_json(value)


cdef inline point(time_or_position):
    return format_time(time_or_position) if PyDateTime_Check(time_or_position) else time_or_position
