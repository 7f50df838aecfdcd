"""The summary of a stream from which nothing ever expires."""

from collections.abc import Iterable
from typing import Any

from rollsieve.encoding.envelope import StateError
from rollsieve.objectives.base import ObjectiveLike
from rollsieve.sliding import SlidingSummary
from rollsieve.summary import Summary
from rollsieve.windows import MOST_EVENTS, GrowingWindow


class StreamAllThresholds:
    """Keeps the k items that best represent everything seen so far: Algorithm 1 of Epasto et al.

    The summary is worth at least (1/2 - epsilon) of the best k items. The arguments and methods are as for
    `SlidingSummary`. For regular summaries, and in Beam, use a `GrowingWindow` instead.

    >>> from rollsieve import Coverage
    >>> stream = StreamAllThresholds(Coverage(), k=2)
    >>> stream.extend([["a"], ["a", "b", "c"], ["d"]])
    >>> stream.summary().value
    4.0
    """

    def __init__(self, objective: ObjectiveLike, k: int, *, epsilon: float = 0.1, refine: bool = True) -> None:
        self._sliding = SlidingSummary(objective, k, GrowingWindow(MOST_EVENTS), epsilon=epsilon, refine=refine)

    def extend(self, items: Any, times: Iterable[Any] | None = None, ids: Iterable[int | str] | None = None) -> None:
        self._sliding.extend(items, times, ids)

    def summary(self) -> Summary:
        """`entered` and `left` compare with the last call."""
        return self._sliding._so_far()

    @property
    def items_held(self) -> int:
        return self._sliding.items_held

    def to_bytes(self) -> bytes:
        return self._sliding.to_bytes()

    @classmethod
    def from_bytes(cls, data: bytes, objective: ObjectiveLike | None = None) -> "StreamAllThresholds":
        restored = cls.__new__(cls)
        restored._sliding = SlidingSummary.from_bytes(data, objective)
        if restored._sliding._sketch.settings.grid.slide != MOST_EVENTS:
            raise StateError("these bytes are of a sliding window; open them with SlidingSummary.from_bytes")
        return restored
