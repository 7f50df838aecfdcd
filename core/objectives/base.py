"""The interface that every objective implements."""

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from rollsieve.encoding import plain
from rollsieve.encoding.envelope import StateError
from rollsieve.objectives.failures import Guarded
from rollsieve.objectives.formats import ItemFormat, PlainValues
from rollsieve.objectives.oracle import Oracle
from rollsieve.objectives.python_oracle import PythonOracle


class Objective:
    """What makes a summary good: a function of a set of items. Extend it to write an objective of your own.

    The guarantees hold only if it is monotone and submodular: adding an item never hurts, and helps less in a larger
    set. `check_objective` looks for a counterexample. Your objective runs under the same compiled algorithms as the
    built-in ones, at the speed of Python.

    Override `value` or, where a gain is cheaper than two values, override `start`, `gain` and `add`. Items must be
    plain data, and no method may change them. A plain function of a list of items also serves as an objective.

    >>> class Loudest(Objective):
    ...     def value(self, items):
    ...         return max((item["volume"] for item in items), default=0)
    >>> Loudest().gain([{"volume": 3}], {"volume": 5})
    2
    >>> class BestPerGenre(Objective):
    ...     def start(self):
    ...         return {}
    ...     def gain(self, best, film):
    ...         return max(film["stars"] - best.get(film["genre"], 0), 0)
    ...     def add(self, best, film):
    ...         return best | {film["genre"]: max(film["stars"], best.get(film["genre"], 0))}
    >>> BestPerGenre().value([{"genre": "noir", "stars": 3}, {"genre": "noir", "stars": 5}])
    5.0
    """

    def value(self, items: Sequence[Any]) -> float:
        """What the items are worth together. No items must be worth 0.

        Args:
            items: A set of items, as a list.
        """
        if type(self).gain is Objective.gain:
            raise TypeError(f"{type(self).__name__} must override either value, or start, gain and add")
        state, total = self.start(), 0.0
        for item in items:
            total += self.gain(state, item)
            state = self.add(state, item)
        return total

    def start(self) -> Any:
        """A new state that stands for the empty set. By default a state is the list of items."""
        return []

    def gain(self, state: Any, item: Any) -> float:
        """What the item would add to the set. It must leave the state as it is.

        Args:
            state: What `start` or `add` returned, which stands for a set.
            item: An item that may join the set.
        """
        return self.value([*state, item]) - self.value(state)

    def add(self, state: Any, item: Any) -> Any:
        """Returns the state with the item added. It may change and return the one given.

        Args:
            state: What `start` or `add` returned, which stands for a set.
            item: An item that may join the set.
        """
        return [*state, item]

    def parameters(self) -> Any:
        """Plain data that tells this objective from others of its class. State opens only with equal parameters."""
        return None

    def _format(self) -> ItemFormat:
        return PlainValues(self._try)

    def _try(self, item: Any) -> float:
        """The item's own value. Some faults show only against a set, so it is also tried against itself."""
        value = self.gain(self.start(), item)
        if value > 0:
            guarded = Guarded(self)
            guarded.gain(guarded.add(self.start(), item), item)
        return value

    def _oracle(self) -> Oracle:
        return PythonOracle(Guarded(self))


ObjectiveLike = Objective | Callable[[list[Any]], float]


class Compiled(Objective):
    """An objective with an oracle of its own. State names it by `name`, which must therefore never change."""

    by_name: ClassVar[dict[str, type["Compiled"]]] = {}
    _name: ClassVar[str]

    def __init_subclass__(cls, name: str | None = None) -> None:
        if hasattr(cls, "_name"):
            raise TypeError(f"{cls.__name__} extends a compiled objective, which would ignore it; extend Objective")
        if name is not None:
            cls._name, cls.by_name[name] = name, cls

    def parameters(self) -> dict[str, Any]:
        """The arguments that make this objective again."""
        return {}

    @classmethod
    def _from_parameters(cls, parameters: Any) -> "Compiled":
        return cls(**parameters)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Compiled) and plain.pack(describe(self)) == plain.pack(describe(other))

    def __hash__(self) -> int:
        return hash(self._name)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r:.60}" for name, value in self.parameters().items())
        return f"{type(self).__name__}({arguments})"


class _Function(Objective):
    def __init__(self, function: Callable[[list[Any]], float]) -> None:
        self.function = function

    def value(self, items: Sequence[Any]) -> float:
        return self.function(list(items)) if len(items) else 0.0

    def start(self) -> Any:
        return [], 0.0

    def gain(self, state: Any, item: Any) -> float:
        return float(self.function([*state[0], item]) - state[1])

    def add(self, state: Any, item: Any) -> Any:
        return [*state[0], item], self.function([*state[0], item])


def as_objective(objective: ObjectiveLike) -> Objective:
    """A function is never called on no items, which are worth 0."""
    if not isinstance(objective, Objective):
        if isinstance(objective, type) or not callable(objective):
            wanted = "an instance of Objective, such as Coverage(), or a function"
            raise TypeError(f"objective must be {wanted}, not {objective!r}")
        return _Function(objective)
    if type(objective).value is Objective.value and type(objective).gain is Objective.gain:
        raise TypeError(f"{type(objective).__name__} must override either value, or start, gain and add")
    return objective


def describe(objective: Objective) -> list[Any]:
    """Its name and parameters, as state holds them."""
    if isinstance(objective, Compiled):
        return [objective._name, objective.parameters()]
    source = objective.function if isinstance(objective, _Function) else type(objective)
    return [f"user:{getattr(source, '__name__', type(source).__name__)}", objective.parameters()]


def rebuild(described: Sequence[Any]) -> Objective:
    name, parameters = described
    if name not in Compiled.by_name:
        raise StateError(f"the state was made with the objective {name}; pass it to from_bytes again")
    return Compiled.by_name[name]._from_parameters(parameters)


def non_negative(value: object, name: str) -> float:
    if not (isinstance(value, numbers.Real) and math.isfinite(value) and 0 <= float(value) <= 1e100):
        raise ValueError(f"{name} must be a number from 0 to 1e100, not {value!r}")
    return float(value)
