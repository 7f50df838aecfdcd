"""One reader's share of a Kafka topic, with its watermark."""

import contextlib
import copy
import functools
import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rollsieve.times import UNTIMED, parse_duration, wall_clock
from rollsieve.transforms.kafka.bookmarks import Bookmarker, BookmarkPlace, Group
from rollsieve.transforms.kafka.client import TIMEOUT_SECONDS, KafkaTopic, library
from rollsieve.transforms.kafka.fetcher import Fetcher, KafkaMessages, Survey
from rollsieve.transforms.kafka.gap_finder import GapFinder, refuse_unknown_gaps
from rollsieve.transforms.kafka.position import Position
from rollsieve.transforms.live import polling
from rollsieve.transforms.live.gaps import Gap
from rollsieve.transforms.live.messages import BrokerError
from rollsieve.transforms.live.polling import Delivery, InferringDecoder, ReaderSpec, ResumablePoller, deliver
from rollsieve.transforms.live.watermark import LOOKBACK, Times, WatermarkEstimator, times_of
from rollsieve.windows import whole_number

DISORDER = "3s"
CHECK_EVERY = 200  # milliseconds between two looks at which partitions there are, and where they end
GLIMPSE_EVERY = 500  # and between two looks at the other readers' messages
COMMIT_EVERY = 2000
PEEKED = 10_000  # messages that are looked through at a time
RECONNECTING = 12_000  # how long after an outage producers may still be waiting to try again
OTHER_VIEWS = (
    "the state was saved with other views, or other settings of theirs. A new view would publish partial windows. "
    "Go back to those views, or start without the state."
)
_LOGGER = logging.getLogger(__name__)


@dataclass(frozen=True)
class KafkaSpec(ReaderSpec[KafkaTopic]):
    """
    Attributes:
        inherited: A position for each reader, in place of the restored ones, when a job is resized.
        bookmark: Where to keep one. It needs a horizon, and DirectRunner.
        stops_at_gaps: Whether it is an error if messages are deleted unread while the job runs.
        known_gaps: Those that every worker was told of at the start, which are no such error. None if unchecked.
        views: Stands for the job's views. A position that was saved with others is refused.
    """

    disorder: int = parse_duration(DISORDER, "disorder")
    consumer_group: str | None = None
    readers: int = 1
    inherited: Sequence[bytes] = ()
    bookmark: BookmarkPlace | None = None
    stops_at_gaps: bool = False
    known_gaps: Sequence[Gap] | None = None
    views: str = ""

    def __post_init__(self) -> None:
        whole_number(self.readers, "readers", 10_000)


class KafkaPoller(ResumablePoller):
    """Reads the partitions whose number is `reader` modulo `readers`."""

    def __init__(self, spec: KafkaSpec, reader: int = 0, readers: int = 1, position: bytes | None = None) -> None:
        self._spec, self._topic, self._share = spec, spec.topic, (reader, readers)
        self._found = spec.bookmark.found if spec.bookmark else None
        self._early = self._found.early if self._found else ()
        self._opened = wall_clock()
        self._load(position)

        self._fetcher, self._survey = Fetcher(spec.topic), Survey(spec.topic)
        self._gap_finder = GapFinder(spec.topic, self._survey, spec.known_gaps or (), spec.stops_at_gaps)
        names = spec.consumer_group, spec.bookmark.group if spec.bookmark else None
        self._groups = {name: Group(spec.topic, name) for name in names if name}
        self._bookmarker = None
        if (place := spec.bookmark) and spec.horizon:
            self._bookmarker = Bookmarker(self._groups[place.group], spec.horizon, place, wall_clock())

        self._ends: dict[int, int] = {}  # of all partitions, at the last check
        self._blocked: dict[int, int] = {}  # since when a partition has had more than can be read
        self._wait = polling.SampleWait(spec.patience)
        self._outage_since: int | None = None
        self._next_check = self._next_glimpse = self._next_commit = self._trusted_from = 0
        self._message_size = 100
        self._assign(self._at.offsets)

    def _load(self, position: bytes | None) -> None:
        self._estimator = WatermarkEstimator(self._spec.patience, ordered=True, disorder=self._spec.disorder)
        self._at = Position(self._topic.name, self._estimator, self._spec.start, views=self._spec.views)
        if position is not None:
            self._at = Position.from_bytes(position, self._estimator)
        elif (found := self._found) is not None:
            self._at.start, self._at.checked, self._at.schema = None, found.written, found.schema
            self._at.offsets, self._at.gaps = dict(found.reread), list(found.gaps)
        if self._at.topic != self._topic.name:
            raise BrokerError(f"the saved state has offsets of the topic {self._at.topic}, not of {self._topic.name}")
        if self._at.views != self._spec.views:
            raise BrokerError(OTHER_VIEWS)
        known, horizon = self._spec.known_gaps, self._spec.horizon
        if self._spec.stops_at_gaps and known is not None and horizon is not None:
            refuse_unknown_gaps(self._at, known, horizon)
        if wall_clock() > self._at.checked + RECONNECTING:
            self._estimator.hold()
        self._loaded_at = self._at.checked
        self._undelivered: Delivery | None = None
        self._decoder = copy.copy(self._spec.decoder)
        if isinstance(self._decoder, InferringDecoder) and self._at.schema is not None:
            self._decoder.restore(self._at.schema)
        self._sampling = isinstance(self._decoder, InferringDecoder) and self._decoder.schema is None

    def resume(self, position: bytes | None) -> None:
        before = self._at.offsets
        self._load(position)
        self._fetcher.unassign([number for number, at in before.items() if self._at.offsets.get(number) != at])
        self._assign({number: offset for number, offset in self._at.offsets.items() if before.get(number) != offset})
        self._next_check = 0

    def is_warming_up(self) -> bool:
        return not self._ends or (not self._sampling and any(map(self.has_unread, self._fetcher.unheard)))

    def poll(self, seconds: float) -> Delivery:
        """DirectRunner tries again with this very poller, so a poll that fails leaves its messages for the next."""
        if self._undelivered is None:
            if self._bookmarker is not None:
                self._bookmarker.write(self._position(), wall_clock())
            self._undelivered = self._next_delivery(seconds)
        if self.behind or not self._ends or wall_clock() >= self._next_check:
            self._check()
        self._undelivered.dead_letters.extend(self._gap_finder.report())
        delivery, self._undelivered = self._undelivered, None
        return delivery

    def _next_delivery(self, seconds: float) -> Delivery:
        if self._sampling:
            time.sleep(seconds)
        if self._sampling or not self._ends:
            return Delivery([], [])
        try:
            return self._read(seconds)
        except Exception:  # the consumer is now ahead of the position
            self._fetcher.unassign(list(self._at.offsets))
            self._assign(self._at.offsets)
            raise

    def _read(self, seconds: float) -> Delivery:
        messages, reached, self.behind = self._fetcher.fetch(seconds)
        now = wall_clock()
        delivery, times = deliver(messages, self._decoder, self._topic.name, self._late_before(messages))
        published = messages.published()
        for number, rows in messages.by_partition():
            self._advance(number, messages.offsets[rows], times[rows], published[rows], now)
            self._message_size = len(messages[rows[-1]].value or b"") or self._message_size
        for number, end in reached.items():
            self._blocked.pop(number, None)
            self._at.offsets[number] = max(self._at.offsets[number], end)
        return delivery

    def _advance(self, number: int, offsets: Times, times: Times, published: Times, now: int) -> None:
        """Past some messages of one partition."""
        gaps = self._gap_finder.compacted(self._at, number, offsets, times, published, now)
        self._observe(number, times, now, published)
        self._gap_finder.add_compacted(self._at, number, gaps)
        if self._found and self._spec.horizon and published[-1] < self._opened and times[-1] != UNTIMED:
            # It has waited only because the job was stopped. A topic that was live then, and is silent now, still is.
            lagged = self._found.written - self._found.closed - self._spec.horizon.lateness
            self._estimator.delays = [max(lagged, int(published[-1] - times[-1]))]
        if self._bookmarker is not None:
            self._bookmarker.note(number, offsets, times, now)
        self._at.offsets[number] = int(offsets[-1]) + 1
        self._at.published[number] = max(int(published.max()), self._at.published.get(number, -1))

    def _late_before(self, messages: KafkaMessages) -> int | Times:
        horizon, found = self._spec.horizon, self._found
        closed = UNTIMED if horizon is None else horizon.closed(self.watermark())
        if found is None or closed >= found.closed:
            return closed
        # What is read again has been judged before. What is new is late for the windows that were published then.
        read = np.array([found.read.get(number, 0) for number in messages.partitions.tolist()], np.int64)
        return np.where(messages.offsets < read, UNTIMED, found.closed)

    def _observe(self, number: int, times: Times, now: int, published: Times | None = None) -> None:
        self._estimator.observe(number if number in self._at.offsets else None, times, now, published)
        self._gap_finder.close_with(self._at, number, times)

    def _check(self) -> None:
        """The watermark moves only here, once it is known that no partition has been added. An outage holds it."""
        now = wall_clock()
        try:
            ends = self._survey.ends()
            self._discover(ends, now)
            self._recover(ends, now)
            if self._sampling:
                self._offer_sample(ends, now)
            elif not self.behind and now >= self._next_glimpse:
                self._glimpse(ends, now)
            if self._early and self._found and self._spec.horizon and not self._sampling:
                self._reread_early(self._found.closed - self._spec.horizon.grid.size)
        except (library().KafkaException, BrokerError) as error:
            self._note_outage(error, now)
        else:
            self._note_answer(ends, now)
        self._next_check = wall_clock() + CHECK_EVERY

    def _note_outage(self, error: Exception, now: int) -> None:
        self._estimator.hold()
        if self._outage_since is None:
            self._outage_since = now
            cause = error if isinstance(error, BrokerError) else self._topic.explain(error.args[0])
            _LOGGER.warning("%s cannot be read, and is tried until it can: %s", self._topic, cause)
        time.sleep(0.05)

    def _note_answer(self, ends: dict[int, int], now: int) -> None:
        if self._outage_since is not None:
            _LOGGER.warning("%s can be read again, after %d s", self._topic, (now - self._outage_since) // 1000)
            self._trusted_from, self._outage_since = now + min(now - self._outage_since, RECONNECTING), None
        self._ends, self._at.checked = ends, now
        self._gap_finder.holes.note_ends(ends, now)
        self._at.backlog = (self.lag() or 0) * self._message_size
        offsets = self._at.offsets
        stalled = self._fetcher.stalled
        blocked = [number for number, at in stalled.items() if at == offsets[number] < ends.get(number, 0)]
        self._blocked = {number: self._blocked.get(number, now) for number in blocked}
        if now >= self._trusted_from and not self._sampling:
            drained = [number for number in offsets if offsets[number] >= ends.get(number, 0)]
            self._estimator.check(offsets, drained, now)
        if self._spec.consumer_group and now >= self._next_commit:
            self._groups[self._spec.consumer_group].commit(offsets)
            self._next_commit = now + COMMIT_EVERY

    def _discover(self, ends: dict[int, int], now: int) -> None:
        reader, readers = self._share
        if new := [number for number in ends if number % readers == reader and number not in self._at.offsets]:
            offsets = self._fetcher.start_offsets(new, self._at.start)
            if len(offsets) < len(new):
                raise BrokerError("a partition has no leader")
            self._gap_finder.add_skipped(self._at, offsets, ends, self._times, now)
            self._at.offsets |= offsets
            self._assign(offsets)
        self._at.start = None

    def _recover(self, ends: dict[int, int], now: int) -> None:
        """Finds where to go on, in each partition whose next offset the broker has refused."""
        for number, beginning in self._survey.beginnings(sorted(self._fetcher.lost)).items():
            offset = self._at.offsets[number]
            onward = beginning if offset < beginning else min(self._first_unread(number, ends[number]), offset)
            if onward != offset:
                self._gap_finder.add_lost(self._at, number, onward, now)
                self._at.offsets[number] = onward
            if onward < offset and self._bookmarker is not None:
                self._bookmarker.forget(number)
            self._fetcher.unassign([number])
            self._assign({number: onward})

    def _first_unread(self, number: int, end: int) -> int:
        """Of a partition that was truncated or made anew. Only their times tell its new messages from those read."""
        first = self._survey.first_after(number, self._at.published.get(number, self._loaded_at))
        return end if first is None else first

    def _assign(self, offsets: dict[int, int]) -> None:
        self._fetcher.assign(offsets)
        self._estimator.add(self._at.offsets)

    def _offer_sample(self, ends: dict[int, int], now: int) -> None:
        """Of all partitions, so that all readers learn the same. Nothing is read meanwhile."""
        assert isinstance(self._decoder, InferringDecoder)
        others = [number for number in ends if number not in self._at.offsets]
        firsts = self._fetcher.start_offsets(others, self._spec.start) | self._at.offsets
        spans = {number: (first, ends[number]) for number, first in firsts.items() if first < ends[number]}
        sample = self._survey.peek(spans, most=max(polling.SAMPLE_MOST // (len(spans) or 1), polling.SAMPLE_FEWEST))
        self._sampling = not self._wait.is_over(self._decoder, sample, now)

    def _reread_early(self, needed: int) -> None:
        """An earlier run's early events lie before the bookmark. Delivers those whose time is at least `needed`."""
        assert self._undelivered is not None
        early = []
        for number, first, end, _ in self._early:
            for start in range(first, end, PEEKED):
                messages = self._survey.peek({number: (start, min(start + PEEKED, end))})
                # A partition that was made anew is looked at from its beginning.
                wanted = (self._times(messages) >= needed) & (messages.offsets >= start)
                early += [messages[row] for row in np.flatnonzero(wanted).tolist()]
        self._undelivered.events.extend(deliver(early, self._decoder, self._topic.name)[0].events)
        self._early = ()

    def _glimpse(self, ends: dict[int, int], now: int) -> None:
        """A reader whose own partitions are silent learns from the last messages of the others how far the topic is."""
        seen, own = self._at.glimpsed, self._estimator.partitions.values()
        if any(partition.fresh and partition.fresh[-1][0] > now - GLIMPSE_EVERY for partition in own):
            return
        others = {number: end for number, end in ends.items() if number not in self._at.offsets}
        last = self._survey.peek({n: (max(end - LOOKBACK, seen.get(n, 0)), end) for n, end in others.items()})
        times = self._times(last)
        for number, rows in last.by_partition():
            self._observe(number, times[rows], now)
        self._at.glimpsed, self._next_glimpse = others, wall_clock() + GLIMPSE_EVERY

    def _times(self, messages: KafkaMessages) -> Times:
        """Of messages that are only looked at. A copy reads them, so that nothing is learnt from them."""
        return times_of(copy.copy(self._decoder)(messages).outcomes if messages else [])

    def watermark(self) -> int:
        return self._estimator.watermark

    def lag(self) -> int | None:
        offsets = self._at.offsets.items()
        return sum(max(self._ends.get(number, 0) - offset, 0) for number, offset in offsets) if self._ends else None

    def obstacle(self) -> str | None:
        if self._outage_since is not None or not self._ends:
            return "the broker"
        if wall_clock() < self._trusted_from:
            return "producers to reconnect"
        if self._sampling and self._wait.since:
            return "enough messages to fix their layout"
        for number, since in self._blocked.items():
            if since < self._at.checked - self._estimator.patience:
                return f"an open transaction in partition {number}"
        return "the backlog to be read" if self.behind else None

    def has_unread(self, partition: int) -> bool:
        """Leaving aside an open transaction."""
        offset = self._at.offsets[partition]
        return offset < self._ends.get(partition, 0) and offset != self._fetcher.stalled.get(partition)

    def ends(self) -> dict[int, int]:
        """Of all partitions. Empty until the broker has answered."""
        return self._ends

    def knows_gaps(self, before: Mapping[int, int]) -> bool:
        """Whether it has read as far as it can towards those offsets, and towards the end of each gap."""
        awaited = [gap.partition for gap in self._at.gaps if gap.awaits]
        awaited += [number for number, end in before.items() if self._at.offsets[number] < end]
        return not any(map(self.has_unread, awaited))

    def gaps(self) -> Sequence[Gap]:
        return self._at.gaps

    def position(self) -> bytes:
        return self._position().to_bytes()

    def _position(self) -> Position:
        if isinstance(self._decoder, InferringDecoder):
            self._at.schema = self._decoder.schema
        return self._at

    def close(self) -> None:
        self._fetcher.close()
        self._survey.close()
        for group in self._groups.values():
            group.close()


def gaps_at_start(spec: KafkaSpec, to_end: bool = False) -> Sequence[Gap]:
    """Those that a job would find which started now. Compaction's show only if the topic is read `to_end`."""
    # As a plain function, an `InferringDecoder` is not kept waiting for a sample.
    plain = KafkaSpec(spec.topic, functools.partial(copy.copy(spec.decoder)), spec.start, patience=0)
    with contextlib.closing(KafkaPoller(plain)) as poller:
        deadline = time.monotonic() + 3 * TIMEOUT_SECONDS
        ends: dict[int, int] = {}
        while not ends or not poller.knows_gaps(ends if to_end else {}):
            if any(poller.poll(0.1)):
                deadline = time.monotonic() + 3 * TIMEOUT_SECONDS
            elif time.monotonic() > deadline:
                raise BrokerError(f"cannot reach {spec.topic}: its first messages do not come")
            ends = ends or poller.ends()
        return poller.gaps()
