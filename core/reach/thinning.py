"""Which events of a slice a sample of users can need. A worker drops the others before the shuffle."""

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.columns import Batch
from rollsieve.encoding.numbering import numbered
from rollsieve.objectives.reach import UserSampling
from rollsieve.reach.visits import EVERYONE, VISIT, merge, users_up_to
from rollsieve.sampling import tallies

FIRST_GUESS = 4  # events for each user

_NO_NUMBERS = np.zeros(0, np.int64)


def thinned_slice(events: Batch, sampling: UserSampling) -> Batch:
    """The needed ones of a slice's sorted events, and a tally for the others."""
    if len(events) <= sampling.size:
        return events
    real, count, entries = without_tallies(events, sampling)
    kept = needed(real, sampling)
    entries -= int(sampling.objective._format().user_counts(kept.features).sum())
    last = kept.rows(len(kept) - 1, len(kept))
    return Batch.concatenate([kept, tallies.tallies_of(last, np.array([count - len(kept)]), np.array([entries]), None)])


def without_tallies(events: Batch, sampling: UserSampling) -> tuple[Batch, int, int]:
    """The real events. Also how many events all rows stand for, and how many users those name, with repeats."""
    counts, entries = tallies.totals(events, sampling.objective._format().user_counts(events.features))
    if len(rows := tallies.rows_in(events)):
        events = events.take(np.delete(np.arange(len(events)), rows))
    return events, int(counts.sum()), int(entries.sum())


def needed(events: Batch, sampling: UserSampling) -> Batch:
    """Of sorted events: the latest of each sampled user and id, and the latest of each of the last `size` ids.

    So a pick shows its id's latest event even if that event's user is not in the sample. Thinning the parts of a slice
    first changes nothing in thinning the whole.
    """
    if len(events) <= sampling.size and len(events.features.values) <= 8 * sampling.room[1]:
        return events
    latest_first, ids = numbered(events.ids.hashes()[::-1])
    users, rows = _lowest_users(events, sampling)
    *_, taken = merge(
        np.zeros(0, VISIT), _NO_NUMBERS, _NO_NUMBERS, users, ids[::-1][rows], len(latest_first), 1, sampling.room
    )
    wanted = np.zeros(len(events), np.bool_)
    wanted[rows[taken]] = wanted[len(events) - 1 - latest_first[: sampling.size]] = True
    return events.take(np.flatnonzero(wanted))


def _lowest_users(events: Batch, sampling: UserSampling) -> tuple[NDArray[np.uint64], NDArray[np.int64]]:
    """More distinct users than the sample takes, or all. Draws are uniform, so the others need not be sorted."""
    share = FIRST_GUESS * (sampling.size + 1) / (len(events.features.values) / 8)
    while True:
        highest = min(int(share * 2**64), EVERYONE)
        users, rows, distinct = users_up_to(events.features, sampling.objective._format().skip, highest)
        if distinct > sampling.size or highest == EVERYONE:
            return users, rows
        share *= 1.2 * (sampling.size + 1) / (distinct + 1)
