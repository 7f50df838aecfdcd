"""Users' values as MessagePack: no pickle, so stored bytes outlive the classes that made them and run no code.

None, booleans, numbers, strings, bytes, lists, tuples, sets, dicts, dates, times, durations, decimals, UUIDs and
numeric arrays come back as they went in. Records (dataclasses, named tuples, Beam rows, pandas series, objects with
attributes) come back as dicts. Whatever can be packed can be unpacked.
"""

import dataclasses
import enum
import threading
from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import Any
from uuid import UUID

import msgpack
import numpy as np

from rollsieve.encoding.keys import hashable

# Extension types. Stored state holds these numbers, so the list may only grow.
TUPLE, SET, FROZENSET, ARRAY, DATETIME, DATE, DECIMAL, IDENTIFIER, BIG_INTEGER, TIME, DURATION, ENCODED = range(12)
DEEPEST = 50  # tuples and sets within each other. Unpacking them takes stack, of which a timer has less than a step.


@dataclasses.dataclass(frozen=True)
class Encoded:
    """A value as its owner's coder wrote it."""

    value: bytes


_FROM_PARTS: dict[int, Callable[[Any], object]] = {
    TUPLE: tuple,
    SET: lambda members: set(map(hashable, members)),
    FROZENSET: lambda members: frozenset(map(hashable, members)),
    ARRAY: lambda parts: np.frombuffer(parts[2], parts[0]).reshape(parts[1]).copy(),
    DATETIME: lambda text: None if text == "NaT" else datetime.fromisoformat(text),  # format 1 could hold NaT
    DATE: date.fromisoformat,
    DECIMAL: Decimal,
    IDENTIFIER: UUID,
    BIG_INTEGER: int,
    TIME: time.fromisoformat,
    DURATION: lambda parts: timedelta(*parts),
    ENCODED: Encoded,
}
_EXACT = (tuple, set, frozenset, datetime, date, time, timedelta, Decimal, UUID, int)


def packer() -> Callable[[Any], bytes]:
    """A faster `pack` for many values, on one thread."""
    return _packer(_simplify)


def pack(value: object) -> bytes:
    return packer()(value)


def pack_exactly(value: object) -> bytes:
    """As `pack`, but raises TypeError where a part would come back as another type."""
    return _packer(_simplify_exactly)(value)


def _packer(simplify: Callable[[Any], object]) -> Callable[[Any], bytes]:
    # The default buffer is so large that making it costs more than packing a small value.
    return msgpack.Packer(default=simplify, strict_types=True, buf_size=1024).pack  # type: ignore[call-arg]


def unpack(packed: bytes) -> Any:
    try:
        return msgpack.unpackb(packed, ext_hook=_restore, strict_map_key=False)
    except TypeError:  # a record was the key of a dict
        return msgpack.unpackb(packed, ext_hook=_restore, object_pairs_hook=_with_hashable_keys, strict_map_key=False)


def unpack_key(packed: bytes) -> Any:
    """As `unpack`, but a record can be a key again."""
    key = unpack(packed)
    return hashable(key) if type(key) in (dict, tuple) else key


def _with_hashable_keys(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    return {hashable(key): value for key, value in pairs}


def _restore(kind: int, parts: bytes) -> Any:
    try:
        return _FROM_PARTS[kind](unpack(parts))
    except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError):
        return msgpack.ExtType(kind, parts)  # the user's own, which msgpack packs without asking


class _Nesting(threading.local):
    depth = 0


_NESTING = _Nesting()


def _extension(kind: int, parts: object) -> msgpack.ExtType:
    if _NESTING.depth >= DEEPEST:
        raise ValueError(f"tuples and sets may be nested {DEEPEST} deep")
    _NESTING.depth += 1
    try:
        return msgpack.ExtType(kind, pack(parts))
    finally:
        _NESTING.depth -= 1


def _simplify_exactly(value: Any) -> object:
    numeric_array = type(value) is np.ndarray and value.dtype.kind in "biuf"
    if not (type(value) in _EXACT or numeric_array):
        raise TypeError(f"{type(value).__name__} is not plain")
    if type(value) in (tuple, set, frozenset):
        pack_exactly(list(value))
    return _simplify(value)


def _simplify(value: Any) -> object:
    match value:
        case Encoded():
            return _extension(ENCODED, value.value)
        case enum.Enum():
            return value.name
        case np.datetime64() | np.timedelta64():
            exact = value.astype(f"{value.dtype.kind}8[us]").item()
            return exact if exact is None else _simplify(exact)
        case np.void() if value.dtype.names:  # a row of a structured array
            return {name: value[name] for name in value.dtype.names}
        case np.floating():
            return float(value)
        case np.generic():
            return value.item()
        case np.ma.MaskedArray() if np.ma.is_masked(value):
            return value.tolist()  # with None where it is masked
        case np.ndarray() if value.dtype.kind in "biuf":
            return _extension(ARRAY, [value.dtype.str, list(value.shape), value.tobytes()])
        case np.ndarray() if value.dtype.kind in "MmV":  # `tolist` would give nanoseconds as numbers, and lose names
            return list(value) if value.ndim else _simplify(value[()])
        case np.ndarray():
            return value.tolist()
        case _ if hasattr(value, "_asdict"):
            return dict(value._asdict())
        case tuple():
            return _extension(TUPLE, list(value))
        case set() | frozenset():
            # A set's own order changes from one process to the next.
            return _extension(SET if isinstance(value, set) else FROZENSET, sorted(value, key=pack))
        case datetime() if value != value:
            raise ValueError("NaT is not a time; put None in its place")
        case datetime():
            return _extension(DATETIME, value.isoformat())
        case date():
            return _extension(DATE, value.isoformat())
        case time():
            return _extension(TIME, value.isoformat())
        case timedelta():
            return _extension(DURATION, [value.days, value.seconds, value.microseconds])
        case Decimal():
            return _extension(DECIMAL, str(value))
        case UUID():
            return _extension(IDENTIFIER, str(value))
        case int():
            return _extension(BIG_INTEGER, str(int(value)))
        case Mapping():
            return dict(value)
    if builtin := next((base for base in type(value).__mro__ if base in (str, float, bytes, list)), None):
        return builtin(value)
    if (meant := _as_its_library_means_it(value)) is not value:
        return meant if type(meant) in (dict, list, str, bytes, float, bool, type(None), int) else _simplify(meant)
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(getattr(value, "__dict__", None), dict) and vars(value) and not callable(value):
        return vars(value)
    advice = "convert it to plain data, or give the transform a coder"
    raise TypeError(f"cannot store a value of type {type(value).__name__}; {advice}")


def _as_its_library_means_it(value: Any) -> object:
    """By name, since the core imports none of these libraries."""
    match type(value).__module__.partition(".")[0], type(value).__name__:
        case "apache_beam", "Timestamp":
            return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=value.micros)
        case "apache_beam", "Duration":
            return timedelta(microseconds=value.micros)
        case "pandas", "NAType":
            return None
        case "pandas", "Series":
            return value.to_dict()
        case "pandas", "DataFrame":
            return value.to_dict("records")
        case "pandas", _ if hasattr(value, "tolist"):
            return value.tolist()
        case "polars", "Series":
            return value.to_list()
        case "polars", "DataFrame":
            return value.to_dicts()
        case "pyarrow", _ if hasattr(value, "as_py"):
            return value.as_py()
        case "pyarrow", _ if hasattr(value, "to_pylist"):
            return value.to_pylist()
    return value
