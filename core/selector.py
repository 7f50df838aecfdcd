"""What a `Sketch` asks of whatever holds its window's events and chooses among them.

| Selector            | Holds                                                   | For                           |
|---------------------|---------------------------------------------------------|-------------------------------|
| `AlgorithmSelector` | What the smooth histogram, or another algorithm, keeps  | Functions of the picks alone  |
| `SampleSelector`    | A sample of the events                                  | `Exemplars`, `FrequentTokens` |
| `ReachSelector`     | A sample of the users, with the ids that each has had   | `Reach`                       |
"""

import enum
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.columns import Batch
from rollsieve.excluded import Excluded

FEWEST_SAMPLED = 25  # behind the median pick, whose count then has a standard error of a fifth
FEWEST_LONE = 3  # picks that were sampled only once. By Good and Turing's argument, others like them were missed.
PackedEvent = tuple[int, bytes, bytes, bytes]  # as `Batch` has it
Pick = tuple[int, float, PackedEvent]  # with its position and its gain


class Doubt(enum.Enum):
    """Why a sample may have been too small for its summary."""

    ROUGH = (
        "most picks rest on fewer than {fewest} sampled {units} each. So their counts are rough and tend to be too "
        "high, and better picks may have been missed"
    )
    SHORT = "a summary has fewer than k = {k:,} picks only because its sample has no further ones to offer"

    def warning(self, k: int, sample: int, units: str) -> str:
        cause = self.value.format(fewest=FEWEST_SAMPLED, units=units, k=k)
        return f"{cause}. The sample is {sample:,} {units}: raise it with sample= or --sample, or lower k."


def doubt_about(support: NDArray[np.float64], has_room: bool) -> Doubt | None:
    """`support` is each pick's count squared over its variance: in effect, on how many sampled units it rests.

    `has_room` says that only a lack of candidates has kept the summary from having more picks.
    """
    if has_room and np.count_nonzero(support < 2) >= FEWEST_LONE:
        return Doubt.SHORT
    return Doubt.ROUGH if 2 * np.count_nonzero(support < FEWEST_SAMPLED) > len(support) else None


class Rise(NamedTuple):
    position: int
    event: PackedEvent
    recent: int
    expected: float


class Choice(NamedTuple):
    """A selector's part of a window's answer.

    Attributes:
        picks: The best first.
        bound: No picks could be worth more.
        singles: The window's largest single values, from which shards make a common bound.
        counts: For each pick, the events that it stands for or the users that it reaches, if that is known.
        themes: Each with its count: the picks' in their order, and then others.
        audience: The window's distinct users, if that is known.
        doubt: Why the sample may have been too small.
    """

    picks: Sequence[Pick] = ()
    bound: float = 0.0
    singles: Sequence[float] = ()
    counts: Sequence[int] = ()
    themes: Sequence[tuple[int, int]] = ()
    rising: Sequence[Rise] = ()
    audience: int = 0
    doubt: Doubt | None = None


class Selector(Protocol):
    """A *position* is an event's number in its key's stream."""

    excluded: Excluded  # which are in no pick and no rise

    @property
    def evaluations(self) -> int:
        """How many single values and gains it has worked out."""

    def open_slide(self, number: int) -> None:
        """The next event is the first of a slide, so a window may start at it."""

    def feed(self, batch: Batch, start: int, stop: int, position: int, size: int = 0, slide: int = 0) -> int:
        """Takes rows `start` to `stop`, the first of which has the position. Returns how many events they stand for.

        Given the `size` and `slide` of a count window, it also opens and expires the slides on the way.
        """

    def expire(self, start: int) -> None:
        """Forgets the events before this position, at which a slide starts."""

    def answer(self, first: int, position: int, end: int) -> Choice:
        """For the events from `first` up to `position`, whose window ends at the time or position `end`."""

    def take_over(self, other: Self, end: int) -> None:
        """Prepares a new selector to give one more answer in the other's place, for a count window that ends there."""

    def items_held(self) -> int: ...

    def dump(self) -> tuple[Batch, list[Any]]:
        """The events held, and the structure that refers to them."""

    def load(self, batch: Batch, structure: list[Any]) -> None:
        """The inverse of `dump`, on a new selector."""
