"""What a pipeline has decided before it runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from rollsieve.objectives.base import Objective
from rollsieve.pipelines.inputs.events import Data, Reject
from rollsieve.times import UNTIMED


@dataclass(frozen=True)
class Task:
    """
    Attributes:
        item: Gives what the objective reads, from an event's data.
        start: Events before this time are not part of the stream.
        notes: What the user should know of the plan.
        inputs: Further files that it has read, which no output may overwrite.
        rejects: Their unusable rows.
    """

    objective: Objective
    item: Callable[[Data], Any]
    start: int = UNTIMED
    notes: Sequence[str] = ()
    inputs: Sequence[str] = ()
    rejects: Sequence[Reject] = ()
