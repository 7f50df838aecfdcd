"""Chooses a window's items from its sample, and estimates what they are worth."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from rollsieve.affinities.kinds import Affinities
from rollsieve.affinities.table import Indices, SimilarityTable
from rollsieve.algorithms.limits import is_only_k
from rollsieve.algorithms.offline import choose, first_that_fit
from rollsieve.charges import charges_of
from rollsieve.encoding.columns import Batch, Column
from rollsieve.encoding.numbering import among
from rollsieve.excluded import NOTHING
from rollsieve.objectives.window_defined import Points, Sampling
from rollsieve.sampling.rows import Rows
from rollsieve.sampling.weighted_window import WeightedWindow, affinities_beside
from rollsieve.sampling.window_sample import WindowSample
from rollsieve.selector import Choice, doubt_about
from rollsieve.trends.metrics import Ruler, metric_of
from rollsieve.trends.rising import RisingTest
from rollsieve.trends.themes import Themes

if TYPE_CHECKING:
    from rollsieve.settings import Settings


class SampleSelector:
    """A `Selector` that holds a sample of the events."""

    def __init__(self, settings: "Settings", sampling: Sampling) -> None:
        self._settings, self._limits = settings, settings.limits
        self._objective, self._sample = sampling.objective, WindowSample(sampling, settings.timed)
        metric, span = metric_of(sampling.objective), settings.rising
        self._themes = Themes(metric) if settings.themes else None
        self._rising = RisingTest(self._objective, metric, span, settings.grid.slide, settings.k) if span else None
        self._charges = bool(settings.budget or settings.per_group)
        self._table = SimilarityTable()
        self.evaluations, self.excluded = 0, NOTHING

    def open_slide(self, number: int) -> None:
        self._sample.open_slide(number)

    def expire(self, start: int) -> None:
        self._sample.expire(start)

    def feed(self, batch: Batch, start: int, stop: int, position: int, size: int = 0, slide: int = 0) -> int:
        if not slide:
            return self._sample.add(batch.rows(start, stop), position)
        row = start
        while row < stop:
            offset = (position + size) % slide
            if not offset:
                self.expire(position - size)
                self.open_slide(position // slide)
            count = self._sample.add(batch.rows(row, min(row + slide - offset, stop)), position)
            row, position = row + count, position + count
        return stop - start

    def take_over(self, other: Self, end: int) -> None:
        self._themes = other._themes

    def answer(self, first: int, position: int, end: int) -> Choice:
        rows, counted = self._sample.with_counts(events := position - first)
        if not len(rows.facts):
            return Choice()
        incumbents, shown = self._incumbent_rows(rows), self.excluded.shows(rows.events.ids, rows.facts["position"])
        incumbents = incumbents[shown[incumbents]]
        preferred = np.concatenate([np.flatnonzero(shown), incumbents]) if self.excluded else incumbents
        window, given = WeightedWindow(rows, self._kinds(rows), events, preferred, counted), self._settings.given
        affinities = affinities_beside(given, self._objective, window.points.events, window.kinds, self._table)
        eligible = shown[window.representatives]
        picks = self._choose(window, affinities, np.flatnonzero(eligible), np.unique(window.point_of[incumbents]))
        picks, gains, stands_for, support = window.appraise(affinities, picks)
        positions = rows.facts["position"][window.representatives[picks]]
        if self._settings.steady is not None:
            self._sample.pinned = positions
        # An excluded point must not name an area either.
        points = window.points._replace(weights=np.where(eligible, window.points.weights, -np.inf))
        described = self._objective.describe_picks(points, picks)
        chosen = list(zip(positions.tolist(), gains, described, strict=True))
        doubt = doubt_about(support, has_room=len(picks) < self._limits["k"] and is_only_k(self._limits))
        choice = Choice(chosen, float(self._sample.ceiling()), counts=stands_for, doubt=doubt)
        if not (self._themes or self._rising):
            return choice
        ruler = metric_of(self._objective).ruler(window.points.events.features)
        if self._themes:
            themes, dormant = self._follow(self._themes, window.points, picks, ruler)
            choice = choice._replace(themes=[*zip(themes, stands_for, strict=True), *dormant])
        if self._rising:
            ages = end - 1 - (rows.events.times if self._settings.timed else rows.facts["position"])
            copies = self._sample.counted_copies(events)
            choice = choice._replace(rising=self._rising.rises(rows, shown, ages, copies, window, ruler))
        return choice

    def _incumbent_rows(self, rows: Rows) -> Indices:
        """The last summary's events, if it is to be steady, and those that repeat them."""
        if not len(self._sample.pinned):
            return self._sample.pinned
        identities = rows.facts["identity"]
        incumbents = identities[np.isin(rows.facts["position"], self._sample.pinned)]
        return np.flatnonzero(among(identities, incumbents))

    def _follow(
        self, themes: Themes, points: Points, picks: Indices, ruler: Ruler
    ) -> tuple[list[int], list[tuple[int, int]]]:
        """The picks' themes, and the others with their counts."""
        features = points.events.features
        followed = themes.follow([features[point] for point in self._objective.landmarks(points, picks).tolist()])
        shown = [*(features[pick] for pick in picks.tolist()), *self._settings.given]
        return followed, themes.dormant(ruler, points.weights, shown)

    def _kinds(self, rows: Rows) -> NDArray[np.uint64]:
        """Equal for the events that can stand in for each other in a summary."""
        kinds: NDArray[np.uint64] = rows.facts["identity" if self._limits["one_per_id"] else "content"]
        if not self._charges:
            return kinds
        charges = charges_of(rows.events.data)
        return kinds ^ Column((np.arange(len(charges) + 1) * charges.itemsize).tobytes(), charges.tobytes()).hashes()

    def _choose(
        self, window: WeightedWindow, affinities: Affinities, candidates: Indices, incumbents: Indices
    ) -> Indices:
        settings = self._settings
        most = self._objective.most_candidates(len(window.kinds), whole_window=settings.algorithm == "greedy")
        if self._charges:
            candidates = candidates[charges_of(window.points.events.data)["cost"][candidates] <= self._limits["budget"]]
        if settings.algorithm == "random" or not len(candidates):
            candidates = window.by_draw(candidates)
            return candidates[first_that_fit(self._as_candidates(window, candidates), self._limits)]
        if len(candidates) > most:
            candidates = window.by_draw(candidates)[:most]
        if len(candidates) < len(window.kinds):
            candidates = np.union1d(candidates, incumbents)
        oracle = affinities.oracle(candidates, window.points.weights, window.points.surplus)
        events = self._as_candidates(window, candidates)
        steadiness = candidates.searchsorted(incumbents), settings.steady
        chosen = choose(oracle, events, self._limits, settings.refines, *steadiness)
        self.evaluations += oracle.evaluations
        return candidates[np.array(chosen, np.int64)]

    def _as_candidates(self, window: WeightedWindow, points: Indices) -> Batch:
        """With only what the limits need of the points. The oracle knows them by their rows."""
        ids = features = data = Column.empty(len(points))
        if not is_only_k(self._limits):
            events = window.points.events.take(points)
            ids, data = events.ids if self._limits["one_per_id"] else ids, events.data
        return Batch(bytes(8 * len(points)), ids, features, data)

    def items_held(self) -> int:
        return len(self._sample)

    def dump(self) -> tuple[Batch, list[Any]]:
        """The themes' anchors follow the sample's events, so that they are compressed together."""
        events, structure = self._sample.dump()
        if self._themes is None:
            return events, structure
        anchors, themes = self._themes.dump()
        return Batch.concatenate([events, anchors]), [structure, len(events), *themes]

    def load(self, batch: Batch, structure: list[Any]) -> None:
        if self._themes is not None:
            structure, events, *themes = structure
            self._themes.load(batch.rows(events, len(batch)), *themes)
            batch = batch.rows(0, events)
        self._sample.load(batch, structure)
