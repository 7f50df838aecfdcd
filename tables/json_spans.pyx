# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Finds values in JSON text without decoding them, so that only the fields in use cost more than a glance.

A span is a row of (start, end) in an array of int32. An empty span stands for null, or for no value. The text must be
valid UTF-8. What is accepted here, Python's `json` reads the same; what is refused is left to it.
"""

from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.string cimport memchr, memcmp, memcpy

import numpy as np

ctypedef const uint8_t* Text

cdef enum:
    DEEPEST = 64
    LONGEST_NUMBER = 400  # Python refuses integers of thousands of digits

cpdef enum:
    STRING = 1
    INTEGER = 2
    FLOAT = 4
    LIST = 8
    OBJECT = 16
    BOOLEAN = 32

cdef uint8_t[256] ORDINARY  # within a string
ORDINARY[:] = [byte >= 32 and byte not in b'"\\' for byte in range(256)]
cdef uint8_t[256] IN_NUMBER  # the least kind of number that may hold the byte
IN_NUMBER[:] = [INTEGER if byte in b"-0123456789" else FLOAT if byte in b".eE+" else 0 for byte in range(256)]


# Each `past_` function gives the place after what it names, or NULL if that is not there.

cdef inline Text past_blanks(Text at, Text end) noexcept nogil:
    while at < end and at[0] <= 32 and (at[0] == 32 or at[0] == 10 or at[0] == 9 or at[0] == 13):
        at += 1
    return at


cdef inline Text past_digits(Text at, Text end) noexcept nogil:
    cdef Text start = at
    while at < end and c'0' <= at[0] <= c'9':
        at += 1
    return at if at > start else NULL


cdef inline Text past_word(Text at, Text end, const char* word, int size) noexcept nogil:
    return at + size if end - at >= size and memcmp(at, word, size) == 0 else NULL


cdef inline int code_unit(Text at, Text end) noexcept nogil:
    """Of an escape of four hex digits, or -1."""
    cdef int unit = 0, i
    if end - at < 6 or at[0] != c'\\' or at[1] != c'u':
        return -1
    for i in range(2, 6):
        if c'0' <= at[i] <= c'9':
            unit = 16 * unit + at[i] - c'0'
        elif c'a' <= (at[i] | 32) <= c'f':
            unit = 16 * unit + (at[i] | 32) - c'a' + 10
        else:
            return -1
    return unit


cdef inline Text past_string(Text at, Text end) noexcept nogil:
    at += 1
    while True:
        while at < end and ORDINARY[at[0]]:
            at += 1
        if at < end and at[0] == c'"':
            return at + 1
        if end - at < 2 or at[0] != c'\\':
            return NULL
        if at[1] in b'"\\/bfnrt':
            at += 2
        elif code_unit(at, end) >= 0:
            at += 6
        else:
            return NULL


cdef inline Text past_number(Text at, Text end) noexcept nogil:
    cdef Text start = at
    at += at[0] == c'-'
    at = at + 1 if at < end and at[0] == c'0' else past_digits(at, end)
    if at and at < end and at[0] == c'.':
        at = past_digits(at + 1, end)
    if at and at < end and (at[0] | 32) == c'e':
        at = past_digits(at + 1 + (at + 1 < end and at[1] in b"+-"), end)
    return at if at and at - start <= LONGEST_NUMBER else NULL


cdef struct Found:
    Text text
    int32_t* keys
    int32_t* values
    Py_ssize_t count


cdef inline Text past_value(Text at, Text end, int depth) noexcept nogil:
    if at == end:
        return NULL
    if at[0] == c'"':
        return past_string(at, end)
    if at[0] == c'[' or at[0] == c'{':
        return past_container(at, end, depth + 1, NULL) if depth < DEEPEST else NULL
    if at[0] == c't':
        return past_word(at, end, "true", 4)
    if at[0] == c'f':
        return past_word(at, end, "false", 5)
    if at[0] == c'n':
        return past_word(at, end, "null", 4)
    return past_number(at, end)


cdef Text past_container(Text at, Text end, int depth, Found* found) noexcept nogil:
    """Of a list or an object. Its children are noted in `found`, if that is given."""
    cdef bint keyed = at[0] == c'{'
    cdef uint8_t closing = c'}' if keyed else c']'
    cdef Text key = NULL, key_end = NULL, value
    at = past_blanks(at + 1, end)
    if at < end and at[0] == closing:
        return at + 1
    while True:
        if keyed:
            key = at
            key_end = past_string(at, end) if at < end and at[0] == c'"' else NULL
            # Keys are compared as bytes, which an escape would defeat.
            if not key_end or (found and memchr(key, c'\\', key_end - key)):
                return NULL
            at = past_blanks(key_end, end)
            if at == end or at[0] != c':':
                return NULL
            at = past_blanks(at + 1, end)
        value = at
        at = past_value(at, end, depth)
        if not at:
            return NULL
        if found:
            if keyed:
                found.keys[2 * found.count] = key - found.text
                found.keys[2 * found.count + 1] = key_end - found.text
            found.values[2 * found.count] = value - found.text
            found.values[2 * found.count + 1] = (value if value[0] == c'n' else at) - found.text
            found.count += 1
        at = past_blanks(at, end)
        if at < end and at[0] == closing:
            return at + 1
        if at == end or at[0] != c',':
            return NULL
        at = past_blanks(at + 1, end)


cdef Py_ssize_t total_size(const uint8_t[::1] text, const int32_t[:, ::1] spans) except -1:
    """It also checks the spans, which the loops without the GIL then trust."""
    cdef Py_ssize_t i, size = 0
    if spans.shape[1] != 2:
        raise ValueError("a span is a start and an end")
    for i in range(spans.shape[0]):
        if not 0 <= spans[i, 0] <= spans[i, 1] <= text.shape[0]:
            raise ValueError("a span lies outside the text")
        size += spans[i, 1] - spans[i, 0]
    return size


def children(const uint8_t[::1] text, const int32_t[:, ::1] spans, bint keyed):
    """The members of objects if `keyed`, and else the elements of lists.

    Returns:
        Where each parent's children begin and the last one's end; the spans of their keys, with the quotes; those of
        their values; and whether each parent is well formed. One that is not has no children.
    """
    cdef Py_ssize_t i, most = total_size(text, spans) // (4 if keyed else 2) + 1
    bounds, sound = np.zeros(spans.shape[0] + 1, np.int32), np.zeros(spans.shape[0], np.uint8)
    keys, values = np.empty((most if keyed else 1, 2), np.int32), np.empty((most, 2), np.int32)
    cdef int32_t[::1] bound = bounds
    cdef uint8_t[::1] is_sound = sound
    cdef int32_t[:, ::1] key = keys, value = values
    cdef Found found = Found(&text[0], &key[0, 0], &value[0, 0], 0)
    cdef Text at, end
    with nogil:
        for i in range(spans.shape[0]):
            end = found.text + spans[i, 1]
            at = past_blanks(found.text + spans[i, 0], end)
            if at < end and at[0] == (c'{' if keyed else c'['):
                at = past_container(at, end, 1, &found)
                is_sound[i] = at != NULL and past_blanks(at, end) == end
            if not is_sound[i]:
                found.count = bound[i]
            bound[i + 1] = found.count
    return bounds, keys[: found.count if keyed else 0], values[: found.count], sound.view(bool)


def member(const uint8_t[::1] text, const int32_t[::1] bounds, const int32_t[:, ::1] keys, bytes key not None):
    """For each object that `children` has read, the number of its last member with this key, or -1."""
    numbers = np.full(bounds.shape[0] - 1, -1, np.int32)
    cdef int32_t[::1] number = numbers
    cdef const char* wanted = key
    cdef Py_ssize_t i, j, size = len(key)
    with nogil:
        for i in range(number.shape[0]):
            for j in range(bounds[i], bounds[i + 1]):
                if keys[j, 1] - keys[j, 0] == size + 2 and memcmp(&text[keys[j, 0] + 1], wanted, size) == 0:
                    number[i] = j
    return numbers


def kinds(const uint8_t[::1] text, const int32_t[:, ::1] spans):
    """The kinds of these values, as bits."""
    cdef int seen = 0, kind
    cdef Py_ssize_t i, j
    cdef uint8_t first
    with nogil:
        for i in range(spans.shape[0]):
            if spans[i, 0] == spans[i, 1]:
                continue
            first = text[spans[i, 0]]
            if first == c'"':
                seen |= STRING
            elif first > c'9':
                seen |= LIST if first == c'[' else OBJECT if first == c'{' else BOOLEAN
            else:
                kind = INTEGER
                for j in range(spans[i, 0], spans[i, 1]):
                    if text[j] in b".eE":
                        kind = FLOAT
                        break
                seen |= kind
    return seen


def verbatim(const uint8_t[::1] text, const int32_t[:, ::1] spans):
    """The offsets and bytes of the values as they are written, except that the integer -0 is 0."""
    offsets, content = np.zeros(spans.shape[0] + 1, np.int32), np.empty(total_size(text, spans) + 1, np.uint8)
    cdef int32_t[::1] offset = offsets
    cdef uint8_t[::1] out = content
    cdef Py_ssize_t i, start, size
    with nogil:
        for i in range(spans.shape[0]):
            start = spans[i, 0]
            start += spans[i, 1] - start == 2 and text[start] == c'-' and text[start + 1] == c'0'
            size = spans[i, 1] - start
            memcpy(&out[offset[i]], &text[start], size)
            offset[i + 1] = offset[i] + size
    return offsets, content[: offset[spans.shape[0]]]


def unescaped(const uint8_t[::1] text, const int32_t[:, ::1] spans):
    """The offsets and bytes of strings that `children` has found, or None if one holds half a surrogate pair."""
    offsets, content = np.zeros(spans.shape[0] + 1, np.int32), np.empty(total_size(text, spans) + 1, np.uint8)
    cdef int32_t[::1] offset = offsets
    cdef uint8_t[::1] room = content
    cdef uint8_t* out = &room[0]
    cdef Py_ssize_t i
    cdef Text at
    with nogil:
        for i in range(spans.shape[0]):
            if spans[i, 0] < spans[i, 1]:
                at = &text[spans[i, 0]]
                out = unescape(&at, &text[spans[i, 1]], out)
                if not out:
                    break
            offset[i + 1] = out - &room[0]
    return (offsets, content[: out - &room[0]]) if out else None


def string_lists(const uint8_t[::1] text, const int32_t[:, ::1] spans):
    """As `children` and then `unescaped`, in one pass over lists that are known to be well formed.

    Returns the lists' bounds and the strings' offsets and bytes, or None if they hold anything but strings.
    """
    cdef Py_ssize_t i, count = 0, size = total_size(text, spans)
    bounds = np.zeros(spans.shape[0] + 1, np.int32)
    offsets, content = np.empty(size // 3 + 1, np.int32), np.empty(size + 1, np.uint8)
    cdef int32_t[::1] bound = bounds, offset = offsets
    cdef uint8_t[::1] room = content
    cdef uint8_t* out = &room[0]
    cdef Text at, end
    offset[0] = 0
    with nogil:
        for i in range(spans.shape[0]):
            at, end = &text[spans[i, 0] + 1], &text[spans[i, 1]]
            while out and at + 1 < end:
                if at[0] == c'"':
                    out = unescape(&at, end, out)
                    count += 1
                    offset[count] = out - &room[0] if out else 0
                elif at[0] == c',' or at[0] <= 32:
                    at += 1
                else:
                    out = NULL
            bound[i + 1] = count
    return (bounds, offsets[: count + 1], content[: offset[count]]) if out else None


def number_lists(const uint8_t[::1] text, const int32_t[:, ::1] spans):
    """As `children`, `verbatim` and `kinds`, in one pass over lists that are known to be well formed.

    Returns the lists' bounds and the numbers' offsets, bytes and kinds, or None if they hold anything but numbers.
    """
    cdef Py_ssize_t i, count = 0, size = total_size(text, spans)
    bounds = np.zeros(spans.shape[0] + 1, np.int32)
    offsets, content = np.empty(size // 2 + 1, np.int32), np.empty(size + 1, np.uint8)
    cdef int32_t[::1] bound = bounds, offset = offsets
    cdef uint8_t[::1] room = content
    cdef uint8_t* out = &room[0]
    cdef Text at, end
    cdef int seen = 0, kinds_in_it
    offset[0] = 0
    with nogil:
        for i in range(spans.shape[0]):
            at, end = &text[spans[i, 0] + 1], &text[spans[i, 1]]
            while out and at + 1 < end:
                if IN_NUMBER[at[0]] == INTEGER:
                    at += at[0] == c'-' and at[1] == c'0' and not IN_NUMBER[at[2]]
                    kinds_in_it = 0
                    while IN_NUMBER[at[0]]:  # the closing bracket stops it
                        kinds_in_it |= IN_NUMBER[at[0]]
                        out[0] = at[0]
                        at, out = at + 1, out + 1
                    seen |= FLOAT if kinds_in_it & FLOAT else INTEGER
                    count += 1
                    offset[count] = out - &room[0]
                elif at[0] == c',' or at[0] <= 32:
                    at += 1
                else:
                    out = NULL
            bound[i + 1] = count
    return (bounds, offsets[: count + 1], content[: offset[count]], seen) if out else None


cdef inline uint8_t* unescape(Text* place, Text end, uint8_t* out) noexcept nogil:
    """Writes the string that starts at `place`, and moves that past it. Gives the end of what it wrote, or NULL."""
    cdef Text at = place[0] + 1
    cdef int point, low
    while at[0] != c'"':
        if at[0] != c'\\':
            out[0] = at[0]
            at, out = at + 1, out + 1
        elif at[1] != c'u':
            point = at[1]
            out[0] = (
                8 if point == c'b' else 9 if point == c't' else 10 if point == c'n'
                else 12 if point == c'f' else 13 if point == c'r' else point
            )
            at, out = at + 2, out + 1
        else:
            point = code_unit(at, end)
            at += 6
            if 0xD800 <= point < 0xE000:
                low = code_unit(at, end)
                if point >= 0xDC00 or not 0xDC00 <= low < 0xE000:
                    return NULL
                point = 0x10000 + ((point - 0xD800) << 10) + low - 0xDC00
                at += 6
            out = write_utf8(point, out)
    place[0] = at + 1
    return out


cdef inline uint8_t* write_utf8(uint32_t point, uint8_t* out) noexcept nogil:
    cdef int i, size = 1 + (point >= 0x80) + (point >= 0x800) + (point >= 0x10000)
    for i in range(size - 1, 0, -1):
        out[i] = 0x80 | (point & 0x3F)
        point >>= 6
    out[0] = point if size == 1 else ((0xF00 >> size) & 0xF0) | point
    return out + size
