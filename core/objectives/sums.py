"""Objectives made of others."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.columns import Column
from rollsieve.objectives.base import Compiled, ObjectiveLike, as_objective, describe, non_negative, rebuild
from rollsieve.objectives.composed_oracles import ScoreOracle, SumOracle
from rollsieve.objectives.containers import as_values
from rollsieve.objectives.formats import ItemFormat
from rollsieve.objectives.oracle import Oracle
from rollsieve.objectives.window_defined import SAMPLED_NAMES, Sampled

Field = str | int | None


@final
class Score(Compiled, name="score"):
    """Picks the highest scores: each item is a non-negative number, and the value is their sum.

    In a `WeightedSum` it rewards relevance or popularity.

    >>> Score().value([2, 0.5])
    2.5
    """

    def value(self, items: Sequence[Any]) -> float:
        return math.fsum(items)

    def _format(self) -> ItemFormat:
        return _Scores()

    def _oracle(self) -> Oracle:
        return ScoreOracle()


@final
class WeightedSum(Compiled, name="weighted sum"):
    """Adds up several objectives, such as the coverage of tags and a score.

    Such a sum is monotone and submodular too, so the guarantees hold for it. `Exemplars`, `FrequentTokens` and another
    `WeightedSum` cannot be terms.

    Args:
        terms: Each is (weight, objective, field), which reads that field of the item, or (weight, objective), which
            reads the item itself. A field is a name or a position, and a weight must not be negative.

    >>> from rollsieve import Coverage
    >>> both = WeightedSum([(1, Coverage(), "tags"), (0.1, Score(), "likes")])
    >>> both.value([{"tags": ["a", "b"], "likes": 20}, {"tags": ["b"], "likes": 5}])
    4.5
    """

    def __init__(self, terms: Iterable[tuple[float, ObjectiveLike] | tuple[float, ObjectiveLike, Field]]) -> None:
        self._terms = []
        for term in terms:
            if not (isinstance(term, Sequence) and len(term) in (2, 3) and isinstance((*term, None)[2], Field)):
                raise TypeError(f"a term must be (weight, objective) or (weight, objective, field), not {term!r}")
            field: Any = (*term, None)[2]
            self._terms.append((non_negative(term[0], "a term's weight"), as_objective(term[1]), field))
        if not self._terms or any(isinstance(objective, WeightedSum) for _, objective, _ in self._terms):
            raise ValueError("a WeightedSum needs at least one term, and none may be a WeightedSum itself")
        if any(isinstance(objective, Sampled) for _, objective, _ in self._terms):
            raise ValueError(f"{SAMPLED_NAMES} are estimated on a sample, and cannot be terms of a sum")

    def parameters(self) -> dict[str, Any]:
        return {"terms": [[weight, describe(objective), field] for weight, objective, field in self._terms]}

    @classmethod
    def _from_parameters(cls, parameters: Any) -> "WeightedSum":
        return cls((weight, rebuild(described), field) for weight, described, field in parameters["terms"])

    def value(self, items: Sequence[Any]) -> float:
        items = as_values(items)
        return math.fsum(w * objective.value([_part(item, f) for item in items]) for w, objective, f in self._terms)

    def _format(self) -> ItemFormat:
        return _Parts([(objective._format(), field) for _, objective, field in self._terms])

    def _oracle(self) -> Oracle:
        return SumOracle([term[0] for term in self._terms], tuple(term[1]._oracle() for term in self._terms))


def _part(item: Any, field: Field) -> Any:
    try:
        if isinstance(field, int) and isinstance(item, dict) and all(isinstance(name, str) for name in item):
            return list(item.values())[field]  # as a row of an Arrow struct comes
        if isinstance(field, str) and not isinstance(item, Mapping) and _is_record(item):
            return getattr(item, field)
        return item if field is None else item[field]
    except (LookupError, TypeError, AttributeError):
        raise ValueError(f"the item has no field {field!r}") from None


def _is_record(item: Any) -> bool:
    """Named tuples, Beam rows, dataclasses and protobuf messages have their fields as attributes."""
    return hasattr(item, "_asdict") or not hasattr(item, "__getitem__")


class _Scores(ItemFormat):
    def pack(self, item: Any) -> bytes:
        return np.float64(non_negative(as_values(item), "a score")).tobytes()


class _Parts(ItemFormat):
    """Laid out as `SumOracle` reads them."""

    def __init__(self, parts: list[tuple[ItemFormat, Field]]) -> None:
        self._parts = parts
        self.uniform = any(format.uniform for format, _ in parts)
        self.fallible = any(format.fallible for format, _ in parts)

    def pack(self, item: Any) -> bytes:
        packed = [format.pack(_part(item, field)) for format, field in self._parts]
        return np.array(list(map(len, packed)), np.int64).tobytes() + b"".join(p + bytes(-len(p) % 8) for p in packed)

    def dimensions(self, features: Column) -> NDArray[np.int64]:
        """One number that differs wherever the size of any uniform part does."""
        words, heads = np.frombuffer(features.values, np.int64), np.frombuffer(features.offsets, np.int64)[:-1] // 8
        dimensions = np.zeros(len(features), np.int64)
        for number, (format, _) in enumerate(self._parts):
            if format.uniform:
                dimensions = (dimensions * 1_000_003 + words[heads + number]) % (2**41 - 1)
        return dimensions

    def dimensions_of(self, features: bytes) -> int:
        return int(self.dimensions(Column.of([features]))[0])

    def wrong_dimensions(self, found: int, expected: int) -> str:
        return "a vector in the item is not as long as those before it"
