"""The packets of one key that wait for the watermark."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import chain, groupby
from operator import attrgetter
from typing import Protocol

from rollsieve.encoding.columns import Batch
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.packets import Packet, by_due
from rollsieve.operators.packing.buffer import cut_to_size, thinned

# A packet with this many due times ahead of it goes to the first, second, third or fourth shelf.
SHELF_RANKS = (8, 64, 512, 4096)
BAGS = 1 + len(SHELF_RANKS)
COUNTED_SIZE = 1 << 13  # bytes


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
