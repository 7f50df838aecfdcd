"""Compressed batches on a worker's disk, for bounded runs, in which no watermark lets events go early."""

import heapq
import threading
from collections.abc import Iterator
from typing import NamedTuple

from rollsieve.encoding.columns import Batch
from rollsieve.encoding.compression import compress_quickly, decompress
from rollsieve.operators.bounded import disk
from rollsieve.operators.bounded.disk import Disk, Extent
from rollsieve.operators.packets import Place, in_order, place_of
from rollsieve.operators.packing.buffer import cut_to_size

FAN_IN = 16  # sorted sequences that are merged at once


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
        return decompress(self.body if isinstance(self.body, bytes) else disk.read(self.body))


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
        return spilled._replace(body=disk.write(self.lease, spilled.body))

    def in_order(self, batches: list[Spilled]) -> Iterator[Batch]:
        """As `packets.in_order`. Batches that overlap much, as unsorted input gives, are first merged on disk."""
        while len(batches) > FAN_IN and len(sequences := _sequences(batches)) > FAN_IN:
            parts = [sequences[start : start + FAN_IN] for start in range(0, len(sequences), FAN_IN)]
            merged = (
                batch for part in parts for batch in in_order(spilled for sequence in part for spilled in sequence)
            )
            batches = [self.keep(Spilled.of(piece)) for batch in merged for piece in cut_to_size(batch)]
        return in_order(batches)

    def discard(self) -> None:
        """It writes no more, even for a thread that is still merging when another has failed."""
        with self._lock:
            self._disk = None
            disk.release([self.lease] if self.lease else [])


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
