"""The DoFns after the shuffle of a bounded run."""

from collections.abc import Iterable, Iterator
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms.window import GlobalWindows

from rollsieve.operators.bounded.groups import summarize_group
from rollsieve.operators.outputs import LEASES
from rollsieve.operators.summarizing_dofn import SummarizingFn

JOINED_SIZE = 1 << 20  # bytes of packets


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
