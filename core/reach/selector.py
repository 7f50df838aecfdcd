"""Chooses a window's ids from its sample of users, and estimates how many they reach."""

import math
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from rollsieve.affinities.areas import within
from rollsieve.algorithms.limits import Limits, is_only_k
from rollsieve.algorithms.offline import choose, first_that_fit, rank
from rollsieve.encoding.columns import Batch, Column
from rollsieve.encoding.numbering import among, places_in
from rollsieve.excluded import NOTHING
from rollsieve.objectives.list_oracle import ListOracle
from rollsieve.objectives.reach import UserSampling, UsersAtPoints
from rollsieve.reach.sample import Audience, UserSample
from rollsieve.reach.visits import unions
from rollsieve.selector import Choice, doubt_about
from rollsieve.trends.crowds import CrowdTest
from rollsieve.trends.themes import ID_BITS, MOST_DORMANT
from rollsieve.windows import Grid

if TYPE_CHECKING:
    from rollsieve.settings import Settings

# How many pairs of a place and a visit one summary may look at under a radius: on a sample, and on a whole window.
SAMPLED_PAIRS, UNSAMPLED_PAIRS = 1 << 26, 1 << 29
FEWEST_AREAS = 256


class Candidates(NamedTuple):
    """Candidate i is the id numbered `ids[i]`, and reaches the users numbered `members[starts[i] : stops[i]]`."""

    ids: NDArray[np.int64]
    members: NDArray[np.int32]
    starts: NDArray[np.int64]
    stops: NDArray[np.int64]

    def take(self, rows: NDArray[np.int64]) -> "Candidates":
        return Candidates(self.ids[rows], self.members, self.starts[rows], self.stops[rows])

    def oracle(self, weights: NDArray[np.float64]) -> ListOracle:
        return ListOracle(self.members, self.starts, self.stops, weights, self.starts, np.zeros(len(self.ids)))


class ReachSelector:
    """A `Selector` whose items are ids. A pick's position is its id's hash."""

    def __init__(self, settings: "Settings", sampling: UserSampling) -> None:
        self._settings, self._grid = settings, settings.grid
        self._objective, self._sample = sampling.objective, UserSample(sampling, settings.timed)
        self._limits: Limits = {**settings.limits, "one_per_id": False}  # which holds anyway
        size, span = None if settings.growing else settings.grid.size, settings.rising
        self._rising = CrowdTest(span, settings.grid.slide, size, settings.k) if span else None
        self._given = np.frombuffer(b"".join(settings.given), np.uint64)
        self._picked = np.zeros(0, np.uint64)  # the hashes of the last picks' ids, and for themes of earlier ones
        self._incumbents = 0  # how many of those were in the last summary
        self.evaluations, self.excluded = 0, NOTHING

    def open_slide(self, number: int) -> None:
        self._close_slice()

    def _close_slice(self) -> None:
        if self._sample.close_slice() and self._rising:
            self._rising.note(self._sample)

    def expire(self, start: int) -> None:
        self._sample.expire(start)

    def feed(self, batch: Batch, start: int, stop: int, position: int, size: int = 0, slide: int = 0) -> int:
        if self._settings.timed or not (slide or self._rising):
            return self._sample.add(batch.rows(start, stop), position)
        # Windows that get no answer still end a slice. Otherwise `rising` would have fewer slices to compare.
        row, grid = start, self._grid
        while row < stop:
            if position == grid.next_boundary(position - 1):
                self._close_slice()
                if slide:
                    self.expire(grid.next_end(position) - size)
            count = min(grid.next_boundary(position) - position, stop - row)
            self._sample.add(batch.rows(row, row + count), position)
            row, position = row + count, position + count
        return stop - start

    def take_over(self, other: Self, end: int) -> None:
        self._picked, self._incumbents = other._picked, other._incumbents
        self._grid = Grid(self._grid.size, self._grid.slide, (end - self._grid.size) % self._grid.slide)

    def answer(self, first: int, position: int, end: int) -> Choice:
        self._close_slice()
        sample = self._sample
        audience = sample.audience(len(sample.slices))
        if not len(audience.users):
            return Choice(bound=float(sample.slices["entries"].sum()))
        candidates, weights = self._candidates(audience), self._weights(audience)
        most, shown = int(sample.slices["entries"].sum()), self.excluded.shows(sample.latest.ids)
        bound = self._bound(candidates, audience) if audience.is_whole else float(most)
        if self.excluded:
            candidates = candidates.take(np.flatnonzero(shown[candidates.ids]))
        picks = candidates.take(self._choose(candidates, weights))
        ranked = [(row, gain) for row, gain in rank(picks.oracle(weights), Column.empty(len(picks.ids))) if gain]
        picks, gains = picks.take(np.array([row for row, _ in ranked], np.int64)), [gain for _, gain in ranked]
        codes, sampled = sample.codes[picks.ids], picks.stops - picks.starts
        if self._settings.themes or self._settings.steady is not None:
            earlier = self._picked[~among(self._picked, codes)][: MOST_DORMANT * self._settings.themes]
            self._picked, self._incumbents = np.concatenate([codes, earlier]), len(codes)

        # The events name only so many users. Rounding the running total keeps the value within the audience.
        scale = min(1 / audience.chance, most / len(audience.users))
        reach = [round(count * scale) for count in sampled.tolist()]
        totals = [0, *(round(total * scale) for total in accumulate(gains))]
        gains = [float(min(after - before, own)) for (before, after), own in zip(pairwise(totals), reach, strict=True)]
        has_room = len(gains) < self._limits["k"] and is_only_k(self._limits)
        choice = Choice(
            list(zip(codes.tolist(), gains, sample.latest.take(picks.ids), strict=True)),
            bound,
            counts=reach,
            themes=self._themes(candidates, scale) if self._settings.themes else (),
            rising=self._rising.rises(sample, end, shown) if self._rising else (),
            audience=round(len(audience.users) * scale),
            doubt=doubt_about(sampled / (1 - audience.chance), has_room) if audience.chance < 1 else None,
        )
        if self._settings.growing:
            sample.join_before(end - (self._rising.span if self._rising else 0))
        return choice

    def _candidates(self, audience: Audience, required: NDArray[np.uint64] | None = None) -> Candidates:
        """Every id that has a sampled user. Under a radius, only as many of the busiest as there is time for."""
        sizes, bounds = audience.sizes, audience.bounds
        ids = np.flatnonzero(sizes)
        if (radius := self._objective.radius) is None:
            return Candidates(ids, audience.members, bounds[ids], bounds[ids + 1])
        pairs = UNSAMPLED_PAIRS if self._settings.algorithm == "greedy" else SAMPLED_PAIRS
        centres = np.argsort(-sizes[ids], kind="stable")[: max(pairs // len(audience.members), FEWEST_AREAS)]
        known = among(self._sample.codes[ids], self._picked if required is None else required)
        centres = np.union1d(centres, np.flatnonzero(known))
        neighbours = within(UsersAtPoints().points(self._sample.latest.features)[ids], centres, radius)
        members, bounds = unions(audience.members, np.append(0, bounds[ids + 1]), len(audience.users), *neighbours)
        return Candidates(ids[centres], members, bounds[:-1], bounds[1:])

    def _weights(self, audience: Audience) -> NDArray[np.float64]:
        """The given users are reached already."""
        if not len(self._given):
            return np.ones(len(audience.users))
        return np.where(among(audience.users, self._given), 0.0, 1.0)

    def _choose(self, candidates: Candidates, weights: NDArray[np.float64]) -> NDArray[np.int64]:
        codes, blank = self._sample.codes[candidates.ids], Column.empty(len(candidates.ids))
        if self._settings.algorithm == "random":
            order = codes.argsort()
            return order[first_that_fit(self._sample.latest.take(candidates.ids[order]), self._limits)]
        charges = blank if is_only_k(self._limits) else self._sample.latest.take(candidates.ids).data
        steady = self._settings.steady
        incumbents = codes[:0] if steady is None else places_in(self._picked[: self._incumbents], codes)
        oracle, items = candidates.oracle(weights), Batch(bytes(8 * len(codes)), blank, blank, charges)
        chosen = choose(oracle, items, self._limits, self._settings.refines, np.flatnonzero(incumbents >= 0), steady)
        self.evaluations += oracle.evaluations
        return np.sort(np.array(chosen, np.int64))

    def _bound(self, candidates: Candidates, audience: Audience) -> float:
        """Of a window that is held whole: its audience, or what the k largest ids would reach if they shared nobody."""
        sizes, k = candidates.stops - candidates.starts, self._limits["k"]
        are_all = len(sizes) == np.count_nonzero(audience.sizes)
        return float(min(len(audience.users), np.sort(sizes)[-k:].sum() if are_all else math.inf))

    def _themes(self, candidates: Candidates, scale: float) -> list[tuple[int, int]]:
        """An id is its own theme. Earlier picks follow the present ones while they have users, the largest first."""
        rows = places_in(self._sample.codes[candidates.ids], self._picked)
        sizes = np.append(candidates.stops - candidates.starts, 0)[rows].tolist()
        numbers = (self._picked >> np.uint64(64 - ID_BITS)).tolist()
        themes = [(number, round(size * scale)) for number, size in zip(numbers, sizes, strict=True)]
        dormant = sorted((theme for theme in themes[self._incumbents :] if theme[1]), key=lambda theme: -theme[1])
        return themes[: self._incumbents] + dormant

    def value_of(self, picks: Batch) -> float:
        """How many of the sampled users the ids of these events reach, beside the given ones."""
        self._close_slice()
        audience, codes = self._sample.audience(len(self._sample.slices)), picks.ids.hashes()
        candidates = self._candidates(audience, codes)
        candidates = candidates.take(np.flatnonzero(among(self._sample.codes[candidates.ids], codes)))
        gains = rank(candidates.oracle(self._weights(audience)), Column.empty(len(candidates.ids)))
        return math.fsum(gain for _, gain in gains)

    def items_held(self) -> int:
        return len(self._sample)

    def dump(self) -> tuple[Batch, list[Any]]:
        events, structure = self._sample.dump()
        counts, rising = self._rising.dump() if self._rising else (Batch.of([]), None)
        picked = self._picked.tobytes(), self._incumbents
        return Batch.concatenate([events, counts]), [structure, len(events), *picked, rising]

    def load(self, batch: Batch, structure: list[Any]) -> None:
        of_sample, events, picked, incumbents, rising = structure
        self._sample.load(batch.rows(0, events), of_sample)
        self._picked, self._incumbents = np.frombuffer(picked, np.uint64), int(incumbents)
        if self._rising:
            self._rising.load(batch.rows(events, len(batch)), rising)
