"""Compressed batches on disk, for bounded runs, in which no watermark lets events go early.

Their file outlives the DoFn that writes it, and is never left behind. Beam tells no step that a run has failed, so
nobody can be relied on to delete it. Where the workers are threads of the launching process, the file therefore has no
name: the system frees it once it is closed, or the process has ended. Workers in processes of their own must find each
other's files by name, but they end with the run and remove them then.

A writer takes a *lease* on the file, and a file is open for as long as it has any. So two runs of one pipeline can
share it.
"""

import contextlib
import heapq
import os
import tempfile
import threading
import uuid
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from rollsieve.encoding.columns import Batch
from rollsieve.encoding.compression import compress_quickly, decompress
from rollsieve.operators.packets import Place, in_order, place_of
from rollsieve.operators.packing.buffer import cut_to_size

FAN_IN = 16  # sorted sequences that are merged at once

Extent = tuple[str, int, int]  # a lease, an offset and a size


class _File:
    def __init__(self, folder: str, prefix: str, named: bool) -> None:
        self.prefix, self._lock = prefix, threading.Lock()
        self._file = (tempfile.NamedTemporaryFile if named else tempfile.TemporaryFile)(dir=folder, prefix=prefix)
        self.path = str(self._file.name) if named else None
        weakref.finalize(self, self._file.close)  # which also runs when the process exits

    def append(self, body: bytes) -> int:
        with self._lock:
            offset = self._file.tell()
            self._file.write(body)
            self._file.flush()
        return offset

    def read(self, offset: int, size: int) -> bytes:
        return os.pread(self._file.fileno(), size, offset)


_LOCK = threading.Lock()
_BY_PREFIX: weakref.WeakValueDictionary[str, _File] = weakref.WeakValueDictionary()
_BY_LEASE: dict[str, _File] = {}


@dataclass(frozen=True)
class Disk:
    """Stands for one file in each process that writes to it. There is none before the first lease."""

    folder: str = field(default_factory=tempfile.gettempdir)
    prefix: str = field(default_factory=lambda: f"rollsieve-{uuid.uuid4().hex}-")
    launcher: int = field(default_factory=os.getpid)

    def lease(self) -> str:
        with _LOCK:
            file = _BY_PREFIX.get(self.prefix) or _File(self.folder, self.prefix, named=os.getpid() != self.launcher)
            lease = file.path or uuid.uuid4().hex
            _BY_PREFIX[self.prefix] = _BY_LEASE[lease] = file
        return lease

    def clear(self) -> None:
        """Frees what a failed run still holds, and what a killed worker has left. No run may be under way."""
        release([lease for lease, file in _BY_LEASE.copy().items() if file.prefix == self.prefix])
        for path in Path(self.folder).glob(f"{self.prefix}*"):
            with contextlib.suppress(OSError):
                path.unlink()


def release(leases: Iterable[str]) -> None:
    for lease in leases:
        _BY_LEASE.pop(lease, None)


class Spilled(NamedTuple):
    """A sorted batch. `body` is its compressed bytes, or where on the disk they lie."""

    first: Place
    last: Place
    body: bytes | Extent

    @classmethod
    def of(cls, batch: Batch) -> "Spilled":
        return cls(place_of(batch, 0), place_of(batch, -1), compress_quickly(batch))

    @property
    def size(self) -> int:
        return len(self.body) if isinstance(self.body, bytes) else self.body[2]

    def batch(self) -> Batch:
        if isinstance(self.body, bytes):
            return decompress(self.body)
        lease, offset, size = self.body
        if (file := _BY_LEASE.get(lease)) is not None:
            return decompress(file.read(offset, size))
        with open(lease, "rb", buffering=0) as of_another_worker:
            return decompress(os.pread(of_another_worker.fileno(), size, offset))


class Spill:
    """Leaves the first `allowance` bytes in memory, and writes the others to the disk. With no disk, all stay.

    What it has written outlives it, until somebody releases its `lease`.
    """

    def __init__(self, target: Disk | None, allowance: int) -> None:
        self._disk, self._allowance, self._lock = target, allowance, threading.Lock()
        self.lease: str | None = None

    def keep(self, spilled: Spilled) -> Spilled:
        if not isinstance(spilled.body, bytes):
            return spilled
        with self._lock:
            self._allowance -= len(spilled.body)
            if self._disk is None or self._allowance >= 0:
                return spilled
            self.lease = self.lease or self._disk.lease()
        return spilled._replace(body=(self.lease, _BY_LEASE[self.lease].append(spilled.body), spilled.size))

    def in_order(self, batches: list[Spilled]) -> Iterator[Batch]:
        """As `packets.in_order`. Batches that overlap much, as unsorted input gives, are first merged on disk."""
        while len(batches) > FAN_IN and len(sequences := _sequences(batches)) > FAN_IN:
            parts = [sequences[start : start + FAN_IN] for start in range(0, len(sequences), FAN_IN)]
            merged = (batch for part in parts for batch in in_order(chain.from_iterable(part)))
            batches = [self.keep(Spilled.of(piece)) for batch in merged for piece in cut_to_size(batch)]
        return in_order(batches)

    def discard(self) -> None:
        """It writes no more, even for a thread that is still merging when another has failed."""
        with self._lock:
            self._disk = None
            release([self.lease] if self.lease else [])


def _sequences(batches: list[Spilled]) -> list[list[Spilled]]:
    """The fewest lists in each of which a batch starts no earlier than the one before it ends."""
    sequences: list[list[Spilled]] = []
    ends: list[tuple[Place, int]] = []
    for spilled in sorted(batches, key=lambda spilled: (spilled.first, spilled.last)):
        if ends and ends[0][0] <= spilled.first:
            number = heapq.heappop(ends)[1]
        else:
            number = len(sequences)
            sequences.append([])
        sequences[number].append(spilled)
        heapq.heappush(ends, (spilled.last, number))
    return sequences
