"""What takes events, in order, after a shuffle: one key's sketch, a group of keys, or the merger of a key's shards."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import ClassVar, Self, TypeVar

from rollsieve.encoding.columns import Batch
from rollsieve.objectives.failures import Handler, forgiven
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.packing.buffer import KeyedBatch
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.summary import Summary
from rollsieve.times import UNTIMED

# A shard gives its answer as a batch for the merging stage, under the key that all its siblings share.
Result = Summary | SkippedEvent | KeyedBatch

CHUNK = 32  # results
T = TypeVar("T")


def chunks(results: Iterable[Result]) -> Iterator[list[Result]]:
    """With small keys, a run takes a fifth longer if each summary is passed on before the next is made."""
    remaining = iter(results)
    while chunk := list(islice(remaining, CHUNK)):
        yield chunk


@dataclass
class Progress:
    """What a stage must know even when it holds nothing.

    Attributes:
        closed: Events before this time can no longer go in.
        horizon: Of a shard: it must close every window that ends by then. See `shard`.
    """

    closed: int = UNTIMED
    horizon: int = UNTIMED


class Stage(ABC):
    DELAY: ClassVar[int] = 0  # how many milliseconds after the first stage its timers fire

    def __init__(self, config: OperatorConfig, key: bytes, serialized: bytes, progress: Progress) -> None:
        """`key` is the shuffle's, and `serialized` what `to_bytes` gave, or nothing. It keeps `progress` current."""
        self._config, self._key, self._progress = config, key, progress

    @classmethod
    def bounded(cls, config: OperatorConfig, key: bytes) -> Self:
        """A stage that will see all of the key's events without being stored."""
        return cls(config, key, b"", Progress())

    @staticmethod
    def absorbs_early(config: OperatorConfig) -> bool:
        """Whether it may be fed a slide's first events before the slide is complete."""
        return False

    @staticmethod
    @abstractmethod
    def late(config: OperatorConfig, key: bytes, progress: Progress, batch: Batch, cause: str) -> list[SkippedEvent]:
        """Takes the events that have come too late to be fed."""

    @abstractmethod
    def feed(self, batch: Batch) -> Iterator[Result]: ...

    @abstractmethod
    def advance(self, now: int) -> Iterator[Result]:
        """The watermark has passed `now`, and the lateness."""

    @abstractmethod
    def next_due(self) -> int | None:
        """When there is something to do even if no event comes."""

    def items_held(self) -> int | None:
        return None

    def heap_bytes(self) -> int | None:
        """About how much memory the items took when they were last stored."""
        return None

    @abstractmethod
    def to_bytes(self) -> bytes:
        """Ends the work of this stage: another may now carry on with what it held."""


@dataclass(frozen=True)
class Gauges:
    """The callbacks behind the operator's metrics, through which the runner-free classes report their work.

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
