"""Sampled events, with what the sample knows of each."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.columns import Batch
from rollsieve.encoding.numbering import numbered
from rollsieve.objectives.window_defined import Sampling, WindowDefined
from rollsieve.sampling import tallies
from rollsieve.sampling.loops import draw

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
