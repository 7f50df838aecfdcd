"""A watermark from the times in the payloads. `docs/deploying.md` gives the rules in prose."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from rollsieve.times import UNTIMED

WITNESSES = 3  # a time is believed once this many events have reached it, so one or two wild dates move nothing
FUTURE = 60_000  # an event further ahead of the wall clock is no witness at all
LIVE = 900_000  # a stream whose events arrive within this of their times follows the wall clock when it is silent


@dataclass
class Lane:
    """One partition. It is *drained* while the broker confirms that nothing in it waits to be read."""

    progress: int = UNTIMED
    last_times: list[int] = field(default_factory=list)
    drained_since: int | None = None


@dataclass
class Clock:
    """All times are milliseconds; `now` is the wall clock.

    The watermark is that of the slowest lane. A lane is as far as its own events say. But once it has been drained
    for `patience`, whatever comes next was published later than that, and so it is as far as the whole topic was then.

    Attributes:
        ordered: Whether a lane delivers in the order of publication. If not, only being drained moves it.
        frontiers: How far the topic had got at each recent check, as (now, time).
        delays: How long after their times the last two events arrived.
    """

    patience: int
    ordered: bool
    watermark: int = UNTIMED
    lanes: dict[int, Lane] = field(default_factory=dict)
    frontier: int = UNTIMED
    last_times: list[int] = field(default_factory=list)
    frontiers: list[tuple[int, int]] = field(default_factory=list)
    delays: list[int] = field(default_factory=list)

    def observe(self, lane: int | None, outcomes: Iterable[int | str], now: int) -> None:
        """Takes the times of messages just read, or why they have none. The lane is None if it is another reader's."""
        if not (times := [time for time in outcomes if isinstance(time, int) and time <= now + FUTURE]):
            return
        self.delays = [*self.delays, *(now - time for time in times[-2:])][-2:]
        recent = [*self.last_times, *times]
        witnesses = (recent if self.ordered else sorted(recent))[-WITNESSES:]
        self.frontier, self.last_times = max(self.frontier, _believed(witnesses)), recent[1 - WITNESSES :]
        if lane is not None and self.ordered:
            own = self.lanes.setdefault(lane, Lane())
            own.last_times = [*own.last_times, *times[-WITNESSES:]][-WITNESSES:]
            own.progress = max(own.progress, _believed(own.last_times))
            self.frontier = max(self.frontier, own.progress)

    def check(self, lanes: Iterable[int], drained: Iterable[int], now: int) -> None:
        """Notes which of the lanes the broker has just confirmed to be drained."""
        confirmed = set(drained)
        for number in lanes:
            lane = self.lanes.setdefault(number, Lane())
            if number not in confirmed:
                lane.drained_since = None
            elif lane.drained_since is None:
                lane.drained_since = now
        self.frontiers.append((now, self.frontier))
        while len(self.frontiers) > 1 and self.frontiers[1][0] <= now - self.patience:
            del self.frontiers[0]
        then, frontier = self.frontiers[0]
        settled = frontier if then <= now - self.patience else UNTIMED
        if self.delays and max(self.delays) < LIVE:
            settled = max(settled, now - self.patience - max(*self.delays, 0))
        for lane in self.lanes.values():
            if lane.drained_since is not None and lane.drained_since <= now - self.patience:
                lane.progress = max(lane.progress, settled)
        if not self.lanes:  # there are more readers than partitions
            self.watermark = max(self.watermark, settled)

    def read(self) -> int:
        slowest = min((lane.progress for lane in self.lanes.values()), default=UNTIMED)
        self.watermark = max(self.watermark, slowest)
        return self.watermark


def _believed(times: list[int]) -> int:
    return min(times) if len(times) == WITNESSES else UNTIMED
