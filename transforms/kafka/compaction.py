"""Finds what compaction has taken out of a topic.

It leaves holes among a partition's offsets, but so does the marker that ends a transaction. A hole counts as missing
messages only if the topic is compacted, and nothing shows the hole to be harmless.

A hole is harmless if it lies among messages that were written in the last 30 seconds while the job watched, or that
are younger than the topic's `min.compaction.lag.ms`, or if it is one offset at which a search by time finds a marker.
An older aborted transaction cannot be told from compaction, nor can a marker stamped no later than a message before it.
"""

import contextlib
import logging
from collections import deque
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rollsieve.times import UNTIMED
from rollsieve.transforms.kafka.client import KafkaTopic, library
from rollsieve.transforms.kafka.survey import Survey
from rollsieve.transforms.live.gaps import Gap
from rollsieve.transforms.live.messages import BrokerError
from rollsieve.transforms.live.watermark import Times

FRESH = 30_000  # milliseconds. What was written since is taken to be out of the cleaner's reach
ASK_EVERY = 60_000  # whether the topic is compacted, while it has holes
MOST_MISSES = 3  # after so many real holes in one poll of a partition, no more markers are looked for
MOST_GAPS = 50  # of one partition. Beyond that, the nearest are joined
_LOGGER = logging.getLogger(__name__)

Rows = NDArray[np.intp]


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


def gaps_of(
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


def joined(gaps: Sequence[Gap], most: int = MOST_GAPS) -> list[Gap]:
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
