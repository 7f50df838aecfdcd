"""Users' values as MessagePack: no pickle, so stored bytes outlive the classes that made them and run no code.

None, booleans, numbers, strings, bytes, lists, tuples, sets, dicts, dates, decimals, UUIDs and numeric arrays come
back as they went in. Records (dataclasses, named tuples, Beam rows, objects with attributes) come back as dicts.
"""

import dataclasses
import enum
from collections.abc import Callable, Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import Any
from uuid import UUID

import msgpack
import numpy as np

# Extension types. Stored state holds these numbers, so the list may only grow.
TUPLE, SET, FROZENSET, ARRAY, DATETIME, DATE, DECIMAL, IDENTIFIER, BIG_INTEGER = range(9)

_FROM_PARTS: dict[int, Callable[[Any], object]] = {
    TUPLE: tuple,
    SET: set,
    FROZENSET: frozenset,
    ARRAY: lambda parts: np.frombuffer(parts[2], parts[0]).reshape(parts[1]).copy(),
    DATETIME: datetime.fromisoformat,
    DATE: date.fromisoformat,
    DECIMAL: Decimal,
    IDENTIFIER: UUID,
    BIG_INTEGER: int,
}


def packer() -> Callable[[Any], bytes]:
    """A faster `pack` for many values, on one thread."""
    return msgpack.Packer(default=_simplify, strict_types=True).pack


def pack(value: object) -> bytes:
    return packer()(value)


def unpack(packed: bytes) -> Any:
    try:
        return _unpack(packed, None)
    except TypeError:
        return _unpack(packed, _Record)


class _Record(dict[Any, Any]):
    """A record that was a member of a set or the key of a dict, and so must still be hashable."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(repr(self))


def _unpack(packed: bytes, record: type[_Record] | None) -> Any:
    def restore(kind: int, parts: bytes) -> Any:
        return _FROM_PARTS[kind](_unpack(parts, record))

    return msgpack.unpackb(packed, ext_hook=restore, object_hook=record, strict_map_key=False)


def _extension(kind: int, parts: object) -> msgpack.ExtType:
    return msgpack.ExtType(kind, pack(parts))


def _simplify(value: Any) -> object:
    match value:
        case enum.Enum():
            return value.name
        case np.datetime64():
            return _simplify(value.astype("datetime64[us]").item())
        case np.generic():
            return value.item()
        case np.ndarray() if value.dtype.kind in "biuf":
            return _extension(ARRAY, [value.dtype.str, list(value.shape), value.tobytes()])
        case np.ndarray():
            return value.tolist()
        case _ if hasattr(value, "_asdict"):
            return dict(value._asdict())
        case tuple():
            return _extension(TUPLE, list(value))
        case set() | frozenset():
            # A set's own order changes from one process to the next.
            return _extension(SET if isinstance(value, set) else FROZENSET, sorted(value, key=pack))
        case datetime():
            return _extension(DATETIME, value.isoformat())
        case date():
            return _extension(DATE, value.isoformat())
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
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if getattr(value, "__dict__", None) and not callable(value):
        return vars(value)
    raise TypeError(f"cannot store a value of type {type(value).__name__}; convert it to plain data")
