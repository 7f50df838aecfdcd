"""Coverage in which the window itself weighs the tokens."""

from collections.abc import Sequence
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

from rollsieve.affinities.base import Affinities
from rollsieve.affinities.sparse import SharedTokens
from rollsieve.affinities.table import SimilarityTable
from rollsieve.encoding.columns import Column
from rollsieve.objectives.formats import ItemFormat, TokenSets
from rollsieve.objectives.window_defined import WindowDefined


@final
class FrequentTokens(WindowDefined, name="frequent tokens"):
    """The most typical sets: coverage in which a token weighs as much as the window's events that hold it.

    Items are as for `Coverage`. The estimates and `sample` are as for `Exemplars`, but by default a key holds about
    10,000 events. An event's nearest item is the one with which it shares the most tokens.

    >>> FrequentTokens().value([["rain", "rail"]], window=[["rain", "rail"], ["rain"], ["rugby"]])
    3.0
    """

    _HELD = 10_000

    def __init__(self, sample: int | None = None) -> None:
        super().__init__(sample)

    def _prominent(self, size: int) -> int:
        """Where a few sets are much larger than the rest, they are the best picks, and a sample misses them."""
        return -(-size // 8)

    def parameters(self) -> dict[str, Any]:
        return {"sample": self.sample}

    def _value(self, items: Sequence[Any], window: Sequence[Any]) -> float:
        covered = set().union(*items)
        return float(sum(len(covered.intersection(event)) for event in window))

    def _format(self) -> ItemFormat:
        return TokenSets()

    def ceilings(self, features: Column) -> NDArray[np.int64]:
        return features.sizes() // 8

    def affinities(self, features: Column, keys: NDArray[np.uint64], table: SimilarityTable) -> Affinities:
        return SharedTokens(features)
