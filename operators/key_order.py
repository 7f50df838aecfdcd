"""Equal dicts are one key, in whatever order their fields come.

Sorting the fields would be the obvious way. But a runner finds a key's saved state by the key's bytes, which have the
fields as the user gave them, and a step cannot move state from one key to another. So a key keeps a *spelling* that its
user gave it, and only its other spellings give way. A bounded run settles that after the shuffle, and a stream here.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import msgpack

from rollsieve.encoding import plain
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.error_policy import ErrorPolicy
from rollsieve.operators.open_sketches import Cache
from rollsieve.operators.packing.buffer import KeyedBatch

# The spelling in which this process first met each recent key, by its transform and its identity.
_FIRST_SPELLINGS = Cache[bytes](1 << 25)

_MAP_MARKER = re.compile(rb"[\x80-\x8f\xde\xdf]")  # MessagePack's; other values may hold these bytes too
_UNORDERED = 127  # an extension type that `plain` does not use


def identity(key: bytes) -> bytes:
    """Bytes that all spellings of a packed key share. A shard's number may follow the key."""
    if not _MAP_MARKER.search(key):
        return key
    try:
        value, rest = _unordered(key), b""
    except msgpack.ExtraData as longer:
        value, rest = longer.unpacked, longer.extra  # type: ignore[attr-defined]
    return bytes(msgpack.packb(value)) + rest


def _unordered(packed: bytes) -> Any:
    return msgpack.unpackb(packed, ext_hook=_unordered_extension, object_pairs_hook=_sorted, strict_map_key=False)


def _sorted(members: Iterable[Any]) -> msgpack.ExtType:
    return msgpack.ExtType(_UNORDERED, b"".join(sorted(map(msgpack.packb, members))))


def _unordered_extension(kind: int, parts: bytes) -> msgpack.ExtType:
    if kind in (plain.TUPLE, plain.SET, plain.FROZENSET):
        try:
            members = _unordered(parts)
            parts = msgpack.packb(members if kind == plain.TUPLE else _sorted(members))
        except (ValueError, TypeError):
            pass  # the user's own extension type
    return msgpack.ExtType(kind, parts)


def in_one_spelling(config: OperatorConfig, errors: ErrorPolicy, batches: Iterable[KeyedBatch]) -> Iterator[KeyedBatch]:
    """Another process may have met another spelling first, so a key that has several is worth a warning."""
    for shard_key, batch in batches:
        first = key = config.user_key(shard_key)
        if (shared := identity(key)) != key:
            first = _FIRST_SPELLINGS.setdefault(plain.pack(errors.transform_id) + shared, key, len(key))
        if first != key:
            errors.respelt(len(batch))
        yield first + shard_key[len(key) :], batch
