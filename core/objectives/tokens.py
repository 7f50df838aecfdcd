"""The compiled objectives over tokens or named features.

Each `value` is the definition, for callers who want to check a summary. The algorithms use the oracle.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, final

import numpy as np

from rollsieve.objectives.base import Compiled, non_negative
from rollsieve.objectives.containers import as_token_lists
from rollsieve.objectives.coverage_oracle import CoverageOracle
from rollsieve.objectives.formats import Amounts, ItemFormat, TokenSets, amounts_of, pack_amounts
from rollsieve.objectives.oracle import Oracle
from rollsieve.objectives.separable_oracle import SeparableOracle

Weights = Mapping[Any, float] | Sequence[float]


@final
class Coverage(Compiled, name="coverage"):
    """Picks the items that cover the most: the value is how many distinct tokens they hold between them.

    An item is a collection of strings and integers, or a row of a matrix or table that is sparse, boolean, or of only 0
    and 1. Strings are compared by a 64-bit digest.

    >>> Coverage().value([["jazz", "park"], ["park", "food"]])
    3.0
    """

    def value(self, items: Sequence[Any]) -> float:
        return float(len(set().union(*as_token_lists(items))))

    def _format(self) -> ItemFormat:
        return TokenSets()

    def _oracle(self) -> Oracle:
        return CoverageOracle()


class _Separable(Compiled):
    _curve: str

    def __init__(self, weights: Weights | None, default_weight: float) -> None:
        given: Any = () if weights is None else weights
        # A pandas series of weights is a mapping if its index holds names.
        has_labels = hasattr(given, "items")
        by_token = isinstance(given, Mapping) or (has_labels and any(isinstance(t, str) for t in given.index))
        pairs = given.items() if by_token else enumerate(given)
        checked = ((token, non_negative(weight, f"the weight of {token!r}")) for token, weight in pairs)
        plain = ((token.item() if isinstance(token, np.generic) else token, weight) for token, weight in checked)
        self._weights = dict(sorted(plain, key=lambda pair: repr(pair[0])))
        self._default_weight = non_negative(default_weight, "default_weight")
        self._named = any(isinstance(token, str) for token in self._weights)
        self._packed_weights = pack_amounts(self._weights)

    def parameters(self) -> dict[str, Any]:
        return {"weights": self._weights, "default_weight": self._default_weight}

    def _weighted(self, levels: Mapping[Any, float]) -> float:
        return math.fsum(self._weights.get(token, self._default_weight) * level for token, level in levels.items())

    def _oracle(self) -> Oracle:
        return SeparableOracle(self._curve, self._packed_weights, self._default_weight)


@final
class WeightedCoverage(_Separable, name="weighted coverage"):
    """Coverage in which some tokens matter more: the value is the total weight of the distinct tokens held.

    An item is a collection of strings and integers, or a sparse row.

    Args:
        weights: The weight of each token, as a mapping, or as a sequence by column.
        default_weight: The weight of any other token.

    >>> WeightedCoverage({"jazz": 5}).value([["jazz", "park"], ["jazz"]])
    6.0
    """

    _curve = "chance"

    def __init__(self, weights: Weights, default_weight: float = 1.0) -> None:
        super().__init__(weights, default_weight)

    def value(self, items: Sequence[Any]) -> float:
        return self._weighted(dict.fromkeys(set().union(*self._format().rows(items)), 1))

    def _format(self) -> Amounts:
        return Amounts(self._named, most=1, only_tokens=True)


@final
class ProbabilisticCoverage(_Separable, name="probabilistic coverage"):
    """Coverage in which an item covers each token by chance: the value is the expected weight covered.

    An item maps tokens to probabilities, or is a vector or a sparse row of them. The chances are taken to be
    independent.

    Args:
        weights: The weight of each token, as a mapping, or as a sequence by column.
        default_weight: The weight of any other token.

    >>> ProbabilisticCoverage().value([{"jazz": 0.5}, {"jazz": 0.5, "park": 1}])
    1.75
    """

    _curve = "chance"

    def __init__(self, weights: Weights | None = None, default_weight: float = 1.0) -> None:
        super().__init__(weights, default_weight)

    def value(self, items: Sequence[Any]) -> float:
        covered: defaultdict[Any, float] = defaultdict(float)
        for item in self._format().rows(items):
            for token, chance in amounts_of(item, self._named).items():
                covered[token] += (1 - covered[token]) * chance
        return self._weighted(covered)

    def _format(self) -> Amounts:
        return Amounts(self._named, most=1)


@final
class FeatureBased(_Separable, name="feature-based"):
    """Picks items with much of many features, where more of the same feature counts for ever less.

    The value is the sum, over the features, of a concave function of the items' total. An item maps features to
    non-negative amounts, or is a vector or a sparse row of them, or a list of strings to count.

    Args:
        concave: "sqrt" for the square root of a total, or "log" for log(1 + total).
        weights: The weight of each feature, as a mapping, or as a sequence by column.
        default_weight: The weight of any other feature.

    >>> FeatureBased("sqrt").value([[9, 0], [7, 1]])
    5.0
    """

    def __init__(self, concave: str = "sqrt", weights: Weights | None = None, default_weight: float = 1.0) -> None:
        if concave not in ("sqrt", "log"):
            raise ValueError(f"concave must be sqrt or log, not {concave!r}")
        super().__init__(weights, default_weight)
        self._curve = concave

    def parameters(self) -> dict[str, Any]:
        return {"concave": self._curve, **super().parameters()}

    def value(self, items: Sequence[Any]) -> float:
        totals: defaultdict[Any, float] = defaultdict(float)
        for item in self._format().rows(items):
            for feature, amount in amounts_of(item, self._named).items():
                totals[feature] += amount
        concave = math.sqrt if self._curve == "sqrt" else math.log1p
        return self._weighted({feature: concave(total) for feature, total in totals.items()})

    def _format(self) -> Amounts:
        return Amounts(self._named)
