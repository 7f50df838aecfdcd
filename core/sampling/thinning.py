"""What a worker keeps of a slide before its turn has come."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.columns import Batch
from rollsieve.encoding.numbering import places_in
from rollsieve.objectives.window_defined import Sampling
from rollsieve.sampling import tallies
from rollsieve.sampling.counters import COUNTER, FEWEST_COUNTERS, NO_COUNTERS, Counters, merged, room_for
from rollsieve.sampling.rows import Rows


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
