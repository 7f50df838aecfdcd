"""Finds the messages that a reader will never get, and the span of event time that they may have had.

Compaction leaves holes among a partition's offsets, but so does the marker that ends a transaction. A hole counts as
missing messages only if the topic is compacted, and nothing shows the hole to be harmless.

A hole is harmless if it lies among messages that were written in the last 30 seconds while the job watched, or that
are younger than the topic's `min.compaction.lag.ms`, or if it is one offset at which a search by time finds a marker.
An older aborted transaction cannot be told from compaction, nor can a marker stamped no later than a message before it.
"""

import contextlib
import logging
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rollsieve.times import UNTIMED
from rollsieve.transforms.kafka.client import KafkaTopic, library
from rollsieve.transforms.kafka.fetcher import KafkaMessages, Survey
from rollsieve.transforms.kafka.position import Position
from rollsieve.transforms.live.gaps import Gap, describe_deleted
from rollsieve.transforms.live.messages import BrokerError, DeadLetter
from rollsieve.transforms.live.polling import Horizon
from rollsieve.transforms.live.watermark import FUTURE, LOOKBACK, QUORUM, Times

FRESH = 30_000  # milliseconds. What was written since is taken to be out of the cleaner's reach
ASK_EVERY = 60_000  # whether the topic is compacted, while it has holes
MOST_MISSES = 3  # after so many real holes in one poll of a partition, no more markers are looked for
MOST_GAPS = 50  # of one partition. Beyond that, the nearest are joined
_LOGGER = logging.getLogger(__name__)

Rows = NDArray[np.intp]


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
        return _gaps_of(number, (firsts, ends), known, after, bound, latest=now + bound)

    def add_compacted(self, at: Position, number: int, gaps: list[Gap]) -> None:
        if gaps:
            self._unreported += _joined(gaps, most=1)
            gaps = gaps + [gap for gap in at.gaps if gap.compacted and gap.partition == number]
            at.gaps = [gap for gap in at.gaps if gap not in gaps] + _joined(gaps)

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
            advice = "Start without the saved state, or pass --accept-gaps for partial windows."
            raise BrokerError(f"{self._topic}: {report}. {advice}")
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


class HoleFinder:
    """Asks the broker nothing while offsets follow one another."""

    def __init__(self, topic: KafkaTopic, survey: Survey) -> None:
        self._topic, self._survey = topic, survey
        self._ends: deque[tuple[int, Mapping[int, int]]] = deque()  # at recent checks, with their times
        self._compaction_lag: int | None = None
        self._next_ask, self._warned = 0, False

    def note_ends(self, ends: Mapping[int, int], now: int) -> None:
        self._ends.append((now, ends))
        while self._ends[0][0] < now - FRESH:
            self._ends.popleft()

    def find(self, partition: int, expected: Times, offsets: Times, newest: Times, now: int) -> Rows:
        """The rows of those messages that follow missing ones.

        Args:
            expected: For each message, the offset after the message before it.
            newest: And the greatest time of publication before it.
        """
        holes = offsets > expected
        fresh_from = next((ends.get(partition, 0) for then, ends in self._ends if then >= now - FRESH), None)
        if fresh_from is not None:
            holes &= expected < fresh_from
        if not holes.any() or (lag := self._lag(now)) is None:
            return np.empty(0, np.intp)
        if lag:
            holes &= newest <= now - lag
        misses = 0
        for row in np.flatnonzero(holes & (offsets == expected + 1)).tolist():
            holes[row] = not self._is_marker(partition, int(expected[row]), int(newest[row]))
            misses += int(holes[row])
            if misses == MOST_MISSES:
                break
        return np.flatnonzero(holes)

    def _is_marker(self, partition: int, offset: int, newest: int) -> bool:
        """A marker is never delivered, but a search by time finds it, if it is later than all that lies before it.

        Earlier markers may be later than the `newest` message, so the time to ask for is found by bisection.
        """
        low, high, step = newest, None, 1
        with contextlib.suppress(library().KafkaException):
            while high is None or low < high:
                time = low + step - 1 if high is None else (low + high) // 2
                found = self._survey.first_after(partition, time)
                if found == offset:
                    return True
                if found is not None and found < offset:
                    low, step = time + 1, 4 * step
                else:
                    high = time
        return False

    def _lag(self, now: int) -> int | None:
        if now >= self._next_ask:
            self._next_ask = now + ASK_EVERY
            try:
                self._compaction_lag = self._topic.compaction_lag()
            except BrokerError as error:
                if not self._warned and self._compaction_lag is None:
                    _LOGGER.warning("%s. Holes among its offsets are put down to transactions.", error)
                self._warned = True
        return self._compaction_lag


def _gaps_of(
    partition: int, holes: tuple[Times, Times], known: Times, after: Rows, bound: int, latest: int
) -> list[Gap]:
    """The times that the missing events may have had, by those of their neighbours.

    Args:
        holes: Where each begins, and where it ends.
        known: The times of the partition's events, in the order of their offsets.
        after: For each hole, how many of those lie before it.
        bound: How far out of order events may be.
        latest: Where a gap ends if no event follows it yet.
    """

    def neighbour(step: int) -> Times:
        return known[np.clip(after + step, 0, len(known) - 1)] if len(known) else np.zeros_like(after)

    # The nearest event on each side, unless the two beyond it show its date to be wild.
    before = np.maximum(neighbour(-1), np.minimum(neighbour(-2), neighbour(-3)))
    behind = np.minimum(neighbour(0), np.maximum(neighbour(1), neighbour(2)))
    since = np.where(after > 0, np.minimum(before, behind) - bound, UNTIMED)
    until = np.where(after < len(known), np.maximum(before, behind) + bound + 1, latest)
    starts = [0, *(np.flatnonzero(since[1:] > until[:-1]) + 1).tolist(), len(after)]
    return [
        Gap(
            partition,
            int(holes[0][start]),
            int(holes[1][stop - 1]),
            int(since[start:stop].min()),
            int(until[start:stop].max()),
            deleted=True,
            awaits=[partition] if after[stop - 1] == len(known) else (),
            compacted=True,
        )
        for start, stop in pairwise(starts)
    ]


def _joined(gaps: Sequence[Gap], most: int = MOST_GAPS) -> list[Gap]:
    """At most so many gaps that cover these, which are of one partition. Only those furthest apart stay so."""
    gaps = sorted(gaps, key=lambda gap: gap.first)
    spaces = sorted((later.since - gap.until, row) for row, (gap, later) in enumerate(pairwise(gaps), 1))
    starts = sorted(row for space, row in spaces[::-1][: most - 1] if space > 0)
    return [
        run[-1]._replace(
            first=run[0].first,
            end=max(gap.end for gap in run),
            since=min(gap.since for gap in run),
            until=max(gap.until for gap in run),
        )
        for run in (gaps[start:stop] for start, stop in pairwise([0, *starts, len(gaps)]))
    ]
