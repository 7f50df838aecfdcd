"""What a key keeps from one timer to the next: its stage, which only timers need, and a cursor for every packet."""

import os
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import msgpack

from rollsieve.encoding.envelope import Kind, deserialize, reading, serialize
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.feeder import Feeder
from rollsieve.operators.open_sketches import OPEN_SKETCHES, SKETCH_OVERHEAD, STORED_BYTES
from rollsieve.operators.packets import BAGS, Bag, Packet, in_order, stored_size
from rollsieve.operators.stage import Progress, Stage
from rollsieve.sketch import Sketch
from rollsieve.times import UNTIMED

PART_SIZE = 1 << 22  # bytes in one value of state. Dataflow stalls a job whose value passes 80 MB.
SMALLEST_SNAPSHOT = 1 << 18  # bytes. A smaller sketch is simply written again.
MOST_ENTRIES = 8  # a restore works out this many summaries again, at most
LARGEST_SHARE = 0.5  # of the snapshot's size, by which a journal may enlarge a checkpoint


class Cell(Protocol):
    def read(self) -> bytes | None: ...
    def write(self, value: bytes, /) -> None: ...
    def clear(self) -> None: ...


@dataclass
class Cursor:
    """How far a key has got, and what its other cells hold.

    Attributes:
        wake: The due time of the key's main timer, which cannot be read back.
        sketch_size: In bytes, like the sizes below. Knowing that there is none saves a trip to the runner.
        earliest, sizes: Of the backlog's bags.
        inbox_floor: The size of the inbox from which its growth is counted.
        receipt: Names the sketch's last write. See `SketchCell`.
        journal: The due time and the size of each entry that follows the sketch. See `JournalledCell`.
    """

    progress: Progress = field(default_factory=Progress)
    wake: int | None = None
    sketch_size: int = 0
    earliest: list[int | None] = field(default_factory=lambda: [None] * BAGS)
    sizes: list[int] = field(default_factory=lambda: [0] * BAGS)
    inbox_floor: int = 0
    receipt: bytes = b""
    journal: list[tuple[int, int]] = field(default_factory=list)

    @property
    def stored_size(self) -> int:
        return self.sketch_size + sum(size for _, size in self.journal)

    def to_bytes(self, fingerprint: bytes) -> bytes:
        of_format_1 = [self.progress.closed, self.wake, self.sketch_size, self.earliest]
        of_format_2 = [self.sizes, self.inbox_floor, self.progress.horizon]
        return serialize(Kind.CURSOR, fingerprint, [*of_format_1, *of_format_2, self.receipt, self.journal])

    @classmethod
    def from_bytes(cls, serialized: bytes | None, fingerprint: bytes) -> "Cursor":
        """Format 1 has no sizes, and says only whether there is a sketch. Format 2 has no receipt or journal."""
        if not serialized:
            return cls()
        with reading():
            closed, wake, sketch_size, earliest, *more = deserialize(serialized, Kind.CURSOR, fingerprint)
            sizes, inbox_floor, horizon, *of_format_3 = more or ([0] * BAGS, 0, UNTIMED)
            return cls(Progress(closed, horizon), wake, int(sketch_size), earliest, sizes, inbox_floor, *of_format_3)


class SketchCell:
    """A bag of the stage's bytes, in parts. A timer opens it once, and then stores it once.

    Every write puts a new receipt in the cursor. A worker that finds its own receipt there has the state at hand, and
    need not fetch it from the runner. A retry or a restore brings back an older receipt, with the older bytes.
    """

    def __init__(self, config: OperatorConfig, stage: type[Stage], key: bytes, parts: Bag, cursor: Cursor) -> None:
        self._config, self._stage, self._key, self._parts, self._cursor = config, stage, key, parts, cursor
        self._stored = b""

    def open(self) -> Stage:
        self._stored = STORED_BYTES.take(self._cursor.receipt) or self._fetch()
        return self._stage(self._config, self._key, self._stored, self._cursor.progress)

    def store(self, stage: Stage, fed: Sequence[Packet], now: int) -> None:
        """Since it was opened, the stage has been fed those packets, and has advanced to `now`."""
        if (serialized := stage.to_bytes()) != self._stored:
            self._replace(serialized)
        if self._cursor.receipt:
            STORED_BYTES.put(self._cursor.receipt, serialized, len(serialized))

    def _fetch(self) -> bytes:
        return b"".join(part[4:] for part in sorted(self._parts.read())) if self._cursor.sketch_size else b""

    def _replace(self, serialized: bytes) -> None:
        if self._cursor.sketch_size:
            self._parts.clear()
        self._append(serialized, 0)
        self._cursor.sketch_size, self._cursor.journal = len(serialized), []

    def _append(self, more: bytes, offset: int) -> None:
        """A bag keeps no order, so each part begins with a number that rises with its offset."""
        for start in range(0, len(more), PART_SIZE):
            number = offset + start // PART_SIZE
            self._parts.add(number.to_bytes(4, "big") + memoryview(more)[start : start + PART_SIZE])
        self._cursor.receipt = os.urandom(12) if more else b""


class JournalledCell(SketchCell):
    """Stores a large sample by what it was fed, since most of it stays the same from one slide to the next.

    That is a snapshot of the sketch, and a journal of each later timer's packets, which are compressed already.
    The sketch stays open in the worker, under the cursor's receipt. A worker that lacks it replays the journal on the
    snapshot, and writes a new one. So where sketches do not stay open, no journal is ever kept.

    A replay also finds the last summary's picks anew. A release that picks otherwise must allow for that, or its first
    `entered` and `left` after an upgrade would refer to a summary that was never published. For that reason a
    job with excluded ids adds no entries: a replay could not know which were excluded at the time.
    """

    def open(self) -> Stage:
        cursor = self._cursor
        sketch, self._closed_before = OPEN_SKETCHES.take(cursor.receipt), cursor.progress.closed
        self._was_open = sketch is not None
        self._feeder = _OpenFeeder(self._config, self._key, sketch, cursor.progress) if sketch else self._replayed()
        return self._feeder

    def _replayed(self) -> "_OpenFeeder":
        stored, end = self._fetch(), self._cursor.sketch_size
        sketch = Sketch.from_bytes(stored[:end], self._config.settings) if stored else None
        feeder = _OpenFeeder(replace(self._config, exclusion=None), self._key, sketch, self._cursor.progress)
        for now, size in self._cursor.journal:
            with reading():
                entry = msgpack.unpackb(stored[end : end + size])
            end += size
            # The results went out when the entry was written.
            for batch in in_order(Packet.from_bytes(packet, self._config.fingerprint) for packet in entry):
                deque(feeder.feed(batch), 0)
            deque(feeder.advance(now), 0)
        return _OpenFeeder(self._config, self._key, feeder.sketch, self._cursor.progress)

    def store(self, stage: Stage, fed: Sequence[Packet], now: int) -> None:
        cursor, sketch = self._cursor, self._feeder.sketch
        if sketch is None:
            self._replace(b"")
            return
        if self._has_room(fed):
            entry = msgpack.packb([packet.to_bytes(self._config.fingerprint) for packet in fed])
            self._append(entry, cursor.stored_size)
            cursor.journal.append((now, len(entry)))
        else:
            self._replace(sketch.to_bytes(with_settings=False))
        # It was measured at the snapshot, and may have grown by as much as the journal holds.
        heap_bytes = sketch.heap_bytes * cursor.stored_size // cursor.sketch_size
        OPEN_SKETCHES.put(cursor.receipt, sketch, SKETCH_OVERHEAD + heap_bytes)

    def _has_room(self, fed: Sequence[Packet]) -> bool:
        cursor = self._cursor
        size = cursor.stored_size + stored_size(fed)
        return (
            self._was_open
            and self._config.exclusion is None
            and cursor.sketch_size >= SMALLEST_SNAPSHOT
            and size <= (1 + LARGEST_SHARE) * cursor.sketch_size
            and len(cursor.journal) < MOST_ENTRIES
            and cursor.progress.closed <= self._closed_before + self._config.settings.grid.slide
        )


class _OpenFeeder(Feeder):
    """Takes and gives its sketch as it is, and not as bytes."""

    def __init__(self, config: OperatorConfig, key: bytes, sketch: Sketch | None, progress: Progress) -> None:
        super().__init__(config, key, b"", progress)
        self._sketch = sketch

    @property
    def sketch(self) -> Sketch | None:
        return self._sketch


def cell_for(config: OperatorConfig, stage: type[Stage]) -> type[SketchCell]:
    """Only a sample of a time window is both large and fed whole slides."""
    return JournalledCell if stage is Feeder and config.thins else SketchCell
