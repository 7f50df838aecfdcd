"""How often the frequent contents came, in every window that can still be asked for."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.columns import Batch
from rollsieve.encoding.numbering import among
from rollsieve.objectives.window_defined import Sampling
from rollsieve.sampling import tallies
from rollsieve.sampling.rows import FACTS, NO_ROWS, Rows
from rollsieve.sampling.tallies import COUNTER, FEWEST_COUNTERS, NO_COUNTERS, Counters, merged, room_for

# How often a content came between two positions. No window starts between them. Stored state holds these records.
COUNT = np.dtype([("start", "<i8"), ("stop", "<i8"), ("content", "<u8"), ("events", "<i8"), ("copies", "<i8")])
MOST_COUNTS = 1 << 15
MANY_COPIES = 8  # which, with one draw between them, would make the sample's estimate too rough


class WindowCounts:
    """Keeps a count while its content has one in `FEWEST_COUNTERS` of the events since, or if it is of many copies.

    Which counts there are does not depend on the draws. So one may replace the sample's estimate of the same content
    and positions, and leave the other estimates unbiased.
    """

    def __init__(self, sampling: Sampling) -> None:
        self._room, self._counting = room_for(sampling.size), sampling.objective.counting
        self._counts = np.zeros(0, COUNT)  # in order of position
        self._open: Counters | None = NO_COUNTERS  # None if some of their events went uncounted
        self._start = self._stop = 0  # of the open counters' positions
        self.latest = NO_ROWS  # the latest event of each content that has come more than once

    @classmethod
    def since(cls, sampling: Sampling, settled: Rows, open_rows: Rows) -> "WindowCounts":
        """Catches up with a sample. Only one of format 2 can have dropped events by now, and those stay estimated."""
        counts = cls(sampling)
        if (settled.facts["chance"] == 1).all():
            bounds = np.flatnonzero(np.diff(settled.facts["slide"])) + 1
            for start, stop in pairwise([0, *bounds.tolist(), len(settled.facts)] if len(settled.facts) else []):
                counts.add(Rows(settled.events.rows(start, stop), settled.facts[start:stop]))
                counts.settle()
        if len(open_rows.facts) > sampling.size:
            counts._open = None
        elif len(open_rows.facts):
            counts.add(open_rows)
        return counts

    def add(self, rows: Rows) -> None:
        if self._start == self._stop:
            self._start = int(rows.facts["position"][0])
        self._stop = int(rows.facts["position"][-1] + rows.facts["copies"][-1])
        each = tallies.counters_in(rows.events, rows.facts)
        if each is None or self._open is None:
            self._open = None
            return
        self._open, latest = merged(self._open, each, self._room)
        repeated = (self._open["events"] > 1) | among(self._open["content"], self._counts["content"])
        if len(fresh := np.sort(latest[repeated & (latest >= 0)])):
            self._keep_latest(~among(self.latest.facts["content"], rows.facts["content"][fresh]))
            self.latest = Rows.joined([self.latest, Rows(rows.events.take(fresh), rows.facts[fresh])])

    def settle(self) -> None:
        """Closes the open counters, since a window may start or end here."""
        if self._open is not None and len(self._open):
            fresh = np.zeros(len(self._open), COUNT)
            fresh["start"], fresh["stop"] = self._start, self._stop
            for field in ("content", "events", "copies"):
                fresh[field] = self._open[field]
            if self._counting.any_repeats:
                fresh["copies"] = fresh["events"] - 1
            self._counts = np.concatenate([self._counts, fresh], dtype=COUNT)
        self._open, self._start = NO_COUNTERS, self._stop
        if len(self._counts):
            self._counts = self._counts[self._worth_keeping()]
        self._keep_latest(True)

    def _worth_keeping(self) -> NDArray[np.bool_]:
        counts = self._counts
        newest_first = len(counts) - 1 - np.argsort(counts["content"][::-1], kind="stable")
        contents, events = counts["content"][newest_first], counts["events"][newest_first]
        is_first = np.append(True, contents[1:] != contents[:-1])
        firsts, groups, running = np.flatnonzero(is_first), is_first.cumsum() - 1, events.cumsum()
        shares = (running - (running - events)[firsts][groups]) / (self._stop - counts["start"][newest_first])
        kept = (shares >= 1 / FEWEST_COUNTERS) | (counts["copies"][newest_first] >= MANY_COPIES)
        if len(firsts) > self._room:
            kept &= _highest(np.maximum.reduceat(shares * kept, firsts), self._room)[groups]
        if len(counts) > MOST_COUNTS:
            kept &= _highest(shares * kept, MOST_COUNTS)
        in_order = np.empty(len(counts), np.bool_)
        in_order[newest_first] = kept
        return in_order

    def _keep_latest(self, wanted: NDArray[np.bool_] | bool) -> None:
        if len(self.latest.facts):
            counted = np.append(self._counts["content"], (NO_COUNTERS if self._open is None else self._open)["content"])
            self.latest = self.latest.where(wanted & among(self.latest.facts["content"], counted))

    def expire(self, start: int) -> None:
        self._counts = self._counts[self._counts["start"].searchsorted(start) :]
        if len(self.latest.facts):
            self.latest = self.latest.where(self.latest.facts["position"] >= start)

    def trusted(self, events: int) -> NDArray[Any]:
        """The counts that are to replace the estimates, in a window of so many events."""
        if not len(self.latest.facts):
            return self._counts[:0]
        counts = self._counts[among(self._counts["content"], self.latest.facts["content"])]
        _, groups = np.unique(counts["content"], return_inverse=True)
        frequent = np.bincount(groups, counts["events"]) >= self._counting.share * events
        return counts[frequent[groups] | (counts["copies"] >= MANY_COPIES)]

    def dump(self) -> tuple[Batch, list[Any]]:
        counters = None if self._open is None else self._open.tobytes()
        facts, counts = self.latest.facts.tobytes(), self._counts.tobytes()
        return self.latest.events, [facts, counts, counters, self._start, self._stop]

    def load(self, events: Batch, structure: list[Any]) -> None:
        facts, counts, counters, start, stop = structure
        self.latest, self._counts = Rows(events, np.frombuffer(facts, FACTS)), np.frombuffer(counts, COUNT)
        self._open = None if counters is None else np.frombuffer(counters, COUNTER)
        self._start, self._stop = int(np.int64(start)), int(np.int64(stop))
        plausible = (self._counts["events"] > 0) & (self._counts["start"] < self._stop)
        if len(self.latest.facts) != len(events) or not plausible.all():
            raise ValueError("the stored counts do not match their events")


def covered_by(counts: NDArray[Any], facts: NDArray[Any]) -> NDArray[np.bool_]:
    """Which rows are among the events that were counted."""
    span = np.maximum(counts["start"].searchsorted(facts["position"], "right") - 1, 0)
    starts, positions = counts["start"][span], facts["position"]
    inside = (starts <= positions) & (positions < counts["stop"][span])
    # Contents are hashes, so adding a position to one gives a hash of the pair.
    pairs = counts["content"] + counts["start"].astype(np.uint64)
    return inside & among(facts["content"] + starts.astype(np.uint64), pairs)


def _highest(values: NDArray[np.float64], count: int) -> NDArray[np.bool_]:
    chosen = np.zeros(len(values), np.bool_)
    chosen[np.argsort(-values, kind="stable")[:count]] = True
    return chosen
