"""Packets: sorted batches of one key's events, as they cross the shuffle and wait in state."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple, Protocol

from rollsieve.encoding.columns import Batch
from rollsieve.encoding.compression import compress, decompress
from rollsieve.encoding.envelope import Kind, deserialize, reading, serialize
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.packing.buffer import KeyedBatch, size_of, spans

MERGE_AT_LEAST = 1 << 22  # bytes

Place = tuple[int, bytes]  # in the order of events: a time and a packed id
# An element for the shuffle, with its time.
Stamped = tuple[tuple[bytes, bytes], int]


class Packet(NamedTuple):
    """The header says when the events are needed, so that they can stay compressed until then."""

    due: int
    first_time: int
    body: bytes

    @classmethod
    def of(cls, batch: Batch, due: int) -> "Packet":
        return cls(due, batch.time(0), compress(batch))

    @property
    def first(self) -> Place:
        return self.first_time, b""

    def batch(self) -> Batch:
        with reading():
            return decompress(self.body)

    def to_bytes(self, fingerprint: bytes) -> bytes:
        return serialize(Kind.PACKET, fingerprint, self)

    @classmethod
    def from_bytes(cls, serialized: bytes, fingerprint: bytes) -> "Packet":
        with reading():
            return cls(*deserialize(serialized, Kind.PACKET, fingerprint))


def as_packets(config: OperatorConfig, batches: Iterable[KeyedBatch]) -> Iterator[Stamped]:
    """A (key, packet) pair for each batch and due time."""
    for key, batch in batches:
        for packet in by_due(batch, config):
            yield (key, packet.to_bytes(config.fingerprint)), packet.first_time


def by_due(batch: Batch, config: OperatorConfig) -> Iterator[Packet]:
    one_due = config.due(batch.time(0)) == config.due(batch.time(len(batch) - 1))
    for start, stop in [(0, len(batch))] if one_due else spans(config.due(batch.times)):
        yield Packet.of(batch.rows(start, stop), config.due(batch.time(start)))


class Stored(Protocol):
    """A sorted batch that is not at hand."""

    @property
    def first(self) -> Place:
        """No event in it comes before this."""

    def batch(self) -> Batch: ...


def in_order(packets: Iterable[Stored]) -> Iterator[Batch]:
    """All their events by time, id and content, with few packets open at once."""
    opened: list[Batch] = []
    size, enough = 0, MERGE_AT_LEAST
    for packet in sorted(packets, key=lambda packet: packet.first):
        # A large packet that overlaps no other need not be copied.
        if size >= enough or (len(opened) == 1 and 16 * size >= enough and place_of(opened[0], -1) < packet.first):
            events = _merged(opened)
            cut = bisect_left(range(len(events)), packet.first, key=partial(place_of, events))
            if cut:
                yield events.rows(0, cut)
            opened = [events.rows(cut, len(events))] if cut < len(events) else []
            # The rest is sorted again, so wait for as much again: that keeps the work linear.
            size = sum(map(size_of, opened))
            enough = max(2 * size, MERGE_AT_LEAST)
        opened.append(packet.batch())
        size += size_of(opened[-1])
    if opened:
        yield _merged(opened)


def place_of(batch: Batch, row: int) -> Place:
    row %= len(batch)
    return batch.time(row), batch.ids[row]


def _merged(batches: list[Batch]) -> Batch:
    return batches[0] if len(batches) == 1 else Batch.merge(batches)


def split_at(batch: Batch, time: int) -> tuple[Batch, Batch]:
    """The events of a sorted batch that are earlier than `time`, and the others."""
    cut = batch.rows_before(time)
    return batch.rows(0, cut), batch.rows(cut, len(batch))
