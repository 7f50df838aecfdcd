"""A watermark from the times in the payloads. For Kafka and pipes it is the least of these:

1. Each partition's own: the earliest time among its last 100 messages. A message that was read more than the patience
   ago no longer counts, unless it is one of the last three.
2. The topic's third newest time, less a bound. The bound is the given disorder, or a quarter more than the disorder
   seen in the last minute or two if that is more. Disorder of over a minute, or of one or two events, is not learnt.

Special cases:

- An idle partition takes the topic's time of one patience ago, once the broker has confirmed it to be empty for that
  long. A partition with an open transaction is not empty.
- A silent topic follows the wall clock, behind by the patience and its last events' delay, if those were under 15
  minutes old when they arrived. A paused replay of older events stays at its third newest time.
- A time in the future counts as the moment at which it was read, or not at all if it is over a minute ahead. The event
  still goes in its own windows.
- A leap is a time over a minute ahead of the rest, and far beyond their pace. The watermark follows it after 50 events
  with the new times. It also follows after three, if the topic is then silent for three patiences.
- The watermark moves only after a look for new partitions.
- An outage holds it, and so do the next 12 seconds at most, while producers reconnect.

All times are milliseconds. `now` is the wall clock, and a *time* is an event's own.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsieve.times import UNTIMED

QUORUM = 3  # a time or a delay is believed once this many events have reached it
LOOKBACK = 100  # messages that a partition's watermark stays behind, while they are fresh
FUTURE = 60_000  # an event further ahead of the wall clock does not count towards a quorum
MOST_DISORDER = 60_000  # nor does one further behind the watermark, and no greater disorder is learnt
LEAP = 60_000  # a smaller step forward is never doubted
LEAP_PATIENCES = 3  # how long a leap is doubted if nothing else comes
LIVE = 900_000  # a stream whose events arrive within this of their times follows the wall clock when it is silent
MEMORY = 60_000  # a delay is remembered for this long at least, and for twice as long at most

Times = NDArray[np.int64]


@dataclass
class Peak:
    """The greatest of some recent delays, leaving out one or two strays. It forgets only as new ones come."""

    since: int = 0
    older: list[int] = field(default_factory=list)
    newer: list[int] = field(default_factory=list)

    def add(self, delays: Times, now: int) -> None:
        if now >= self.since + MEMORY:
            self.since, self.older, self.newer = now, self.newer, []
        self.newer = _greatest(self.newer, delays, QUORUM)

    def value(self) -> int:
        return max(sorted([0] * QUORUM + self.older + self.newer)[-QUORUM], 0)


@dataclass
class Partition:
    """One partition. It is *drained* while the broker confirms that nothing in it waits to be read.

    Attributes:
        last_times: Of its last few messages.
        fresh: The polls that brought its last `LOOKBACK` messages within the patience, as [now, count, earliest time].
    """

    last_times: list[int] = field(default_factory=list)
    fresh: list[list[int]] = field(default_factory=list)
    drained_since: int | None = None

    def observe(self, times: Times, now: int) -> None:
        last = times[-LOOKBACK:]
        self.last_times = [*self.last_times, *last[-QUORUM:].tolist()][-QUORUM:]
        self.fresh.append([now, len(last), int(last.min())])
        while sum(count for _, count, _ in self.fresh[1:]) >= LOOKBACK:
            del self.fresh[0]

    def progress(self) -> int:
        return min([_believed(self.last_times), *(earliest for _, _, earliest in self.fresh)])


@dataclass
class WatermarkEstimator:
    """The watermark of the slowest partition, which also trails the topic's newest events by their disorder.

    Once a partition has been drained for `patience`, its next message was published later than that, so it takes the
    topic's frontier of then. The watermark moves only in `check`.

    Attributes:
        ordered: Whether a partition delivers in the order of publication. If not, only being drained moves it.
        disorder: How far out of order to expect events to be, before any are seen to be further.
        newest: The `LOOKBACK` greatest times so far, in order.
        last_times: Of the topic's last few messages.
        frontiers: How far the topic had got at recent checks, as [now, time]. Both rise.
        delays: How long after their times the last two events were read.
        first_read: When the first event was read.
        last_ordinary: When the last event was read that was not a leap.
    """

    patience: int
    ordered: bool
    disorder: int = 0
    watermark: int = UNTIMED
    partitions: dict[int, Partition] = field(default_factory=dict)
    newest: list[int] = field(default_factory=list)
    last_times: list[int] = field(default_factory=list)
    frontiers: list[list[int]] = field(default_factory=list)
    delays: list[int] = field(default_factory=list)
    first_read: int | None = None
    last_ordinary: int = 0
    seen_disorder: Peak = field(default_factory=Peak)
    seen_delay: Peak = field(default_factory=Peak)

    def observe(
        self, partition: int | None, outcomes: Iterable[int | str] | Times, now: int, published: Times | None = None
    ) -> None:
        """Takes the times of messages just read, or why they have none. `partition` is None for another reader's."""
        times = outcomes if isinstance(outcomes, np.ndarray) else times_of(list(outcomes))
        plausible = (times > max(self.watermark - MOST_DISORDER, UNTIMED)) & (times <= now + FUTURE)
        if not plausible.any():
            return
        times = np.minimum(times[plausible], now)  # no event is truly later than the moment at which it is read
        if partition is not None and self.ordered:
            own = self.partitions.setdefault(partition, Partition())
            # Behind a backlog, the time of reading says nothing of how long an event took to arrive.
            if own.drained_since is not None or published is not None:
                arrived = now if own.drained_since is not None or published is None else published[plausible]
                delays = arrived - times
                self.seen_delay.add(delays[delays < LIVE], now)
            self._learn_disorder(own, times, now)
            own.observe(times, now)
        self.first_read = now if self.first_read is None else self.first_read
        self.delays = [*self.delays, *(now - times[-2:]).tolist()][-2:]
        self.last_times = [*self.last_times, *times[-QUORUM:].tolist()][-QUORUM:]
        self.newest = _greatest(self.newest, times, LOOKBACK)
        if times.min() <= (bound := self._outlier_bound()):
            self.last_ordinary = now
        if times[-1] <= bound:  # so the leaps before it were wild
            self.newest = [time for time in self.newest if time <= bound]

    def _learn_disorder(self, own: Partition, times: Times, now: int) -> None:
        # An idle partition has stopped holding the watermark, so its events must keep up with the whole topic.
        idle = self._is_settled(own, now) and not own.fresh
        before = self.frontiers[-1][1] if idle else max(own.last_times, default=int(times[0]))
        behind = np.maximum(np.maximum.accumulate(times), before) - times
        self.seen_disorder.add(behind[behind <= MOST_DISORDER], now)

    def _outlier_bound(self) -> int:
        """A time beyond this is a *leap*: far ahead of most of the newest events, for the pace at which they came."""
        if len(self.newest) < QUORUM:
            return -UNTIMED
        middle = self.newest[(len(self.newest) - 1) // 2]
        return max(middle, self.watermark) + max(LEAP, 10 * (middle - self.newest[0]))

    def _doubts_leaps(self, now: int) -> bool:
        return now < self.last_ordinary + LEAP_PATIENCES * self.patience

    def _frontier(self, now: int) -> int:
        """How far the topic has got. It may fall back, when times that it has followed prove to be wild."""
        bound = self._outlier_bound()
        frontier = _believed([time for time in self.newest if time <= bound][-QUORUM:])
        if self._doubts_leaps(now):
            return frontier
        tails = [self.last_times, *(partition.last_times for partition in self.partitions.values())]
        return max(frontier, *map(_believed, tails))

    def check(self, partitions: Iterable[int], drained: Iterable[int], now: int) -> None:
        """Notes which partitions there are, and which of them the broker has just confirmed to be drained."""
        confirmed, frontier = set(drained), self._frontier(now)
        for number in partitions:
            partition = self.partitions.setdefault(number, Partition())
            if number not in confirmed:
                partition.drained_since = None
            elif partition.drained_since is None:
                partition.drained_since = now
            # A backlog's polls come at the reader's pace, which is no reason to believe a leap.
            if _believed(partition.last_times) <= frontier or not self._doubts_leaps(now):
                partition.fresh = [poll for poll in partition.fresh if poll[0] > now - self.patience]
        by_wall_clock = self._by_wall_clock(now)
        settled = max(self._earlier_frontier(frontier, now) - self._learnt_bound(), by_wall_clock)
        marks = [max(frontier - self.seen_bound(), settled) if self._has_begun(now) else UNTIMED]
        for partition in self.partitions.values():
            mark = partition.progress()
            if self._is_settled(partition, now):
                mark = max(mark, by_wall_clock if partition.fresh else settled)
            elif len(self.partitions) > 1 and partition.drained_since is None:
                mark -= self.seen_bound()  # in a backlog, the frontier may be another partition's
            marks.append(mark)
        self.watermark = max(self.watermark, min(marks) if self.partitions else settled)

    def add(self, partitions: Iterable[int]) -> None:
        for number in partitions:
            self.partitions.setdefault(number, Partition())

    def hold(self) -> None:
        """The broker does not answer, so nothing is known to be drained."""
        for partition in self.partitions.values():
            partition.drained_since = None

    def _is_settled(self, partition: Partition, now: int) -> bool:
        return partition.drained_since is not None and partition.drained_since <= now - self.patience

    def _has_begun(self, now: int) -> bool:
        """The first few events cannot show how far apart their producers are."""
        if self.watermark > UNTIMED or len(self.newest) >= LOOKBACK:
            return True
        return self.first_read is not None and self.first_read <= now - self.patience

    def _earlier_frontier(self, frontier: int, now: int) -> int:
        """The lowest that the frontier has been since one patience ago."""
        since = now
        while self.frontiers and self.frontiers[-1][1] >= frontier:
            since = self.frontiers.pop()[0]
        self.frontiers.append([since, frontier])
        while len(self.frontiers) > 1 and self.frontiers[1][0] <= now - self.patience:
            del self.frontiers[0]
        then, lowest = self.frontiers[0]
        return lowest if then <= now - self.patience else UNTIMED

    def _by_wall_clock(self, now: int) -> int:
        if not self.is_live() or (self.last_times[-1:] > [self._outlier_bound()] and self._doubts_leaps(now)):
            return UNTIMED
        return now - self.patience - max(*self.delays, self.seen_delay.value())

    def is_live(self) -> bool:
        return bool(self.delays) and max(self.delays) < LIVE

    def seen_bound(self) -> int:
        """How far out of order events may be, by all that is known."""
        return max(self.disorder, self._learnt_bound())

    def _learnt_bound(self) -> int:
        return self.seen_disorder.value() * 5 // 4

    def dump(self) -> list[Any]:
        """All that it has learnt, as plain data."""
        partitions = [[number, *vars(partition).values()] for number, partition in self.partitions.items()]
        peaks = [list(vars(peak).values()) for peak in (self.seen_disorder, self.seen_delay)]
        times = [self.watermark, self.newest, self.last_times, self.frontiers]
        return [partitions, peaks, times, [self.delays, self.first_read, self.last_ordinary]]

    def load(self, dumped: Sequence[Any]) -> None:
        partitions, peaks, times, moments = dumped
        self.partitions = {number: Partition(*partition) for number, *partition in partitions}
        self.seen_disorder, self.seen_delay = (Peak(*peak) for peak in peaks)
        self.watermark, self.newest, self.last_times, self.frontiers = times
        self.delays, self.first_read, self.last_ordinary = moments


def times_of(outcomes: Sequence[int | str]) -> Times:
    """With `UNTIMED` for each message that has none."""
    if str in set(map(type, outcomes)):
        outcomes = [UNTIMED if isinstance(outcome, str) else outcome for outcome in outcomes]
    return np.array(outcomes, np.int64)


def _believed(times: list[int]) -> int:
    return min(times) if len(times) == QUORUM else UNTIMED


def _greatest(kept: list[int], more: Times, count: int) -> list[int]:
    candidates = np.partition(more, -count)[-count:] if len(more) > count else more
    return sorted([*kept, *candidates.tolist()])[-count:]
