"""A bounded run. Nothing in it is late or outlives the run, so it needs no state and no timers.

Keys cross the shuffle in groups, so here one packet holds batches of several keys. Each key's events are then merged
from disk and fed to its sketch.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import apache_beam as beam
import msgpack
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms.window import GlobalWindows

from rollsieve.encoding.columns import Batch
from rollsieve.operators.bounded.disk import Disk, Spill, Spilled
from rollsieve.operators.bounded.threads import ahead
from rollsieve.operators.config import END, OperatorConfig
from rollsieve.operators.key_order import identity
from rollsieve.operators.outputs import LEASES
from rollsieve.operators.packets import Stamped
from rollsieve.operators.packing.buffer import KeyedBatch
from rollsieve.operators.stage import Gauges, Result, Stage, chunks
from rollsieve.operators.stateful_dofn import SummarizingFn
from rollsieve.settings import Settings

GROUPS = 1024
PACKET_SIZE = 1 << 22  # bytes, like the four below
SENDER_MEMORY = 1 << 16
RECEIVER_MEMORY = 1 << 25
LARGE_KEY = 1 << 20  # compressed; from there on, a thread pays
LARGE_SLIDE = 1 << 16  # compressed, in a time window
LONG_SLIDE = 1000  # events, in a count window

KeyEvents = tuple[bytes, list[Spilled]]

JOINED_SIZE = 1 << 20  # bytes of packets


def as_group_packets(shared: Disk | None, batches: Iterable[KeyedBatch]) -> Iterator[Stamped]:
    """(group, packet) pairs. Given a disk that all workers share, the events go there and not through the runner."""
    packets: defaultdict[int, list[tuple[bytes, Spilled]]] = defaultdict(list)
    sizes: defaultdict[int, int] = defaultdict(int)
    complete = []
    spill = Spill(shared, SENDER_MEMORY)
    for key, batch in batches:
        group = zlib.crc32(identity(key)) % GROUPS
        packets[group].append((key, spill.keep(Spilled.of(batch))))
        sizes[group] += batch.nbytes
        if sizes[group] >= PACKET_SIZE:
            complete.append((group, packets.pop(group)))
            del sizes[group]
    for group, packet in [*complete, *packets.items()]:
        yield (b"%d" % group, msgpack.packb(packet)), min(spilled.first[0] for _, spilled in packet)


def summarize_group(
    config: OperatorConfig, stage: type[Stage], packets: Iterable[bytes], gauges: Gauges, leases: set[str]
) -> Iterator[Result]:
    """Adds to `leases` those under which the senders wrote. A retry may need them again, so they stay."""
    spill = Spill(Disk(), RECEIVER_MEMORY)
    try:
        by_key: defaultdict[bytes, list[Spilled]] = defaultdict(list)
        for packet in packets:
            gauges.state_bytes(len(packet))
            for key, spilled in msgpack.unpackb(packet, use_list=False):
                sent = Spilled(*spilled)
                if not isinstance(sent.body, bytes):
                    leases.add(sent.body[0])
                by_key[key].append(spill.keep(sent))
        keys = _with_equal_keys_joined(by_key)
        at_once = {key: own for key, own in keys if _leaves_the_gil_free(config.settings, own)}
        for key, own in keys:
            if key not in at_once or len(at_once) == 1:
                # Another core decompresses a large key's events.
                batches = ahead([own], spill.in_order) if _size(own) >= LARGE_KEY else spill.in_order(own)
                yield from gauges.guarded(config, _summarize(stage.bounded(config, key), batches, gauges))
        if len(at_once) > 1:
            yield from _summarize_at_once(config, stage, list(at_once.items()), spill, gauges)
    finally:
        spill.discard()


def _with_equal_keys_joined(by_key: dict[bytes, list[Spilled]]) -> list[KeyEvents]:
    """Of a key's spellings the least stands for all, whichever came first."""
    joined: dict[bytes, KeyEvents] = {}
    for key, own in by_key.items():
        spelling, earlier = joined.get(shared := identity(key), (key, []))
        joined[shared] = min(spelling, key), earlier + own
    return list(joined.values())


def _summarize(stage: Stage, batches: Iterator[Batch], gauges: Gauges) -> Iterator[Result]:
    for batch in batches:
        yield from stage.feed(batch)
        if (held := stage.items_held()) is not None:
            gauges.items_held(held)
    yield from stage.advance(END)


def _summarize_at_once(
    config: OperatorConfig, stage: type[Stage], keys: list[KeyEvents], spill: Spill, gauges: Gauges
) -> Iterator[Result]:
    """Each core takes a key."""
    held: list[int] = []  # Beam takes metrics only from its own thread
    noting = replace(gauges, items_held=held.append)

    def chunks_of(events: KeyEvents) -> Iterator[list[Result]]:
        key, own = events
        return chunks(_summarize(stage.bounded(config, key), spill.in_order(own), noting))

    yield from chain.from_iterable(ahead(keys, chunks_of))
    for count in held:
        gauges.items_held(count)


def _leaves_the_gil_free(settings: Settings, own: list[Spilled]) -> bool:
    """With short slides, threads would lose more in passing the GIL than they gain. A user's objective keeps it."""
    if (size := _size(own)) < LARGE_KEY or settings.item_format.fallible:
        return False
    if not settings.timed:
        return settings.grid.slide >= LONG_SLIDE
    span = max(spilled.last[0] for spilled in own) - min(spilled.first[0] for spilled in own)
    return size >= LARGE_SLIDE * (span // settings.grid.slide + 1)


def _size(own: list[Spilled]) -> int:
    return sum(spilled.size for spilled in own)


class JoinGroupsFn(beam.DoFn):
    """Makes one group of several, so that their large keys can be summarized at the same time.

    It is for a runner that works on one group at a time, and for packets that only say where on the disk events lie.
    """

    def __init__(self) -> None:
        self.start_bundle()

    def start_bundle(self) -> None:
        self._packets: list[bytes] = []
        self._size = 0

    def process(self, group: Any) -> Iterator[Any]:
        for packet in group[1]:
            self._packets.append(packet)
            self._size += len(packet)
        if self._size >= JOINED_SIZE:
            yield from self.finish_bundle()

    def finish_bundle(self) -> Iterator[Any]:
        if packets := self._packets:
            self.start_bundle()
            yield GlobalWindows.windowed_value_at_end_of_window((b"", packets))


class SummarizeGroupFn(SummarizingFn):
    """Takes all the packets of one group of keys. The side output `LEASES` says what it has read from the disk."""

    def start_bundle(self) -> None:
        self._leases: set[str] = set()

    def process(self, group: tuple[bytes, Iterable[bytes]]) -> Iterator[Any]:
        leases: set[str] = set()
        yield from self._outputs(summarize_group(self._config, self._stage, group[1], self._gauges(), leases))
        yield from (TaggedOutput(LEASES, (b"", lease)) for lease in leases - self._leases)
        self._leases |= leases

    def finish_bundle(self) -> None:
        self._errors.warn(now_or_never=True)
