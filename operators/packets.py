"""Packets: sorted batches of one key's events, as they cross the shuffle and wait in state."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby
from operator import attrgetter
from typing import NamedTuple, Protocol

from rollsieve.encoding.columns import Batch
from rollsieve.encoding.compression import compress, decompress
from rollsieve.encoding.envelope import Kind, deserialize, reading, serialize
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.packing.buffer import KeyedBatch, cut_to_size, size_of, spans, thinned

MERGE_AT_LEAST = 1 << 22  # bytes

Place = tuple[int, bytes]  # in the order of events: a time and a packed id
# An element for the shuffle, with its time.
Stamped = tuple[tuple[bytes, bytes], int]
# A packet with this many due times ahead of it goes to the first, second, third or fourth shelf.
SHELF_RANKS = (8, 64, 512, 4096)
BAGS = 1 + len(SHELF_RANKS)
COUNTED_SIZE = 1 << 13  # bytes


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


class Bag(Protocol):
    def add(self, value: bytes, /) -> None: ...
    def read(self) -> Iterable[bytes]: ...
    def clear(self) -> None: ...


class Backlog:
    """A priority queue made of bags, which are all that every runner offers.

    A bag can only be read whole, and a replay may queue months of slides. Rereading them at each slide would be
    quadratic. So packets arrive in an inbox, and those not needed soon move to shelves for ever later ones. A shelf
    is read only when its earliest packet is due, which is a few times per packet and shelf.
    """

    def __init__(self, bags: Sequence[Bag], earliest: list[int | None], sizes: list[int], fingerprint: bytes) -> None:
        """`bags` are the inbox and then the shelves. The first due time and the size of each are kept current."""
        self._bags, self._earliest, self._sizes, self._fingerprint = bags, earliest, sizes, fingerprint
        self.taken_bytes = 0  # by the last `take`

    def receive(self, serialized: bytes, due: int) -> None:
        """Counting every small packet would cost a write of the sizes. So a few, chosen by checksum, count for all."""
        size = len(serialized)
        if size < COUNTED_SIZE:
            size = COUNTED_SIZE if int.from_bytes(serialized[-4:], "little") % COUNTED_SIZE < size else 0
        self._add(serialized, due, 0, size)

    def put_back(self, packets: Iterable[Packet]) -> None:
        for packet in packets:
            serialized = packet.to_bytes(self._fingerprint)
            self._add(serialized, packet.due, 0, len(serialized))

    def _add(self, serialized: bytes, due: int, place: int, size: int) -> None:
        self._bags[place].add(serialized)
        earliest = self._earliest[place]
        self._earliest[place] = due if earliest is None else min(earliest, due)
        self._sizes[place] += size

    def _read(self, place: int) -> list[tuple[bytes, Packet]]:
        return [(each, Packet.from_bytes(each, self._fingerprint)) for each in self._bags[place].read()]

    def _clear(self, place: int) -> None:
        self._bags[place].clear()
        self._earliest[place], self._sizes[place] = None, 0

    def take(self, now: int) -> list[Packet]:
        """Removes and returns the packets that are due."""
        places = [place for place, earliest in enumerate(self._earliest) if earliest is not None and earliest <= now]
        found = [each for place in places for each in self._read(place)]
        for place in places:
            self._clear(place)
        rank = {due: rank for rank, due in enumerate(sorted({packet.due for _, packet in found if packet.due > now}))}
        for serialized, packet in found:
            if packet.due > now:
                self._add(serialized, packet.due, bisect_right(SHELF_RANKS, rank[packet.due]), len(serialized))
        self.taken_bytes = sum(len(serialized) for serialized, packet in found if packet.due <= now)
        return [packet for _, packet in found if packet.due <= now]

    def thin_inbox(self, config: OperatorConfig) -> int:
        """Drops the events that cannot be in any window's sample, and returns the size of the largest slide."""
        inbox = sorted((packet for _, packet in self._read(0)), key=attrgetter("due"))
        slides = [list(packets) for _, packets in groupby(inbox, attrgetter("due"))]
        if (kept := [_thinned(packets, config) for packets in slides]) != slides:
            self._clear(0)
            self.put_back(chain.from_iterable(kept))
        return max(map(stored_size, kept), default=0)

    def next_due(self) -> int | None:
        return min((time for time in self._earliest if time is not None), default=None)


def packets_of(events: Batch, config: OperatorConfig) -> list[Packet]:
    return [packet for batch in cut_to_size(events) for packet in by_due(batch, config)]


def stored_size(packets: Iterable[Packet]) -> int:
    return sum(len(packet.body) for packet in packets)


def _thinned(packets: list[Packet], config: OperatorConfig) -> list[Packet]:
    """A lone packet was thinned when it was made."""
    if len(packets) == 1:
        return packets
    events = Batch.merge([packet.batch() for packet in packets])
    kept = thinned(events, config)
    return packets_of(kept, config) if kept.nbytes < events.nbytes else packets
