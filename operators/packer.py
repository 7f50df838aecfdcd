"""Validates single events and gathers them into packets, since state is too slow to take them one by one."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from rollsieve.encoding import plain
from rollsieve.encoding.codes import pack_id
from rollsieve.encoding.columns import Batch
from rollsieve.operators.packets import Packet
from rollsieve.operators.schedule import Schedule
from rollsieve.times import EARLIEST, LATEST

LONGEST_KEY = 1 << 16  # bytes, like the three below
LARGEST_EVENT = 1 << 24
PACKET_SIZE = 1 << 21
BUFFER_SIZE = 1 << 26
EVENT_OVERHEAD = 200  # what Python spends on a buffered event beside its bytes

PackedEvent = tuple[int, bytes, bytes, bytes]


@dataclass(frozen=True)
class Fields:
    """How to read an event. None takes the event itself as item or data, and a digest of it as id."""

    item: Callable[[Any], Any] | None = None
    id: Callable[[Any], int | str] | None = None
    data: Callable[[Any], Any] | None = None


class Packer:
    def __init__(self, schedule: Schedule, fields: Fields) -> None:
        self._schedule, self._fields = schedule, fields
        self._needs_time = schedule.settings.timed or not schedule.bounded
        self._pack_item = schedule.settings.item_format.pack
        self._pack = plain.packer()
        self._events: defaultdict[bytes, list[PackedEvent]] = defaultdict(list)
        self._room = BUFFER_SIZE
        self.count = 0

    def add(self, key: Any, event: Any, time: int) -> bool:
        """Buffers the event, or raises and does not. Returns whether it is time to drain."""
        if self._needs_time and not EARLIEST <= time < LATEST:
            raise ValueError("the event needs a timestamp in the years 1000 to 8999; give it one with TimestampedValue")
        fields = self._fields
        packed_key = self._pack(key)
        features = self._pack_item(event if fields.item is None else fields.item(event))
        data = self._pack(event if fields.data is None else fields.data(event))
        id = pack_id(_digest(time, data) if fields.id is None else fields.id(event))
        size = len(id) + len(features) + len(data)
        if size > LARGEST_EVENT or len(packed_key) > LONGEST_KEY:
            raise ValueError(f"an event may take {LARGEST_EVENT:,} bytes, and its key {LONGEST_KEY:,}")
        self._events[packed_key].append((time, id, features, data))
        self._room -= size + EVENT_OVERHEAD
        self.count += 1
        return self._room <= 0

    def drain(self) -> Iterator[tuple[bytes, Packet]]:
        buffered, self._events = self._events, defaultdict(list)
        self._room, self.count = BUFFER_SIZE, 0
        while buffered:
            key, events = buffered.popitem()
            events.sort()
            for due, group in self._by_due(events):
                for part in _of_packet_size(group):
                    yield key, Packet.of(Batch.of(part), due)

    def _by_due(self, events: list[PackedEvent]) -> Iterator[tuple[int, list[PackedEvent]]]:
        due = self._schedule.due
        if due(events[0][0]) == due(events[-1][0]):
            return iter([(due(events[0][0]), events)])
        return ((at, list(group)) for at, group in groupby(events, lambda event: due(event[0])))


def _of_packet_size(events: list[PackedEvent]) -> Iterator[list[PackedEvent]]:
    start = size = 0
    for stop, (_, id, features, data) in enumerate(events, 1):
        size += len(id) + len(features) + len(data) + 32
        if size >= PACKET_SIZE or stop == len(events):
            yield events[start:stop]
            start, size = stop, 0


def _digest(time: int, data: bytes) -> str:
    return hashlib.blake2b(b"%d %b" % (time, data), digest_size=8).hexdigest()
