"""Many users' keys under one of Beam's. With thousands of keys, the trips to state cost more than the sketches do."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from rollsieve.encoding.columns import Batch, Column
from rollsieve.encoding.envelope import Kind, deserialize, reading, serialize
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.feeder import Feeder
from rollsieve.operators.packing.buffer import KeyedBatch, cut_to_size
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.operators.stage import Progress, Result, Stage

_LENGTH = 3  # bytes for the length of the key, which then stands before each event's id


def in_groups(config: OperatorConfig, batches: Iterable[KeyedBatch]) -> Iterator[KeyedBatch]:
    groups: defaultdict[int, list[Batch]] = defaultdict(list)
    for key, batch in batches:
        prefix = len(key).to_bytes(_LENGTH, "big") + key
        ids = Column.of([prefix + batch.ids[row] for row in range(len(batch))])
        group = zlib.crc32(key) % (config.key_groups or 1)
        groups[group].append(Batch(batch.packed_times, ids, batch.features, batch.data))
    for group, members in groups.items():
        yield from ((b"%d" % group, batch) for batch in cut_to_size(Batch.merge(members)))


def _by_key(batch: Batch) -> Iterator[KeyedBatch]:
    rows: defaultdict[bytes, list[int]] = defaultdict(list)
    ids = []
    for row in range(len(batch)):
        prefixed = batch.ids[row]
        end = _LENGTH + int.from_bytes(prefixed[:_LENGTH], "big")
        rows[prefixed[_LENGTH:end]].append(row)
        ids.append(prefixed[end:])
    events = Batch(batch.packed_times, Column.of(ids), batch.features, batch.data)
    return ((key, events.take(np.array(own, np.int64))) for key, own in rows.items())


class KeyGroup(Stage):
    """Its keys share one sense of time: an event is late once the group has closed its slide."""

    def __init__(self, config: OperatorConfig, key: bytes, serialized: bytes, progress: Progress) -> None:
        super().__init__(config, key, serialized, progress)
        self._open: dict[bytes, tuple[Feeder, Progress]] = {}
        with reading():
            members = deserialize(serialized, Kind.KEY_GROUP, config.fingerprint) if serialized else ()
            self._stored: dict[bytes, tuple[int, int, bytes]] = {
                key: (due, closed, sketch) for key, due, closed, sketch in members
            }

    @staticmethod
    def absorbs_early(config: OperatorConfig) -> bool:
        return config.settings.timed

    @staticmethod
    def late(config: OperatorConfig, key: bytes, progress: Progress, batch: Batch, cause: str) -> list[SkippedEvent]:
        return [event for member, own in _by_key(batch) for event in Feeder.late(config, member, progress, own, cause)]

    def _member(self, key: bytes) -> Feeder:
        if key not in self._open:
            _, closed, sketch = self._stored.pop(key, (0, self._progress.closed, b""))
            progress = Progress(closed)
            self._open[key] = Feeder(self._config, key, sketch, progress), progress
        return self._open[key][0]

    def feed(self, batch: Batch) -> Iterator[Result]:
        for key, events in _by_key(batch):
            yield from self._member(key).feed(events)

    def advance(self, now: int) -> Iterator[Result]:
        """Members that have nothing to do stay as they are stored."""
        for key in [*self._open, *(key for key, (due, _, _) in self._stored.items() if due <= now)]:
            yield from self._member(key).advance(now)
            feeder, progress = self._open.pop(key)
            self._progress.closed = max(self._progress.closed, progress.closed)
            if (due := feeder.next_due()) is not None:
                self._stored[key] = due, progress.closed, feeder.to_bytes()

    def next_due(self) -> int | None:
        return min((due for due, _, _ in self._stored.values()), default=None)

    def to_bytes(self) -> bytes:
        members = [[key, *stored] for key, stored in self._stored.items()]
        return serialize(Kind.KEY_GROUP, self._config.fingerprint, members) if members else b""
