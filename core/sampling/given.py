"""A window's points beside the given items, which count as chosen already."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rollsieve.affinities.base import Affinities, Indices, Weights
from rollsieve.affinities.table import SimilarityTable
from rollsieve.encoding.columns import Batch, Column
from rollsieve.objectives.composed_oracles import GivenOracle
from rollsieve.objectives.oracle import Oracle
from rollsieve.objectives.window_defined import WindowDefined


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
