"""Finds the messages that a reader will never get, and the span of event time that they may have had."""

import logging
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from rollsieve.times import UNTIMED
from rollsieve.transforms.kafka.client import KafkaTopic
from rollsieve.transforms.kafka.compaction import HoleFinder, gaps_of, joined
from rollsieve.transforms.kafka.messages import KafkaMessages
from rollsieve.transforms.kafka.position import Position
from rollsieve.transforms.kafka.survey import Survey
from rollsieve.transforms.live.gaps import Gap, describe_deleted
from rollsieve.transforms.live.messages import BrokerError, DeadLetter
from rollsieve.transforms.live.polling import Horizon
from rollsieve.transforms.live.watermark import FUTURE, LOOKBACK, QUORUM, Times

_LOGGER = logging.getLogger(__name__)


class GapFinder:
    """Keeps the gaps in a reader's position: before its start, where compaction has been, and where it was overtaken.

    With `stops`, a deletion that is not among the `known` gaps is an error.
    """

    def __init__(self, topic: KafkaTopic, survey: Survey, known: Sequence[Gap], stops: bool) -> None:
        self._topic, self._survey, self._known, self._stops = topic, survey, known, stops
        self.holes = HoleFinder(topic, survey)
        self._unreported: list[Gap] = []
        self._overtaken = False  # by a deletion that was not known at the start

    def add_skipped(
        self,
        at: Position,
        starts: Mapping[int, int],
        ends: Mapping[int, int],
        times_of: Callable[[KafkaMessages], Times],
        now: int,
    ) -> None:
        """What lies before the offsets at which it starts to read some partitions."""
        beginnings = self._survey.beginnings(list(ends))
        passed = self._survey.peek({n: (max(start - LOOKBACK, beginnings[n]), start) for n, start in starts.items()})
        times = times_of(passed)
        for number, start in starts.items():
            if start:
                known = times[(passed.partitions == number) & (times != UNTIMED) & (times <= now + FUTURE)]
                until = int(known.max()) + 1 if len(known) else now + at.estimator.disorder
                awaits = list(ends) if beginnings == ends else [number]
                at.gaps.append(gap := Gap(number, 0, start, UNTIMED, until, start == beginnings[number], awaits))
                if gap.deleted:
                    self._unreported.append(gap)

    def add_lost(self, at: Position, number: int, onward: int, now: int) -> None:
        """The broker has refused the partition's next offset, so that reading goes on at another."""
        estimator = at.estimator
        last_times = estimator.partitions[number].last_times
        since = max(min(last_times, default=UNTIMED) - estimator.seen_bound(), estimator.watermark)
        at.gaps.append(gap := Gap(number, at.offsets[number], onward, since, now + estimator.disorder, True, [number]))
        self._unreported.append(gap)
        self._overtaken = True

    def compacted(
        self, at: Position, number: int, offsets: Times, times: Times, published: Times, now: int
    ) -> list[Gap]:
        """Those among a partition's next messages. Ask before the watermark has seen them."""
        if offsets[-1] - at.offsets[number] < len(offsets):
            return []
        expected = np.append(at.offsets[number], offsets[:-1] + 1)
        newest = np.maximum.accumulate(np.append(at.published.get(number, -1), published[:-1]))
        if not len(rows := self.holes.find(number, expected, offsets, newest, now)):
            return []
        firsts, ends = expected[rows], offsets[rows]
        foreseen = np.zeros(len(rows), bool)
        for gap in self._known:
            foreseen |= (gap.partition == number) & (gap.first <= firsts) & (ends <= gap.end)
        self._overtaken |= not foreseen.all()
        earlier = np.array(at.estimator.partitions[number].last_times, np.int64)
        timed = np.flatnonzero((times != UNTIMED) & (times <= now + FUTURE))
        known, after = np.append(earlier, times[timed]), len(earlier) + np.searchsorted(timed, rows)
        bound = at.estimator.seen_bound()
        return gaps_of(number, (firsts, ends), known, after, bound, latest=now + bound)

    def add_compacted(self, at: Position, number: int, gaps: list[Gap]) -> None:
        if gaps:
            self._unreported += joined(gaps, most=1)
            gaps = gaps + [gap for gap in at.gaps if gap.compacted and gap.partition == number]
            at.gaps = [gap for gap in at.gaps if gap not in gaps] + joined(gaps)

    def close_with(self, at: Position, number: int, times: Times) -> None:
        """The first times that follow a gap show where it ends."""
        for place, gap in enumerate(at.gaps):
            if number in gap.awaits and (first := times[times != UNTIMED][:QUORUM].tolist()):
                at.gaps[place] = gap.followed_by(first, at.estimator.seen_bound())

    def report(self) -> list[DeadLetter]:
        """One for all deletions since the last call, if there were any."""
        if not self._unreported:
            return []
        report, self._unreported = describe_deleted(self._unreported), []
        if self._stops and self._overtaken:
            raise BrokerError(
                f"{self._topic}: {report}. Start without the saved state, or pass --accept-gaps for partial windows."
            )
        _LOGGER.warning("%s: %s", self._topic, report)
        return [DeadLetter(self._topic.name, report, None, None)]


def refuse_unknown_gaps(saved: Position, known: Sequence[Gap], horizon: Horizon) -> None:
    """Other workers withhold windows only for the gaps that the launcher knew, and it cannot read all saved state."""
    # One window more than is open, since the summaries may have trailed the reader when it was saved.
    unpublished = horizon.closed(saved.estimator.watermark) - 2 * horizon.grid.size
    for gap in saved.gaps:
        # Compaction's gaps are joined as they are read, so any shared offset makes two the same.
        spans = [(each.first, each.end) for each in known if each.partition == gap.partition]
        is_known = any(first == gap.first or (first < gap.end and gap.first < end) for first, end in spans)
        if gap.until > unpublished and not is_known:
            raise BrokerError(
                f"the saved state never read offsets {gap.first} to {gap.end - 1} of {saved.topic}, partition "
                f"{gap.partition}, and windows that lack them would pass for whole. Restore it with --flink_master "
                "from an uncompressed savepoint that the launcher can read, or pass --accept-gaps for partial windows."
            )
