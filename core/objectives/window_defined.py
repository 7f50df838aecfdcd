"""What the objectives share whose value depends on all the events of the window."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollsieve.affinities.kinds import Affinities
from rollsieve.affinities.table import SimilarityTable
from rollsieve.encoding.columns import Batch, Column
from rollsieve.objectives.base import Compiled
from rollsieve.windows import MOST_EVENTS, whole_number

SAMPLED_NAMES = "Reach, Exemplars and FrequentTokens"
MOST_SAMPLE = 1 << 20
MOST_SLIDES = 100  # beyond these, the default sample shrinks no further


class Points(NamedTuple):
    """Distinct items that stand for a window.

    Attributes:
        weights: For how many events each stands. It is 0 for a point that is only a candidate.
        surplus: The part of that weight which stands for other events, which only resemble the point. A pick gets no
            credit for it, or any event would seem typical merely for being in the sample.
    """

    events: Batch
    weights: NDArray[np.float64]
    surplus: NDArray[np.float64]


class Counting(NamedTuple):
    """When events with the same features are counted, and not estimated from the sample.

    Attributes:
        share: If they have this much of the window, or if a slide has many copies of one.
        tolerance: Unless every such estimate is within this share of its count anyway.
        any_repeats: Whether they pass for copies even if their times or ids differ.
    """

    share: float
    tolerance: float
    any_repeats: bool


class Sampled(Compiled):
    """An objective that is estimated on a sample of the window.

    Attributes:
        sample: None leaves it to `sampling`.
        units: What is sampled.
    """

    units = "events"

    def __init__(self, sample: int | None = None) -> None:
        self.sample = None if sample is None else whole_number(sample, "sample", MOST_SAMPLE)

    def parameters(self) -> dict[str, Any]:
        return {"sample": self.sample}


class WindowDefined(Sampled):
    """The sum, over the window's events, of how well the items represent each."""

    _HELD: int  # how many events a key holds at most, by default
    counting = Counting(share=0.04, tolerance=0.05, any_repeats=False)

    def sampling(self, slides: int, most_events: float, whole_window: bool) -> "Sampling":
        """By default, the largest sample that leaves no more than `_HELD` events in a key's state.

        `most_events` is how many a window can have. Stored samples depend on these sizes.
        """
        if whole_window:
            return Sampling(self, MOST_EVENTS, 0)

        def held(size: int) -> int:
            """The closed slides hold 1, 1/2, ... of a sample, and the open one a sample and some events that wait."""
            shares = [1.25, *(1 / age for age in range(1, min(slides, MOST_SLIDES)))]
            return math.ceil(math.fsum(min(size * share, most_events / len(shares)) for share in shares))

        size = self.sample or bisect_right(range(1, self._HELD + 1), self._HELD, key=held)
        return Sampling(self, size, self._prominent(size))

    def _prominent(self, size: int) -> int:
        return 0

    def value(self, items: Sequence[Any], window: Sequence[Any] | None = None) -> float:
        """The exact value of the items in a window.

        Args:
            items: The picks.
            window: The items of all the window's events. It must be given.
        """
        if window is None:
            raise TypeError(f"{type(self).__name__} has a value only in a window: call value(items, window)")
        return self._value(items, window) if len(items) and len(window) else 0.0

    def _value(self, items: Sequence[Any], window: Sequence[Any]) -> float:
        raise NotImplementedError

    def ceilings(self, features: Column) -> NDArray[np.int64]:
        """The most that each event can add to the value of any set."""
        return np.ones(len(features), np.int64)

    def most_candidates(self, points: int, whole_window: bool) -> int:
        return points

    def affinities(self, features: Column, keys: NDArray[np.uint64], table: SimilarityTable) -> Affinities:
        """Among points with these features and distinct keys. A key's `table` may spare work from its last window."""
        raise NotImplementedError

    def landmarks(self, points: Points, picks: NDArray[np.int64]) -> NDArray[np.int64]:
        """For each pick, the point by which a person would know it again."""
        return picks

    def describe_picks(self, points: Points, picks: NDArray[np.int64]) -> list[tuple[int, bytes, bytes, bytes]]:
        """Their events, as a summary is to show them."""
        return list(points.events.take(picks))


class Sampling(NamedTuple):
    """`prominent` is how many of the events with the highest ceilings are kept as candidates, beside the sample."""

    objective: WindowDefined
    size: int
    prominent: int
