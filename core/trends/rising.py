"""Finds what is far more frequent in the last span of a window than before it: a scan test on the window's sample.

|<------------------- before ------------------->|<------ span ------>|
                                                        |<- 2 slides >|    each is tested against all that is
                                                               |<- 1 >|    older, so that a burst shows at once

1. Around each of the `CENTRES`, balls of 32 sizes are counted. The last slide, the last two, four and so on, and the
   whole span are each compared with all that is older.
2. A ball must have four times its earlier share, and the binomial tail is taken against 1.4 times that share, since
   real rates wobble. If all traffic has fallen below half, the bar rises with it.
3. Balls around the `PROBES` show how far usual counts stray from chance, and all counts are divided by that dispersion.
   Exact copies are counted in full.
4. The most promising balls are centred anew, on a group of their newest events.
5. A ball is reported if its tail is below `LEVEL` divided by the number of centres and spans, and no stronger ball
   shares a recent event with it. Its item is the medoid of its newest events.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollsieve.objectives.window_defined import Points, WindowDefined
from rollsieve.sampling.rows import Rows
from rollsieve.sampling.weighted_window import WeightedWindow
from rollsieve.selector import Rise
from rollsieve.trends.balls import AgeTables, Ball, Balls, dispersion
from rollsieve.trends.metrics import Distances, Metric, Ruler

CENTRES = 192  # recent points whose balls are tested
PROBES = 64  # earlier points whose balls give the dispersion
RINGS, FINE_RINGS = 32, 128  # balls around a point, and around a group
GROUP = 16  # points, at most
LEVEL = 0.01  # for all centres and spans together. A centre's balls overlap so much that they count as one test.
GATES = 0.35, 0.7, 1.0  # the share of the needed surprise that a lead must have at first, and after each regrouping
# Beyond this dispersion it is estimated again without so many of the strongest balls, if they take this share.
CLUMPED, SUSPECTS, LARGE = 1.5, 2, 0.2
MOST_MEMBERS = 128  # among which a medoid is sought

FromPoints = Callable[[NDArray[np.int64]], Distances]


def doubling_spans(span: int, slide: int) -> list[int]:
    doubling = (slide << power for power in range(span.bit_length()))
    return [*(length for length in doubling if length < span), span]


class RisingTest:
    """It has no state. `span` and `slide` are lengths on the window's axis, as ages are."""

    def __init__(self, objective: WindowDefined, metric: Metric, span: int, slide: int, most: int) -> None:
        self._objective, self._metric, self._most = objective, metric, most
        self._limits = np.array(doubling_spans(span, slide))

    def rises(
        self,
        rows: Rows,
        shown: NDArray[np.bool_],
        ages: NDArray[np.int64],
        copies: NDArray[Any],
        window: WeightedWindow,
        ruler: Ruler,
    ) -> list[Rise]:
        """The most surprising first. `ruler` measures to the window's points, and `AgeTables` explains the others."""
        point_of = window.point_of
        if not shown.all():  # those rows neither rise, nor make their likes rise
            copies = copies[~np.isin(copies["content"], rows.facts["content"][~shown])]
            rows = rows._replace(facts=rows.facts.copy())
            rows.facts["chance"][~shown] = 0
        tables = AgeTables.of(rows, point_of, ages, self._limits, copies)
        newest_rows = np.zeros(len(window.kinds), np.int64)
        np.maximum.at(newest_rows, point_of, np.arange(len(point_of)) * shown)
        found = self._scan(tables, lambda points: ruler(window.points.events.take(points).features))
        return [self._described(ball, tables, rows, newest_rows) for ball in found]

    def _scan(self, tables: AgeTables, distances_from: FromPoints) -> list[Ball]:
        by_band = tables.sampled.sum(axis=0)
        if not (by_band[:-1].any() and by_band[-1]):
            return []
        # Most centres are of the newest slide, where a burst has the fewest events to show for itself.
        centres = _lowest((tables.draws[:, :-1] * (self._limits / self._limits[0]) ** 2).min(axis=1), CENTRES)
        distances = distances_from(np.concatenate([centres, _lowest(tables.draws[:, -1], PROBES)]))
        from_centres, from_probes = np.split(distances, [len(centres)])
        farthest, needed = self._metric.related, math.log(len(centres) * len(self._limits) / LEVEL)
        balls, spread = Balls(tables, farthest), dispersion(tables.sampled, from_probes, farthest)
        if spread > CLUMPED:
            # A large burst lowers the shares of all else, which must not pass for dispersion and hide it.
            suspects = _separate(balls.best(from_centres, RINGS, 1, needed), SUSPECTS)
            if sum(ball.newest.sum() / ball.recent.sum() for ball in suspects) >= LARGE:
                others = ~np.logical_or.reduce([ball.members for ball in suspects])
                spread = min(spread, dispersion(tables.sampled * others[:, None], from_probes, farthest))

        leads = _separate(balls.best(from_centres, RINGS, spread, GATES[0] * needed), self._most)
        for gate in GATES[1:]:
            if leads:
                regrouped = balls.best(_from_groups(leads, distances_from), FINE_RINGS, spread, gate * needed)
                leads = _separate([*regrouped, *(ball for ball in leads if ball.surprise >= gate * needed)], self._most)
        return leads

    def _described(self, ball: Ball, tables: AgeTables, rows: Rows, newest_rows: NDArray[np.int64]) -> Rise:
        """By the medoid of its newest points, and by that point's newest event."""
        points = _heaviest(ball.newest, MOST_MEMBERS)
        events, weights = rows.events.take(newest_rows[points]), ball.newest[points]
        medoid = (self._metric.ruler(events.features)(events.features) * weights).sum(axis=1).argmin(keepdims=True)
        [event] = self._objective.describe_picks(Points(events, weights, np.zeros(len(weights))), medoid)
        position = int(rows.facts["position"][newest_rows[points[medoid[0]]]])
        inside, everywhere = tables.estimated[ball.members].sum(axis=0), tables.estimated.sum(axis=0)
        expected = float(inside[-1] / everywhere[-1] * everywhere[:-1].sum())
        return Rise(position, event, round(inside[:-1].sum()), round(expected, 1))


def _from_groups(balls: list[Ball], distances_from: FromPoints) -> Distances:
    """For each ball, the mean distance from some of its newest points. None of them counts for itself.

    One event is seldom in the middle of its kind, so a ball around it takes in others before it has all its own.
    """
    groups = [_heaviest(ball.newest, GROUP) for ball in balls]
    ends = np.cumsum([len(group) for group in groups])
    means = np.array([rows.mean(axis=0) for rows in np.split(distances_from(np.concatenate(groups)), ends[:-1])])
    for row, group in enumerate(groups):
        means[row, group] *= len(group) / max(len(group) - 1, 1)
    return means


def _heaviest(weights: NDArray[np.float64], most: int) -> NDArray[np.int64]:
    return _lowest(np.where(weights > 0, -weights, np.inf), most)


def _lowest(draws: NDArray[np.float64], most: int) -> NDArray[np.int64]:
    rows = np.flatnonzero(draws < np.inf)
    return rows[np.argsort(draws[rows], kind="stable")[:most]]


def _separate(balls: Iterable[Ball], most: int) -> list[Ball]:
    """The most surprising balls that hold none of the newest points of a more surprising one."""
    kept: list[Ball] = []
    for ball in sorted(balls, key=lambda ball: -ball.surprise):
        if len(kept) < most and not any(other.recent[other.members & ball.members].any() for other in kept):
            kept.append(ball)
    return kept
