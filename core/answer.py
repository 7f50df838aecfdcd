"""A window's result while its items are still bytes. Shards exchange these, and `Summary` is made from one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rollsieve.selector import Doubt, Pick, Rise
from rollsieve.settings import Settings
from rollsieve.summaries import NO_KEY as NO_KEY
from rollsieve.summaries import SummaryMaker, ids_of
from rollsieve.summary import Summary

Id = int | str


class Answer(NamedTuple):
    """A window and its `Choice`. `before` has the ids of the answer before this one. Shards store these fields."""

    start: int
    end: int
    events: int
    picks: Sequence[Pick]
    bound: float
    singles: Sequence[float]
    before: Sequence[Id]
    counts: Sequence[int] = ()
    themes: Sequence[tuple[int, int]] = ()
    rising: Sequence[Rise] = ()
    audience: int = 0
    doubt: Doubt | None = None

    @property
    def value(self) -> float:
        return math.fsum(gain for _, gain, _ in self.picks)

    def ids(self) -> list[Id]:
        return ids_of(self.picks)

    def summary(self, settings: Settings, key: bytes = NO_KEY, salt: bytes = b"") -> Summary:
        """For one answer. A `SummaryMaker` is quicker over several of a key."""
        return SummaryMaker(settings, key, salt).summary(self)
