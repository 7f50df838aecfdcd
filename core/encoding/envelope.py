"""The frame around all stored bytes. `docs/state.md` describes the format."""

import enum
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import msgpack
import zstandard

from rollsieve.encoding.msgpack_writer import pack

MAGIC = b"RSIV"
VERSION = 3
_HEADER = struct.Struct("<4sHB8s")  # magic, version, kind, fingerprint of the settings
_CHECKSUM = struct.Struct("<I")


class StateError(ValueError):
    """Stored bytes cannot be used: they are damaged, too new, or were made with other settings."""


class Kind(enum.IntEnum):
    SKETCH = 1
    PACKET = 2
    CURSOR = 3
    POSITION = 4
    MERGED = 5
    KEY_GROUP = 6


def serialize(kind: Kind, fingerprint: bytes, body: object) -> bytes:
    framed = _HEADER.pack(MAGIC, VERSION, kind, fingerprint) + pack(body)
    return framed + _CHECKSUM.pack(zlib.crc32(framed))


def deserialize(serialized: bytes, kind: Kind, fingerprint: bytes | None = None) -> Any:
    """The body of serialized bytes. They must carry `fingerprint`, if one is given."""
    if not MAGIC.startswith(serialized[: len(MAGIC)]):
        raise StateError("these bytes are not rollsieve state")
    if len(serialized) < _HEADER.size + _CHECKSUM.size:
        raise StateError(f"the state is truncated: only {len(serialized)} bytes are left")
    _, version, found_kind, found_fingerprint = _HEADER.unpack_from(serialized)
    if version > VERSION:
        known = f"this release reads up to {VERSION}"
        raise StateError(f"the state has format version {version}, and {known}. Upgrade rollsieve.")
    framed = memoryview(serialized)[: -_CHECKSUM.size]
    if _CHECKSUM.pack(zlib.crc32(framed)) != serialized[-_CHECKSUM.size :]:
        raise StateError("the state is truncated or corrupted: its checksum does not match")
    if found_kind != kind:
        raise StateError(f"these bytes are rollsieve state, but not a {kind.name.lower()}")
    if fingerprint not in (None, found_fingerprint):
        raise StateError(
            "the state was written with other settings (objective, k, window, algorithm, shards, ...). "
            "Go back to those settings, or start without the old state."
        )
    with reading():
        return msgpack.unpackb(framed[_HEADER.size :])


@contextmanager
def reading() -> Iterator[None]:
    """Turns whatever a malformed body provokes into a `StateError`."""
    try:
        yield
    except StateError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError, zstandard.ZstdError) as error:
        raise StateError(f"the state is corrupted: {error}") from error
