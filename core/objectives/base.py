"""The interface that every objective implements."""

from collections.abc import Sequence
from typing import Any

from rollsieve.objectives.formats import ItemFormat, PlainValues
from rollsieve.objectives.oracle import Oracle
from rollsieve.objectives.python_oracle import PythonOracle


class Objective:
    """A monotone submodular function of a set of items: adding an item never hurts, and helps less in a larger set.

    The guarantees hold only for such functions. To write one, override `value`:

    >>> class Loudest(Objective):
    ...     def value(self, items):
    ...         return max((item["volume"] for item in items), default=0)
    >>> Loudest().gain([{"volume": 3}], {"volume": 5})
    2

    or, where a gain is cheaper than two values, override `start`, `gain` and `add`. Items must be plain data, and
    no method may change them.
    """

    def value(self, items: Sequence[Any]) -> float:
        """What the items are worth together; 0 for none."""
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
        """What the item would add to the set. Leaves the state as it is."""
        return self.value([*state, item]) - self.value(state)

    def add(self, state: Any, item: Any) -> Any:
        """Returns the state with the item added. It may change and return the one given."""
        return [*state, item]

    def parameters(self) -> Any:
        """Plain data that tells this objective from others of its class. State opens only with equal parameters."""
        return None

    def _format(self) -> ItemFormat:
        return PlainValues(lambda item: self.gain(self.start(), item))

    def _oracle(self) -> Oracle:
        return PythonOracle(self)
