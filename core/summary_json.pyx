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
    write_field(writer, b'{"id": ', summary.id)
    write_field(writer, b', "key": ', summary.key)
    write_field(writer, b', "window_start": ', point(summary.window_start))
    write_field(writer, b', "window_end": ', point(summary.window_end))
    write_field(writer, b', "events": ', summary.events)
    write_field(writer, b', "value": ', summary.value)
    write_field(writer, b', "upper_bound": ', summary.upper_bound)
    write_records(after(writer, b', "items": '), summary.items, write_item)
    write_field(writer, b', "entered": ', list(summary.entered))
    write_field(writer, b', "left": ', list(summary.left))
    if summary.estimated:
        write_field(writer, b', "estimated": ', True)
    if summary.themes is not None:
        write_records(after(writer, b', "themes": '), summary.themes, write_theme)
    if summary.rising is not None:
        write_records(after(writer, b', "rising": '), summary.rising, write_rising)
    if summary.audience is not None:
        write_field(writer, b', "audience": ', summary.audience)
    if summary.view is not None:
        write_field(writer, b', "view": ', summary.view)
    return after(writer, b"}").text()


cdef int write_item(JsonWriter writer, item) except -1:
    write_field(writer, b'"id": ', item.id)
    write_field(writer, b', "time": ', point(item.time))
    write_field(writer, b', "gain": ', item.gain)
    if item.reach is not None:
        write_field(writer, b', "reach": ', item.reach)
    if item.stands_for is not None:
        write_field(writer, b', "stands_for": ', item.stands_for)
    if item.theme is not None:
        write_field(writer, b', "theme": ', item.theme)
    return write_field(writer, b', "data": ', item.data)


cdef int write_theme(JsonWriter writer, theme) except -1:
    write_field(writer, b'"id": ', theme.id)
    return write_field(writer, b', "stands_for": ', theme.stands_for)


cdef int write_rising(JsonWriter writer, item) except -1:
    write_field(writer, b'"id": ', item.id)
    write_field(writer, b', "time": ', point(item.time))
    write_field(writer, b', "recent": ', item.recent)
    write_field(writer, b', "expected": ', item.expected)
    return write_field(writer, b', "data": ', item.data)


cdef int write_records(JsonWriter writer, records, int (*write_fields)(JsonWriter, object) except -1) except -1:
    cdef bint first = True
    for record in records:
        write_fields(after(writer, b"[{") if first else after(writer, b"}, {"), record)
        first = False
    after(writer, b"[]" if first else b"}]")


cdef inline JsonWriter after(JsonWriter writer, const char* text):
    append(&writer.output, text, strlen(text))
    return writer


cdef inline int write_field(JsonWriter writer, const char* name, value) except -1:
    return after(writer, name).value(value if is_plain_json(value) else fit_for_json(value))


cdef inline point(time_or_position):
    return format_time(time_or_position) if PyDateTime_Check(time_or_position) else time_or_position
