"""Takes one key's ordered events through a sketch, and starts a new sketch when the key returns from silence."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding import plain
from rollsieve.encoding.codes import unpack_id
from rollsieve.encoding.columns import Batch
from rollsieve.objectives.formats import wrong_width
from rollsieve.operators.schedule import END, Schedule
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.sketch import FOREVER, Sketch
from rollsieve.summary import Summary
from rollsieve.times import event_time


class Feeder:
    """
    Attributes:
        sketch: None while the key has no live event.
        closed: Events before this time can no longer go in.
    """

    def __init__(self, schedule: Schedule, key: bytes, sketch: Sketch | None, closed: int) -> None:
        self._schedule, self._key = schedule, key
        self.sketch, self.closed = sketch, closed
        # A bounded run does all its work in one call, so it can keep a count window's last events for the tail.
        self._recent: deque[Batch] | None = deque() if schedule.bounded and not schedule.settings.timed else None
        self._recent_events = 0

    def feed(self, batch: Batch) -> Iterator[Summary | SkippedEvent]:
        times, widths = batch.times, batch.features.sizes()
        for start, stop in pairwise([0, *self._breaks(times, widths), len(batch)]):
            for row in range(start, stop):
                yield from self._reach(int(times[row]))
                if self.sketch is None or self.sketch.width in (None, widths[row]):
                    yield from self._absorb(batch.rows(row, stop))
                    break
                # Only here is it known how long the key's other vectors are.
                yield skipped(self._key, batch[row], wrong_width(int(widths[row]), self.sketch.width))

    def _breaks(self, times: NDArray[np.int64], widths: NDArray[np.int64]) -> list[int]:
        """The rows that follow an idle spell or a change of width."""
        breaks = np.zeros(len(times) - 1, bool)
        if self._schedule.idle_timeout is not None:
            breaks |= np.diff(times) >= self._schedule.idle_timeout
        if self._schedule.settings.item_format.uniform:
            breaks |= np.diff(widths) != 0
        return [int(row) + 1 for row in np.flatnonzero(breaks)]

    def _absorb(self, batch: Batch) -> Iterator[Summary]:
        if self.sketch is None:
            # After a timeout the count starts again from 0, and the new summaries must not pass for repeats.
            salt = b"" if self._schedule.idle_timeout is None else b"%d" % batch.times[0]
            self.sketch = Sketch(self._schedule.settings, self._key, salt)
        yield from self.sketch.feed(batch)
        self.closed = int(batch.times[-1]) + 1
        if self._recent is not None:
            self._recent.append(batch)
            self._recent_events += len(batch)
            while self._recent_events - len(self._recent[0]) >= self._schedule.settings.grid.size:
                self._recent_events -= len(self._recent.popleft())

    def advance(self, now: int) -> Iterator[Summary]:
        """No event before `now` is still to come."""
        yield from self._reach(min(now, FOREVER))
        if now >= END:
            yield from self._finish()

    def _reach(self, time: int) -> Iterator[Summary]:
        if self.sketch is None:
            return
        if self._schedule.settings.timed:
            yield from self.sketch.advance(time)
            self.closed = max(self.closed, self.sketch.clock)
            if self.sketch.next_end is None:
                self.sketch = None
        elif (idle_from := self._idle_from()) is not None and time >= idle_from:
            yield from self._finish()

    def _finish(self) -> Iterator[Summary]:
        if self.sketch is not None:
            yield from self.sketch.finish(self._recent)
            self.sketch = None

    def _idle_from(self) -> int | None:
        timeout = self._schedule.idle_timeout
        return None if timeout is None else self.closed - 1 + timeout

    def next_due(self) -> int | None:
        """When there is something to report even if no event comes."""
        if self.sketch is None:
            return None
        if self._schedule.settings.timed:
            return self.sketch.next_end
        idle_from = self._idle_from()
        return END if idle_from is None else self._schedule.due(idle_from - 1)


def skipped(key: bytes, event: tuple[int, bytes, bytes, bytes], cause: str) -> SkippedEvent:
    time, id, _, data = event
    return SkippedEvent(plain.unpack(key), unpack_id(id), event_time(time), plain.unpack(data), cause)
