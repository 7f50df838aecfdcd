"""From an `Answer` to a `Summary`. It is compiled because, with many small keys, this is much of a run."""

cimport cython

from hashlib import blake2b
from math import fsum

from rollsieve.charges import uncharged
from rollsieve.encoding.codes import unpack_id
from rollsieve.encoding.plain import pack, unpack, unpack_key
from rollsieve.summary import RisingItem, Summary, SummaryItem, Theme
from rollsieve.times import event_time, to_datetime

cdef extern from "Python.h":
    """
    #define set_slot(slot, owner, value) Py_TYPE(slot)->tp_descr_set(slot, owner, value)
    """
    int set_slot(object slot, object owner, object value) except -1

NO_KEY = pack(None)

cdef object blank = object.__new__
cdef object UNCOPYABLE = object()
cdef dict SLOTS = {kind: tuple([getattr(kind, name) for name in kind.__slots__]) for kind in (Summary, SummaryItem)}


def ids_of(picks):
    """An event with no id is known by its position."""
    return [unpack_id(event[1]) if event[1] else position for position, _, event in picks]


@cython.final
cdef class SummaryMaker:
    """Makes one key's summaries. `salt` sets their ids apart from those of a count that the key has used before.

    An event is usually picked for several windows running. So the last summary's items, and no others, stay unpacked.
    Each summary gets its own copy of their data, which its user is free to change.
    """

    cdef object item_format, key_hash
    cdef bytes salt
    cdef Unpacked key
    cdef dict last_picks  # by position
    cdef bint timed, estimated, has_themes, has_rising, pools_users

    def __cinit__(self, settings, bytes key=NO_KEY, bytes salt=b""):
        self.item_format, self.timed, self.estimated = settings.item_format, settings.timed, bool(settings.sampling)
        self.has_themes, self.has_rising, self.pools_users = settings.themes, bool(settings.rising), settings.pools_users
        self.key_hash = blake2b(key, digest_size=16, person=b"time" if self.timed else b"count")
        self.key, self.salt, self.last_picks = Unpacked(unpack_key, key), salt, {}

    def summary(self, answer):
        start, end, events, picks, bound, _, before, counts, themes, rising, audience, _ = answer[:]
        cdef list ids = [], gains = [], items = []
        cdef dict known = self.last_picks
        cdef UnpackedEvent pick
        cdef Py_ssize_t number
        self.last_picks = {}
        for number, (position, gain, event) in enumerate(picks):
            pick = known.get(position)
            if pick is None or pick.packed != event:
                pick = UnpackedEvent(position, event, self.item_format)
            self.last_picks[position] = pick
            count = counts[number] if counts else None
            stands_for, reach = (None, count) if self.pools_users else (count, None)
            theme = themes[number][0] if themes else None
            items.append(frozen(SummaryItem, (pick.id, pick.time, gain, pick.data.copy(), stands_for, theme, reach)))
            ids.append(pick.id)
            gains.append(gain)
        value = fsum(gains)
        name = self.key_hash.copy()
        name.update(f" {<long long>start} {<long long>end} ".encode() + self.salt)
        return frozen(Summary, (
            name.hexdigest(),
            self.key.copy(),
            to_datetime(start) if self.timed else start,
            to_datetime(end) if self.timed else end,
            events,
            value,
            max(bound, value),
            tuple(items),
            difference(ids, before),
            difference(before, ids),
            self.estimated,
            tuple([Theme(*pair) for pair in themes]) if self.has_themes else None,
            tuple([self.rising_item(rise) for rise in rising]) if self.has_rising else None,
            audience if self.pools_users else None,
        ))

    cdef rising_item(self, rise):
        position, packed, recent, expected = rise
        cdef UnpackedEvent event = UnpackedEvent(position, packed, self.item_format)
        return RisingItem(event.id, event.time, recent, expected, event.data.copy())


@cython.final
@cython.no_gc
cdef class UnpackedEvent:
    cdef object packed, id, time
    cdef Unpacked data

    def __cinit__(self, position, packed, item_format):
        time, id, features, data = self.packed = packed
        self.id, self.time = unpack_id(id) if id else position, event_time(time)
        shown = uncharged(data)
        self.data = Unpacked(unpack, shown) if shown else Unpacked(item_format.unpack, features)


@cython.final
@cython.no_gc
cdef class Unpacked:
    """Gives `unpack(packed)` again and again. Copying lists and dicts is quicker, since they can share their texts."""

    cdef object unpack, packed, original

    def __cinit__(self, unpack, packed):
        self.unpack, self.packed = unpack, packed

    cdef copy(self):
        if self.original is None:
            self.original = self.unpack(self.packed)
        if (copy := copied(self.original)) is UNCOPYABLE:
            copy, self.original = self.original, None
        return copy


cdef copied(value):
    """A deep copy, if the value holds only lists, dicts, texts, numbers and None."""
    cdef type kind = type(value)
    cdef Py_ssize_t i
    if is_scalar(value):
        return value
    if kind is list:
        copy = (<list>value)[:]
        for i in range(len(<list>value)):
            if not is_scalar(entry := (<list>value)[i]):
                copy[i] = entry = copied(entry)
                if entry is UNCOPYABLE:
                    return UNCOPYABLE
        return copy
    if kind is dict:
        copy = (<dict>value).copy()
        for name, entry in (<dict>value).items():
            if not is_scalar(entry):
                copy[name] = entry = copied(entry)
            if entry is UNCOPYABLE or not is_scalar(name):
                return UNCOPYABLE
        return copy
    return UNCOPYABLE


cdef inline bint is_scalar(value):
    return type(value) is str or type(value) is int or type(value) is float or type(value) is bool or value is None


cdef tuple difference(ids, others):
    """The ids that are not among the others, each once."""
    if ids == others:
        return ()
    cdef set seen = set(others)
    cdef list rest = []
    for id in ids:
        if id not in seen:
            seen.add(id)
            rest.append(id)
    return tuple(rest)


cpdef frozen(kind, tuple values):
    """As `kind(*values)`, for a `Summary` or a `SummaryItem`, whose own `__init__` takes five times as long.

    The last fields are None if `values` lacks them.
    """
    cdef tuple slots = SLOTS[kind]
    cdef Py_ssize_t field
    made = blank(kind)
    for field in range(len(slots)):
        set_slot(slots[field], made, values[field] if field < len(values) else None)
    return made
