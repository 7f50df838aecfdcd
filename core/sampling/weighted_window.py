"""A sample as the weighted points that stand for its window, beside the given items, which count as chosen already."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from rollsieve.affinities.kinds import Affinities, Weights
from rollsieve.affinities.table import Indices, SimilarityTable
from rollsieve.algorithms.offline import rank
from rollsieve.encoding.columns import Batch, Column
from rollsieve.objectives.composed_oracles import GivenOracle
from rollsieve.objectives.oracle import Oracle
from rollsieve.objectives.window_defined import Points, WindowDefined
from rollsieve.sampling.loops import grouped, weighed
from rollsieve.sampling.rows import Rows
from rollsieve.sampling.window_sample import Counted


class WeightedWindow:
    """Events of one kind are one point, represented by the last of its `preferred` rows, or else by its newest.

    Attributes:
        representatives: The row of each point.
        kinds: Of the points.
        point_of: For each row.
    """

    def __init__(
        self, rows: Rows, kinds: NDArray[np.uint64], events: int, preferred: Indices, counted: Counted | None
    ) -> None:
        """`events` is how many the window holds."""
        self.representatives, self.point_of = grouped(kinds, preferred)
        self.kinds, self._events = kinds[self.representatives], events
        self._draws = rows.facts["draw"]
        weights = rows.weights if counted is None else rows.weights * ~counted.replaced
        distinct = rows.events if len(self.kinds) == len(kinds) else rows.events.take(self.representatives)
        self.points = Points(distinct, *weighed(self.point_of, len(self.kinds), weights, rows.facts["copies"]))
        self._counted = np.zeros(len(self.kinds))
        self._variances = _sums(self.point_of, weights * (weights - rows.facts["copies"]))  # Horvitz and Thompson's
        if counted is not None:
            self._add_counts(_sums(self.point_of, counted.events))

    def _add_counts(self, counted: Weights) -> None:
        """The sampled events share what the counts leave of the window."""
        events, weights, surplus = self.points
        scale = (self._events - counted.sum()) / (weights.sum() or 1)
        self.points = Points(events, counted + scale * weights, scale * surplus * (counted == 0))
        self._counted, self._variances = counted, scale**2 * self._variances

    def by_draw(self, points: Indices) -> Indices:
        """In a random order: that of their events' lowest draws, as if each counted event had one of its own."""
        lowest = np.ones(len(self.kinds))
        np.minimum.at(lowest, self.point_of, self._draws)
        return points[(lowest / np.maximum(self._counted, 1))[points].argsort(kind="stable")]

    def appraise(self, affinities: Affinities, picks: Indices) -> tuple[Indices, list[float], list[int], Weights]:
        """The picks, best first, each with its estimated gain, the events that it stands for, and its `support`."""
        if not len(picks):
            return picks, [], [], np.zeros(0)
        weights = self.points.weights - self._counted
        weights[picks] -= self.points.surplus[picks]
        # The number of events is known, so the weights are made to add up to it.
        weights = self._counted + weights * ((self._events - self._counted.sum()) / (weights.sum() or 1))
        order, gains = zip(*rank(affinities.exact_oracle(picks, weights), Column.empty(len(picks))), strict=True)
        picks = picks[list(order)]
        owners = affinities.nearest(picks, weights) + 1
        summands = weights, self.points.weights, self._variances
        stands_for, counts, variances = (_sums(owners, each, 1 + len(picks))[1:] for each in summands)
        support = np.divide(counts**2, variances, out=np.full(len(picks), np.inf), where=variances > 0)
        return picks, list(gains), _rounded(stands_for), support


def true_value(objective: WindowDefined, picks: Batch, window: Batch, given: Sequence[bytes] = ()) -> float:
    """What the picks add to the given items, in a whole window."""
    known = Batch.of([(0, b"", features, b"") for features in given])

    def value(items: Batch) -> float:
        weights = np.repeat([0.0, 1.0], [len(items), len(window)])
        points, keys = Batch.concatenate([items, window]), np.arange(len(weights), dtype=np.uint64)
        affinities = objective.affinities(points.features, keys, SimilarityTable())
        ranked = rank(affinities.exact_oracle(np.arange(len(items)), weights), Column.empty(len(items)))
        return math.fsum(gain for _, gain in ranked)

    return value(Batch.concatenate([known, picks])) - (value(known) if given else 0)


def _sums(groups: NDArray[np.int64], values: NDArray[np.float64], length: int = 0) -> NDArray[np.float64]:
    return np.bincount(groups, values, length).astype(np.float64)


def _rounded(counts: NDArray[np.float64]) -> list[int]:
    """Rounding the running total keeps the sum from passing the number of events."""
    return [stop - start for start, stop in pairwise([0, *map(round, accumulate(counts.tolist()))])]


def affinities_beside(
    given: Sequence[bytes], objective: WindowDefined, points: Batch, keys: NDArray[np.uint64], table: SimilarityTable
) -> Affinities:
    """The keys are hashes, so the given items can have small numbers for theirs."""
    if not given:
        return objective.affinities(points.features, keys, table)
    both = Batch.concatenate([points, Batch.of([(0, b"", features, b"") for features in given])])
    affinities = objective.affinities(both.features, np.append(keys, np.arange(len(given), dtype=np.uint64)), table)
    return _BesideGiven(affinities, np.arange(len(points), len(both)))


class _BesideGiven(Affinities):
    """The given items are further points, which weigh nothing. An event that is nearest to one has no pick."""

    def __init__(self, affinities: Affinities, given: Indices) -> None:
        self._affinities, self._given = affinities, given

    def oracle(self, candidates: Indices, weights: Weights, surplus: Weights) -> Oracle:
        oracle = self._affinities.oracle(np.append(candidates, self._given), *map(self._padded, (weights, surplus)))
        return GivenOracle(oracle, Column.empty(len(self._given)), first_position=len(candidates))

    def exact_oracle(self, picks: Indices, weights: Weights) -> Oracle:
        oracle = self._affinities.exact_oracle(np.append(picks, self._given), self._padded(weights))
        return GivenOracle(oracle, Column.empty(len(self._given)), first_position=len(picks))

    def nearest(self, picks: Indices, weights: Weights) -> Indices:
        nearest = self._affinities.nearest(np.append(self._given, picks), self._padded(weights))
        return np.maximum(nearest[: len(weights)] - len(self._given), -1)

    def _padded(self, weights: Weights) -> Weights:
        return np.pad(weights, (0, len(self._given)))
