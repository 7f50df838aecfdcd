"""Coverage in which the window itself weighs the tokens."""

from collections.abc import Sequence
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

from rollsieve.affinities.kinds import Affinities, TokenAffinities
from rollsieve.affinities.table import SimilarityTable
from rollsieve.encoding.columns import Column
from rollsieve.objectives.formats import ItemFormat, TokenSets
from rollsieve.objectives.window_defined import WindowDefined


@final
class FrequentTokens(WindowDefined, name="frequent tokens"):
    """Picks the sets that hold the window's frequent tokens, and says how many events each stands for.

    It is coverage in which a token weighs as much as the number of the window's events that hold it. An item is a
    collection of strings and integers, or a sparse row. An event's nearest item is the one with which it shares the
    most tokens.

    A summary's `value`, and each item's `gain` and `stands_for`, are estimated on a sample. They are exact while the
    window has no more events than `sample`. Beyond that, no ratio to the optimum is proved: see `docs/guarantees.md`.

    Args:
        sample: The newest slide keeps this many events, the one before it half as many, the next a third, and so on. By
            default it is chosen so that a key holds about 10,000 events at most.

    >>> FrequentTokens().value([["rain", "rail"]], window=[["rain", "rail"], ["rain"], ["rugby"]])
    3.0
    """

    _HELD = 10_000

    def _prominent(self, size: int) -> int:
        """Where a few sets are much larger than the rest, they are the best picks, and a sample misses them."""
        return -(-size // 8)

    def _value(self, items: Sequence[Any], window: Sequence[Any]) -> float:
        covered = set().union(*items)
        return float(sum(len(covered.intersection(event)) for event in window))

    def _format(self) -> ItemFormat:
        return TokenSets()

    def ceilings(self, features: Column) -> NDArray[np.int64]:
        return features.sizes() // 8

    def affinities(self, features: Column, keys: NDArray[np.uint64], table: SimilarityTable) -> Affinities:
        return TokenAffinities(features)
