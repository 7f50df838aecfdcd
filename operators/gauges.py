"""What the runner-free classes report of their work."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from rollsieve.objectives.failures import Handler, forgiven
from rollsieve.operators.config import OperatorConfig

T = TypeVar("T")


@dataclass(frozen=True)
class Gauges:
    """The callbacks behind the operator's metrics.

    Attributes:
        state_bytes: Told the stored size of a key's whole state, its waiting events included.
        heap_bytes: Told about how much memory a sketch's items take while it is open.
        items_held: Told how many items a sketch holds.
        failed_gain: Told each time that a user's objective raises on items which it had accepted.
    """

    state_bytes: Callable[[int], object]
    heap_bytes: Callable[[int], object]
    items_held: Callable[[int], object]
    failed_gain: Handler

    def guarded(self, config: OperatorConfig, work: Iterator[T]) -> Iterator[T]:
        """The work, in which a failed gain goes to `failed_gain`, and then counts as 0."""
        return forgiven(work, self.failed_gain) if config.settings.item_format.fallible else work
