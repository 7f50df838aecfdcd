"""The summary of a stream from which nothing ever expires."""

from collections.abc import Iterable
from typing import Any

from rollsieve.encoding.envelope import StateError
from rollsieve.objectives.base import ObjectiveLike
from rollsieve.sliding import SlidingSummary
from rollsieve.summary import Summary
from rollsieve.windows import MOST_EVENTS, GrowingWindow


class StreamAllThresholds:
    """Keeps the k items that best represent everything seen so far, and gives a summary when asked.

    It is Algorithm 1 of Epasto et al., whose summary is worth at least (1/2 - epsilon) of the best k items. For regular
    summaries, and in Beam, use a `GrowingWindow` instead.

    Args:
        objective: What makes a summary good: an `Objective`, or a function of a list of items.
        k: The most items in a summary.
        epsilon: The slack in the guarantee. A smaller one costs time and memory.
        refine: Whether to improve each answer by greedy and swaps. False gives the paper's own answer.

    >>> from rollsieve import Coverage
    >>> stream = StreamAllThresholds(Coverage(), k=2)
    >>> stream.extend([["a"], ["a", "b", "c"], ["d"]])
    >>> stream.summary().value
    4.0
    """

    def __init__(self, objective: ObjectiveLike, k: int, *, epsilon: float = 0.1, refine: bool = True) -> None:
        self._sliding = SlidingSummary(objective, k, GrowingWindow(MOST_EVENTS), epsilon=epsilon, refine=refine)

    def extend(self, items: Any, times: Iterable[Any] | None = None, ids: Iterable[int | str] | None = None) -> None:
        """Adds the items.

        Args:
            items: What the objective reads, in any form that `SlidingSummary.extend` takes.
            times: The items' times, which only go into the summary.
            ids: Strings or integers. By default an item's id is its position in the stream, from 0.
        """
        self._sliding.extend(items, times, ids)

    def summary(self) -> Summary:
        """The summary of all items so far. Its `entered` and `left` compare with the last call."""
        return self._sliding._so_far()

    @property
    def items_held(self) -> int:
        """How many distinct items are in memory."""
        return self._sliding.items_held

    def to_bytes(self) -> bytes:
        """The whole state, in a versioned format that later releases will read."""
        return self._sliding.to_bytes()

    @classmethod
    def from_bytes(cls, data: bytes, objective: ObjectiveLike | None = None) -> "StreamAllThresholds":
        """Carries on from stored state, or raises `StateError`.

        Args:
            data: What `to_bytes` returned, in this release or an earlier one.
            objective: Needed only for an objective of your own, which is not in the bytes.
        """
        restored = cls.__new__(cls)
        restored._sliding = SlidingSummary.from_bytes(data, objective)
        if restored._sliding._sketch.settings.grid.slide != MOST_EVENTS:
            raise StateError("these bytes are of a sliding window; open them with SlidingSummary.from_bytes")
        return restored
