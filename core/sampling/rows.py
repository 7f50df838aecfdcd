"""Sampled events, with what the sample knows of each, and which of them a worker must keep of a slide."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.columns import Batch
from rollsieve.encoding.numbering import numbered, places_in
from rollsieve.objectives.window_defined import Sampling, WindowDefined
from rollsieve.sampling import tallies
from rollsieve.sampling.loops import draw
from rollsieve.sampling.tallies import COUNTER, FEWEST_COUNTERS, NO_COUNTERS, Counters, merged, room_for

# Stored state holds these records as they are.
FACTS = np.dtype(
    [
        ("position", "<i8"),
        ("slide", "<i8"),
        ("content", "<u8"),  # a hash of the features
        ("identity", "<u8"),  # a hash of the id, or else the position, and the features
        ("draw", "<f8"),  # uniform from 0 to 1. The event is in the sample if that is below its chance.
        ("chance", "<f8"),
        ("copies", "<i8"),  # how many events have this draw
        ("ceiling", "<i8"),  # of those events together
        ("prominence", "<f8"),  # the lowest are candidates even if they are not in the sample
    ]
)


class Rows(NamedTuple):
    """In the order of the stream."""

    events: Batch
    facts: NDArray[Any]

    @classmethod
    def of(cls, events: Batch, objective: WindowDefined, position: int, timed: bool) -> "Rows":
        """An event's draw does not depend on what other events a worker has seen, or in which order."""
        facts = np.zeros(len(events), FACTS)
        own_ceilings = objective.ceilings(events.features)
        facts["copies"], facts["ceiling"] = tallies.totals(events, own_ceilings)
        draw(facts, events, own_ceilings, position, timed)
        return cls(events, facts)

    @classmethod
    def joined(cls, parts: Sequence["Rows"]) -> "Rows":
        if len(parts := [part for part in parts if len(part.facts)]) <= 1:
            return parts[0] if parts else NO_ROWS
        return cls(Batch.concatenate([part.events for part in parts]), joined_facts(parts))

    @property
    def weights(self) -> NDArray[np.float64]:
        """For how many events each row stands: none unless it is in the sample."""
        facts = self.facts
        weights = np.zeros(len(facts))
        np.divide(facts["copies"], facts["chance"], out=weights, where=facts["draw"] < facts["chance"])
        return weights

    def where(self, wanted: NDArray[np.bool_]) -> "Rows":
        return self if wanted.all() else Rows(self.events.take(np.flatnonzero(wanted)), self.facts.compress(wanted))

    def lowest_draws(self, sampling: Sampling, also: NDArray[np.int64] | None = None) -> "Rows":
        """One row for each of the sample's lowest draws, for the next, for the most prominent events, and `also` those.

        That next row marks where the sample ends, and takes over the count of all that are left out. So nothing is
        lost from the totals, and thinning the parts of a slide first changes nothing in thinning the whole. If none
        is left out, the result is these rows themselves, and no copy.
        """
        firsts, groups = numbered(self.facts["draw"].view(np.uint64))
        draws, kept, last = self.facts["draw"][firsts], np.ones(len(firsts), np.bool_), 0
        if len(firsts) > sampling.size + 1:
            last = int(draws.argpartition(sampling.size)[sampling.size])
            kept = draws <= draws[last]
            if sampling.prominent:
                kept[self.facts["prominence"][firsts].argpartition(sampling.prominent - 1)[: sampling.prominent]] = True
            if also is not None:
                kept[groups[also]] = True
        if len(rows := firsts[kept]) == len(groups):
            return self
        owners, facts = np.where(kept[groups], groups, last), self.facts.take(rows)
        for total in ("copies", "ceiling"):
            facts[total] = np.bincount(owners, self.facts[total], len(kept))[kept]
        return Rows(self.events.take(rows), facts)


NO_ROWS = Rows(Batch.of([]), np.zeros(0, FACTS))


def joined_facts(parts: Sequence[Rows]) -> NDArray[Any]:
    """As bytes, since numpy would copy them field by field."""
    return np.concatenate([part.facts.view(np.uint8) for part in parts]).view(FACTS)


def thinned_slide(events: Batch, sampling: Sampling) -> Batch:
    """Sorted events of one slide of a time window, without those that no sample can need, and with tallies for them.

    One event of each frequent content stays too, and its tally carries the counter.
    """
    # An event that has no like among fewer than that may yet be frequent.
    if len(events) <= max(sampling.size + sampling.prominent + 1, FEWEST_COUNTERS):
        return events
    rows = Rows.of(events, sampling.objective, 0, timed=True)
    each = tallies.counters_in(events, rows.facts)
    counters, carriers = merged(NO_COUNTERS, NO_COUNTERS if each is None else each, room_for(sampling.size))
    repeated = counters["events"] > 1
    counters, carriers = counters.compress(repeated), carriers[repeated]
    kept, facts = rows.lowest_draws(sampling, also=carriers)
    added = None if each is None else _beyond_the_rows(counters, rows.facts["draw"][carriers], facts)
    ceilings = facts["ceiling"] - sampling.objective.ceilings(kept.features)
    return Batch.merge([kept, tallies.tallies_of(kept, facts["copies"] - 1, ceilings, added)])


def _beyond_the_rows(counters: Counters, carrier_draws: NDArray[np.float64], kept: NDArray[Any]) -> Counters:
    """For each kept row, the counter that it carries, less the kept rows, which will be counted again."""
    added = np.zeros(len(kept), COUNTER)
    carriers = places_in(kept["draw"].view(np.uint64), carrier_draws.view(np.uint64))
    recounted = np.bincount(places_in(counters["content"], kept["content"]) + 1, minlength=len(counters) + 1)[1:]
    added[carriers] = counters
    added["events"][carriers] -= recounted
    added["score"][carriers] -= recounted
    return added
