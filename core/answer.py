"""A window's result while its items are still bytes. Shards exchange these, and `Summary` is made from one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rollsieve.algorithms.choice import Pick
from rollsieve.settings import Settings
from rollsieve.summaries import NO_KEY as NO_KEY
from rollsieve.summaries import SummaryMaker, ids_of
from rollsieve.summary import Summary
from rollsieve.trends.rising import Rise

Id = int | str


class Answer(NamedTuple):
    """`singles` are the window's largest single values, and `before` the ids in the answer before this one."""

    start: int
    end: int
    events: int
    picks: Sequence[Pick]
    bound: float
    singles: Sequence[float]
    before: Sequence[Id]
    stands_for: Sequence[int] = ()
    themes: Sequence[tuple[int, int]] = ()  # with what each stands for: the picks' in their order, and then others
    rising: Sequence[Rise] = ()

    @property
    def value(self) -> float:
        return math.fsum(gain for _, gain, _ in self.picks)

    def ids(self) -> list[Id]:
        return ids_of(self.picks)

    def summary(self, settings: Settings, key: bytes = NO_KEY, salt: bytes = b"") -> Summary:
        """For one answer. A `SummaryMaker` is quicker over several of a key."""
        return SummaryMaker(settings, key, salt).summary(self)
