"""A sample as the weighted points that stand for its window."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from rollsieve.affinities.base import Affinities, Indices, Weights
from rollsieve.algorithms.offline import rank
from rollsieve.encoding.columns import Batch, Column
from rollsieve.encoding.numbering import numbered
from rollsieve.objectives.window_defined import Points, WindowDefined
from rollsieve.sampling.rows import Rows
from rollsieve.sampling.window_sample import Counted


class WeightedWindow:
    """Events of one kind are one point, represented by an incumbent if it has one, and else by the newest.

    Attributes:
        representatives: The row of each point.
        kinds: Of the points.
        lowest_draws: Of each point's events.
        point_of: For each row.
    """

    def __init__(
        self, rows: Rows, kinds: NDArray[np.uint64], events: int, incumbent_rows: Indices, counted: Counted | None
    ) -> None:
        """`events` is how many the window holds."""
        self.representatives, self.point_of = _grouped(kinds, incumbent_rows)
        self.kinds, self._events = kinds[self.representatives], events
        facts, point_of = rows.facts, self.point_of
        self.lowest_draws = np.ones(len(self.kinds))
        np.minimum.at(self.lowest_draws, point_of, facts["draw"])

        weights = rows.weights if counted is None else rows.weights * ~counted.replaced
        sampled = weights > 0
        surplus = _sums(point_of, (weights - facts["copies"]) * sampled)
        seen_once = np.bincount(point_of, sampled) == 1
        distinct = rows.events if len(self.kinds) == len(kinds) else rows.events.take(self.representatives)
        self.points = Points(distinct, _sums(point_of, weights), surplus * seen_once)
        self._counted = np.zeros(len(self.kinds))
        if counted is not None:
            self._add_counts(_sums(point_of, counted.events))

    def _add_counts(self, counted: Weights) -> None:
        """The sampled events share what the counts leave of the window."""
        events, weights, surplus = self.points
        scale = (self._events - counted.sum()) / (weights.sum() or 1)
        self.points = Points(events, counted + scale * weights, scale * surplus * (counted == 0))
        self.lowest_draws /= np.maximum(counted, 1)
        self._counted = counted

    def appraise(self, affinities: Affinities, picks: Indices) -> tuple[Indices, list[float], list[int]]:
        """The picks, best first, with their estimated gains and the number of events that each stands for."""
        if not len(picks):
            return picks, [], []
        weights = self.points.weights - self._counted
        weights[picks] -= self.points.surplus[picks]
        # The number of events is known, so the weights are made to add up to it.
        weights = self._counted + weights * ((self._events - self._counted.sum()) / (weights.sum() or 1))
        order, gains = zip(*rank(affinities.exact_oracle(picks, weights), Column.empty(len(picks))), strict=True)
        picks = picks[list(order)]
        stands_for = _sums(affinities.nearest(picks, weights) + 1, weights, 1 + len(picks))[1:]
        return picks, list(gains), _rounded(stands_for)


def _grouped(kinds: NDArray[np.uint64], preferred: Indices) -> tuple[Indices, Indices]:
    """In order, the last preferred row of each kind, or else its last row. And for each row, the index of that one."""
    firsts, numbers = numbered(kinds)
    if len(firsts) == len(kinds):
        return firsts, numbers
    chosen = np.zeros(len(firsts), np.int64)
    np.maximum.at(chosen, numbers, np.arange(len(kinds)))
    for row in preferred.tolist():
        chosen[numbers[row]] = row
    is_chosen = np.zeros(len(kinds), np.bool_)
    is_chosen[chosen] = True
    return np.flatnonzero(is_chosen), (is_chosen.cumsum() - 1)[chosen][numbers]


def true_value(objective: WindowDefined, picks: Batch, window: Batch, given: Sequence[bytes] = ()) -> float:
    """What the picks add to the given items, in a whole window."""
    known = Batch.of([(0, b"", features, b"") for features in given])

    def value(items: Batch) -> float:
        weights = np.repeat([0.0, 1.0], [len(items), len(window)])
        points = Points(Batch.concatenate([items, window]), weights, np.zeros(len(weights)))
        return math.fsum(gain for _, gain in rank(*objective.oracle_over(points, np.arange(len(items)), exact=True)))

    return value(Batch.concatenate([known, picks])) - (value(known) if given else 0)


def _sums(groups: NDArray[np.int64], values: NDArray[np.float64], length: int = 0) -> NDArray[np.float64]:
    return np.bincount(groups, values, length).astype(np.float64)


def _rounded(counts: NDArray[np.float64]) -> list[int]:
    """Rounding the running total keeps the sum from passing the number of events."""
    return [stop - start for start, stop in pairwise([0, *map(round, accumulate(counts.tolist()))])]
