"""Validates single events and gathers them into packets, since state is too slow to take them one by one."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Any

import numpy as np

from rollsieve.encoding import plain
from rollsieve.encoding.codes import content_id, pack_id
from rollsieve.encoding.columns import Batch, Column
from rollsieve.operators.packets import Packet
from rollsieve.operators.schedule import Schedule, shard_key
from rollsieve.times import EARLIEST, LATEST

LONGEST_KEY = 1 << 16  # bytes, like the three below
LARGEST_EVENT = 1 << 24
PACKET_SIZE = 1 << 21
BUFFER_SIZE = 1 << 26
EVENT_OVERHEAD = 200  # what Python spends on a buffered event beside its bytes
TOO_LARGE = f"an event may take {LARGEST_EVENT:,} bytes (8 a token or dimension), and its key {LONGEST_KEY:,}"


@dataclass(frozen=True)
class Fields:
    """How to read an event. None takes the event itself as item or data, and a digest of it as id."""

    item: Callable[[Any], Any] | None = None
    id: Callable[[Any], int | str] | None = None
    data: Callable[[Any], Any] | None = None


WHOLE_EVENT = Fields()


class Packer:
    def __init__(self, schedule: Schedule, fields: Fields = WHOLE_EVENT) -> None:
        self._schedule, self._fields = schedule, fields
        self._needs_time = schedule.settings.timed or not schedule.bounded
        self._pack_item = schedule.settings.item_format.pack
        self._pack = plain.packer()
        self._reset()

    def _reset(self) -> None:
        self._keys: defaultdict[bytes, int] = defaultdict(count().__next__)
        self._batches: list[tuple[Batch, list[int]]] = []  # each with the numbers of its events' keys
        # Key number, time, id, features and data, event after event: a tuple for each would keep the collector busy.
        self._singles: list[Any] = []
        self._room = BUFFER_SIZE

    def __len__(self) -> int:
        return len(self._singles) // 5 + sum(len(batch) for batch, _ in self._batches)

    def add(self, key: Any, event: Any, time: int) -> bool:
        """Buffers the event, or raises and does not. Returns whether it is time to drain."""
        if self._needs_time and not EARLIEST <= time < LATEST:
            raise ValueError("the event needs a timestamp in the years 1000 to 8999; give it one with TimestampedValue")
        fields = self._fields
        packed_key = self._pack(key)
        features = self._pack_item(event if fields.item is None else fields.item(event))
        data = self._pack(event if fields.data is None else fields.data(event))
        id = content_id(time, data) if fields.id is None else pack_id(fields.id(event))
        size = len(id) + len(features) + len(data)
        if size > LARGEST_EVENT or len(packed_key) > LONGEST_KEY:
            raise ValueError(TOO_LARGE)
        self._singles += self._keys[packed_key], time, id, features, data
        self._room -= size + EVENT_OVERHEAD
        return self._room <= 0

    def add_batch(self, packed_keys: list[bytes], batch: Batch) -> bool:
        """As `add`, for events that are packed and checked already."""
        self._batches.append((batch, list(map(self._keys.__getitem__, packed_keys))))
        self._room -= int(batch.sizes().sum()) + EVENT_OVERHEAD // 2 * len(batch)
        return self._room <= 0

    def drain(self) -> Iterator[tuple[bytes, Packet]]:
        """One or more packets for each key, shard and due time."""
        numbers, times, *columns = (self._singles[field::5] for field in range(5))
        parts = [*self._batches, (Batch(np.array(times, np.int64).tobytes(), *map(Column.of, columns)), numbers)]
        keys, shards = list(self._keys), self._schedule.shards
        self._reset()
        groups = np.concatenate([np.array(numbers, np.int64) for _, numbers in parts]) * shards
        if shards > 1:
            # By identity, so that the repeats of an event meet in one shard.
            groups += np.concatenate([batch.digests() % shards for batch, _ in parts]).astype(np.int64)
        events = Batch.merge([batch for batch, _ in parts], groups.tobytes())
        del parts, columns
        groups.sort()
        dues = self._schedule.due(events.times)
        fills = (events.sizes() + 32).cumsum() // PACKET_SIZE
        cuts = np.flatnonzero(np.diff(groups) | np.diff(dues) | np.diff(fills)) + 1
        for start, stop in pairwise([0, *cuts.tolist(), len(events)] if len(events) else []):
            number, shard = divmod(int(groups[start]), shards)
            key = keys[number] if shards == 1 else shard_key(keys[number], shard)
            yield key, Packet.of(events.rows(start, stop), int(dues[start]), self._schedule.spill)
