"""A sample of the users of every window that can still be asked for. `docs/guarantees.md` says what it estimates.

An id's users come and go inside a window, which the smooth histogram does not allow. So the users are sampled, as in
Bateni, Esfandiari and Mirrokni, "Almost Optimal Streaming Algorithms for Coverage Problems" (SPAA 2017):

    draw   1 |                              x     A user's draw is its hash. A later window has fewer users, so its
             |                        x     x     threshold is higher. Every visit below a window's threshold is held.
             |            x     x     x     x
           0 |  x   x     x     x     x     x
             +-------------------------------->   A *slice* runs from one start or end of a window to the next.
               oldest slice            newest     It is a slide, unless windows end between the starts of slides.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.columns import Batch
from rollsieve.encoding.numbering import numbered
from rollsieve.objectives.reach import UserSampling
from rollsieve.reach.visits import EVERYONE, VISIT, by_id, close_gaps, merge, users_up_to
from rollsieve.sampling import tallies

# Of its first event, the position and the point on the window's axis. And how many users its events name, with
# repeats. Stored state holds these records as they are.
SLICE = np.dtype([("position", "<i8"), ("point", "<i8"), ("entries", "<i8")])
NO_EVENTS = Batch.of([])
FIRST_GUESS = 4  # events for each user

_NO_NUMBERS = np.zeros(0, np.int64)


class Audience(NamedTuple):
    """The sampled users of the last few slices. Id i has the users numbered `members[bounds[i] : bounds[i + 1]]`.

    Attributes:
        users: Their hashes, in order.
        chance: That which each user had of being sampled.
        is_whole: Whether it has every user, with all its ids.
    """

    users: NDArray[np.uint64]
    members: NDArray[np.int32]
    bounds: NDArray[np.int64]
    chance: float
    is_whole: bool

    @property
    def sizes(self) -> NDArray[np.int64]:
        return self.bounds[1:] - self.bounds[:-1]


class UserSample:
    """What it holds depends only on which events each slice has had, and not on how they were cut or thinned.

    Attributes:
        latest: The latest event of each id that has a visit, the oldest first. An id's number is its row here.
        codes: The hashes of those ids.
    """

    def __init__(self, sampling: UserSampling, timed: bool) -> None:
        self._sampling, self._timed = sampling, timed
        self.latest, self.codes = NO_EVENTS, NO_EVENTS.ids.hashes()
        self._visits, self._slices = np.zeros(0, VISIT), np.zeros(0, SLICE)
        self._thresholds = np.zeros(0, np.uint64)  # by slice
        # The visits catch up with these at the next slice, which rewrites them anyway: how many of the first slices
        # have expired, and how many of the first count as one.
        self._expired = self._joined = 0
        self._open: list[Batch] = []  # the events of the slice that is not yet complete
        self._open_slice = [0, 0, 0]
        self._open_rows = self._thinned_rows = 0

    def __len__(self) -> int:
        return len(self._visits) + self._open_rows

    @property
    def slices(self) -> NDArray[Any]:
        """Those of the window, the oldest first."""
        return self._slices[self._expired :]

    def add(self, events: Batch, position: int) -> int:
        """Returns how many events the rows stand for."""
        if not self._open:
            self._open_slice = [position, events.time(0) if self._timed else position, 0]
        real, count, entries = without_tallies(events, self._sampling)
        self._open_slice[2] += entries
        self._open.append(real)
        self._open_rows += len(real)
        if self._open_rows > 2 * max(self._sampling.size, self._thinned_rows):
            self._open = [self._needed()]
            self._open_rows = self._thinned_rows = len(self._open[0])
        elif real is events:  # which may be a view of a whole batch
            self._open[-1] = Batch.concatenate([events])
        return count

    def _needed(self) -> Batch:
        """A time window's stragglers may have come out of order."""
        return needed((Batch.merge if self._timed else Batch.concatenate)(self._open), self._sampling)

    def close_slice(self) -> bool:
        """Returns whether it had any events."""
        if not self._open:
            return False
        events = self._needed()
        self._open, self._open_rows, self._thinned_rows = [], 0, 0

        codes = np.concatenate([self.codes, events.ids.hashes()])
        from_last, numbers = numbered(codes[::-1])
        latest_rows, ids = len(codes) - 1 - from_last[::-1], len(from_last) - 1 - numbers[::-1]
        old_ids, new_ids = ids[: len(self.codes)], ids[len(self.codes) :]
        users, rows, _ = users_up_to(events.features, self._sampling.objective._format().skip, EVERYONE)
        slice_now = self._renumber_slices()
        self._slices = np.append(self._slices.view(np.int64), self._open_slice).view(SLICE)
        sizes = len(latest_rows), len(self._slices), self._sampling.room
        self._visits, self._thresholds, _ = merge(self._visits, old_ids, slice_now, users, new_ids[rows], *sizes)

        kept = np.zeros(len(codes), np.bool_)
        kept[latest_rows] = close_gaps(self._visits, len(latest_rows))
        self.latest, self.codes = Batch.concatenate([self.latest, events], kept), codes[kept]
        return True

    def _renumber_slices(self) -> NDArray[np.int64]:
        """Returns each slice's new number, which is -1 if it has expired."""
        numbers = np.arange(len(self._slices))
        if self._joined > 1:
            numbers, first = np.maximum(numbers - (self._joined - 1), 0), self._slices[:1].copy()
            first["entries"] = self._slices["entries"][: self._joined].sum()
            self._slices = np.concatenate([first, self._slices[self._joined :]])
        else:
            numbers, self._slices = np.maximum(numbers - self._expired, -1), self.slices
        self._expired = self._joined = 0
        return numbers

    def expire(self, start: int) -> None:
        """`start` is the first position of a slice."""
        if self._open and self._open_slice[0] < start:
            self._open, self._open_rows, self._thinned_rows = [], 0, 0
        self._expired = max(self._expired, int(self._slices["position"].searchsorted(start)))

    def join_before(self, point: int) -> None:
        """For a window from which nothing expires: the slices that start before the point need not be told apart."""
        self._joined = int(self._slices["point"].searchsorted(point))

    def audience(self, slices: int) -> Audience:
        """Of so many of the last closed slices."""
        first = len(self._slices) - slices
        threshold = int(self._thresholds[first]) if slices else EVERYONE
        users, members, bounds, most_ids = by_id(self._visits, threshold, first, len(self.codes))
        is_whole = threshold == EVERYONE and most_ids < self._sampling.room[2]
        return Audience(users, members, bounds, threshold / EVERYONE, is_whole)

    def dump(self) -> tuple[Batch, list[Any]]:
        """The visits go last among the events, so that they are compressed too."""
        visits = Batch.of([(0, b"", self._visits[name].tobytes(), b"") for name in VISIT.names or ()])
        slices = [self._slices.tobytes(), self._thresholds.tobytes(), self._expired, self._joined]
        open_slice = self._open_slice if self._open else None
        return Batch.concatenate([self.latest, *self._open, visits]), [len(self.latest), open_slice, *slices]

    def load(self, events: Batch, structure: list[Any]) -> None:
        ids, open_slice, slices, thresholds, self._expired, self._joined = structure
        self._slices, self._thresholds = np.frombuffer(slices, SLICE), np.frombuffer(thresholds, np.uint64)
        stop = len(events) - len(VISIT.descr)
        self.latest = events.take(np.arange(ids))
        self.codes = self.latest.ids.hashes()
        if open_slice is not None:
            self._open, self._open_rows = [events.take(np.arange(ids, stop))], stop - ids
            self._open_slice = np.array(open_slice, np.int64).reshape(len(SLICE.descr)).tolist()
        self._visits = np.empty(len(events.features[stop]) // 8, VISIT)
        for row, name in enumerate(VISIT.names or (), stop):
            self._visits[name] = np.frombuffer(events.features[row], VISIT[name])
        self._check(events.rows(0, stop))

    def _check(self, events: Batch) -> None:
        """The compiled loops trust these numbers."""
        visits, slices = self._visits, len(self._slices)
        same_user = visits["user"][1:] == visits["user"][:-1]
        sound = (
            (visits["id"].view(np.uint32) < len(self.latest)).all()
            and (visits["slice"].view(np.uint32) < slices).all()
            and (visits["user"][1:] >= visits["user"][:-1]).all()
            and (visits["slice"][1:] <= visits["slice"][:-1])[same_user].all()
            and len(self._thresholds) == slices
            and self._thresholds.all()
            and all(type(count) is int and 0 <= count <= slices for count in (self._expired, self._joined))
            and (self._sampling.objective._format().user_counts(events.features) > 0).all()
            and not (events.features.sizes() % 8).any()
            and events.ids.sizes().all()
        )
        if not sound:
            raise ValueError("the stored visits do not match their ids and slices")


def thinned_slice(events: Batch, sampling: UserSampling) -> Batch:
    """The needed ones of a slice's sorted events, and a tally for the others, which a worker need not shuffle."""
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
