"""A sample of every window that can still be asked for. `docs/guarantees.md` says what it estimates, and how well."""

from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.columns import Batch
from rollsieve.encoding.numbering import among, places_in
from rollsieve.objectives.window_defined import Sampling
from rollsieve.sampling.loops import cuts
from rollsieve.sampling.rows import FACTS, NO_ROWS, Rows, joined_facts
from rollsieve.sampling.window_counts import COUNT, MANY_COPIES, WindowCounts, covered_by


class Counted(NamedTuple):
    """For each row: whether a count has replaced its weight, and how many counted events it stands for."""

    replaced: NDArray[np.bool_]
    events: NDArray[np.float64]


class WindowSample:
    """Keeps an event while fewer than `size` events of its own or later slides have a lower draw.

    Each slide is thus sampled at a known rate, and an event weighs the inverse of its chance. About
    `size * (1 + ln slides)` events are held, however many there are. Beside them, frequent contents are counted.
    """

    def __init__(self, sampling: Sampling, timed: bool) -> None:
        self._sampling, self._timed = sampling, timed
        self._slide = 0
        self._settled = NO_ROWS  # no further copy of these can come
        self._open: list[Rows] = []
        self._open_rows = 0
        self._ceilings: dict[int, tuple[int, int]] = {}  # by slide: its first position, and its events' total ceiling
        self._counts: WindowCounts | None = None  # not needed until the sample first overflows
        self.pinned = np.zeros(0, np.int64)  # the positions of events to keep even if the sample does not

    def __len__(self) -> int:
        return len(self._settled.facts) + self._open_rows + (len(self._counts.latest.facts) if self._counts else 0)

    def open_slide(self, number: int) -> None:
        self.settle()
        self._slide = number

    def add(self, events: Batch, position: int) -> int:
        """Returns how many events the rows stand for."""
        rows = Rows.of(events, self._sampling.objective, position, self._timed)
        rows.facts["slide"] = self._slide
        if self._counts is None and len(self) + len(events) > self._sampling.size:
            self._counts = WindowCounts.since(self._sampling, self._settled, Rows.joined(self._open))
        if self._counts:
            self._counts.add(rows)
        first, ceiling = self._ceilings.get(self._slide, (position, 0))
        self._ceilings[self._slide] = first, ceiling + int(rows.facts["ceiling"].sum())
        added = int(rows.facts["copies"].sum())
        if self._open_rows + len(events) > self._sampling.size:
            rows, self._open, self._open_rows = Rows.joined([*self._open, rows]).lowest_draws(self._sampling), [], 0
        if rows.events is events:  # which may be a view of a whole batch, or of the caller's array
            rows = rows._replace(events=Batch.concatenate([events]))
        self._open.append(rows)
        self._open_rows += len(rows.facts)
        return added

    def settle(self) -> Rows:
        """Everything held. Call it only where no copy of an event so far can follow, as at the end of a window."""
        if self._open:
            size, fresh = self._sampling.size, Rows.joined(self._open).lowest_draws(self._sampling)
            if len(fresh.facts) > size:
                fresh.facts["chance"] = np.partition(fresh.facts["draw"], size)[size]
            self._settled, self._open, self._open_rows = self._thinned([self._settled, fresh]), [], 0
            if self._counts:
                self._counts.settle()
        return self._settled

    def with_counts(self, events: int) -> tuple[Rows, Counted | None]:
        """As `settle`, with an event of each content that is counted in a window of so many events."""
        facts = self.settle().facts
        if self._counts is None or ((facts["chance"] == 1).all() and facts["copies"].sum() == events):
            return self._settled, None
        if not len(counts := self._counts.trusted(events)):
            return self._settled, None
        contents, groups = np.unique(counts["content"], return_inverse=True)
        totals = np.bincount(groups, counts["events"])
        covered, weights = covered_by(counts, facts), self._settled.weights
        weights *= events / (weights.sum() or 1)
        estimates = np.bincount(places_in(contents, facts["content"][covered]), weights[covered], len(contents))
        if (abs(estimates - totals) < self._sampling.objective.counting.tolerance * totals).all():
            return self._settled, None
        latest = self._counts.latest
        missing = contents[places_in(facts["content"], contents) < 0]
        if len(missing):
            self._hold(latest.where(among(latest.facts["content"], missing)))
            facts = self._settled.facts
            covered = covered_by(counts, facts)
        newest, places = np.zeros(len(contents) + 1, np.int64), places_in(contents, facts["content"])
        np.maximum.at(newest, places, np.arange(len(facts)))  # the last place takes the other contents
        counted = np.zeros(len(facts))
        counted[newest[:-1]] = totals
        return self._settled, Counted(covered, counted)

    def counted_copies(self, events: int) -> NDArray[Any]:
        """The counts of large groups of exact copies, in a settled window of so many events."""
        counts = np.zeros(0, COUNT) if self._counts is None else self._counts.trusted(events)
        return counts[counts["copies"] >= MANY_COPIES]

    def _hold(self, candidates: Rows) -> None:
        """With no weight, and until the next slide unless they are pinned."""
        candidates = candidates._replace(facts=candidates.facts.copy())
        candidates.facts["chance"] = 0
        events, facts = Rows.joined([self._settled, candidates])
        order = np.argsort(facts["position"], kind="stable")
        self._settled = Rows(events.take(order), facts.take(order))

    def _thinned(self, parts: list[Rows]) -> Rows:
        """Priority sampling: an event with many copies is as likely to stay as if each had a draw of its own."""
        facts, sampling = joined_facts(parts), self._sampling
        if len(facts) <= sampling.size and (facts["chance"] == 1).all():
            return Rows(Batch.concatenate([part.events for part in parts]), facts)
        priorities = np.where(facts["draw"] < facts["chance"], facts["draw"] / facts["copies"], np.inf)
        limits = cuts(priorities, facts["slide"], sampling.size)
        sampled = priorities < limits
        facts["chance"] = np.where(sampled, np.minimum(facts["chance"], limits * facts["copies"]), 0)
        kept = sampled | np.isin(facts["position"], self.pinned) if len(self.pinned) else sampled
        if sampling.prominent:
            kept |= facts["prominence"] < cuts(facts["prominence"], facts["slide"], sampling.prominent)
        return Rows(Batch.concatenate([part.events for part in parts], kept), facts.compress(kept))

    def expire(self, start: int) -> None:
        """`start` is the first position of a slide."""
        if self._open and self._open[0].facts["position"][0] < start:
            self.settle()
        events, facts = self._settled
        if len(facts) and facts["position"][0] < start:
            first = int(facts["position"].searchsorted(start))
            self._settled = Rows(events.rows(first, len(facts)), facts[first:])
        for slide in list(takewhile(lambda slide: self._ceilings[slide][0] < start, self._ceilings)):
            del self._ceilings[slide]
        if self._counts:
            self._counts.expire(start)

    def ceiling(self) -> int:
        """No set is worth more than this in the window. It is exact."""
        return sum(ceiling for _, ceiling in self._ceilings.values())

    def dump(self) -> tuple[Batch, list[Any]]:
        events, facts = Rows.joined([self._settled, *self._open])
        place = [self._slide, self._open_rows, list(self._ceilings.items()), self.pinned.tolist()]
        if self._counts is None:
            return events, [facts.tobytes(), *place]
        latest, counts = self._counts.dump()
        return Batch.concatenate([events, latest]) if len(latest) else events, [facts.tobytes(), *place, counts]

    def load(self, events: Batch, structure: list[Any]) -> None:
        stored, slide, open_rows, ceilings, pinned, *counts = structure
        facts = np.frombuffer(stored, FACTS).copy()
        if counts:
            self._counts = WindowCounts(self._sampling)
            self._counts.load(events.rows(len(facts), len(events)), *counts)
            events = events.rows(0, len(facts))
        self._slide, self._open_rows, self.pinned = int(np.int64(slide)), int(open_rows), np.array(pinned, np.int64)
        self._ceilings = {int(slide): (int(first), int(ceiling)) for slide, (first, ceiling) in ceilings}
        plausible = (facts["copies"] >= 0) & (facts["draw"] >= 0) & (facts["chance"] >= 0) & (facts["chance"] <= 1)
        if len(facts) != len(events) or not plausible.all():
            raise ValueError("the stored sample does not match its events")
        cut = len(facts) - self._open_rows
        self._settled = Rows(events.rows(0, cut), facts[:cut])
        self._open = [Rows(events.rows(cut, len(facts)), facts[cut:])] if self._open_rows else []
