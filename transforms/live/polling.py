"""What an engine needs of a topic, whichever the engine and the topic."""

import gc
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from apache_beam.metrics import Metrics
from numpy.typing import NDArray

from rollsieve.operators.outputs import NAMESPACE
from rollsieve.times import EARLIEST, UNTIMED, format_millis, wall_clock
from rollsieve.transforms.live.gaps import Gap
from rollsieve.transforms.live.messages import DeadLetter, Message, Messages
from rollsieve.transforms.live.status import BOARD, ReaderStatus
from rollsieve.transforms.live.watermark import Times, times_of
from rollsieve.windows import Grid

# A schema is inferred from a backlog's first messages. A quiet topic has a patience to bring the fewest, and
# `SAMPLE_WAIT` milliseconds if they leave doubt.
SAMPLE_FEWEST, SAMPLE_MOST, SAMPLE_WAIT = 50, 1000, 60_000
MANY = 500  # messages in a poll, from which the garbage collector is paused for it

Topic = TypeVar("Topic")


class Decoded(NamedTuple):
    """What became of some messages: elements with their times, and for each message its time or why it has none.

    Attributes:
        exempt: The messages that are no dead letters whatever their times: a filter has left them out, or later steps
            judge them.
        left_out: How many a filter has left out.
    """

    elements: list[tuple[Any, int]]
    outcomes: list[int | str]
    exempt: NDArray[np.bool_] | bool = False
    left_out: int = 0


MessageDecoder = Callable[[Sequence[Message]], Decoded]


class InferringDecoder(ABC):
    """A `MessageDecoder` that infers its schema from a sample of the first messages.

    Attributes:
        schema: Plain data, which is saved with the position. None until it is inferred.
    """

    schema: Any = None

    @abstractmethod
    def __call__(self, messages: Sequence[Message]) -> Decoded: ...

    @abstractmethod
    def infer(self, sample: Sequence[Message], last_chance: bool) -> None:
        """May decline a sample that leaves doubt."""

    def restore(self, schema: Any) -> None:
        """Goes on with one that was saved."""
        self.schema = schema


@dataclass
class SampleWait:
    """A poller's wait for enough messages to infer from. `since` is when the first came."""

    patience: int
    since: int | None = None

    def is_over(self, decoder: InferringDecoder, sample: Sequence[Message], now: int) -> bool:
        """Offers the decoder all that has come so far, if it is time to."""
        if not sample:
            return False
        self.since = self.since or now
        last_chance = len(sample) >= SAMPLE_FEWEST or now >= self.since + SAMPLE_WAIT
        if last_chance or now >= self.since + self.patience:
            decoder.infer(sample, last_chance)
        return last_chance or decoder.schema is not None


@dataclass(frozen=True)
class Horizon:
    """What a watermark means for the time windows behind a source.

    Attributes:
        slowest: The longest slide, if the grid stands for several.
    """

    grid: Grid
    lateness: int
    slowest: int = 0

    def closed(self, watermark: int) -> int:
        """The end of the last window that has closed. Earlier events are late."""
        return UNTIMED if watermark == UNTIMED else self.grid.last_end(watermark - self.lateness)


@dataclass(frozen=True)
class ReaderSpec(Generic[Topic]):
    """All that a source is told, by the arguments of a public transform or by the command line.

    Attributes:
        start: The time of publication to begin at. None for all that there is.
        horizon: If given, late messages are dead letters.
    """

    topic: Topic
    decoder: MessageDecoder
    start: int | None
    patience: int
    horizon: Horizon | None = None


class Delivery(NamedTuple):
    """One poll's yield. It travels as one element, which is far cheaper for a source than one per event."""

    events: list[tuple[Any, int]]
    dead_letters: list[DeadLetter]


class Poller(ABC):
    """An open connection to a topic, or to one reader's share of it."""

    @abstractmethod
    def poll(self, seconds: float) -> Delivery:
        """Waits at most about that long."""

    @abstractmethod
    def watermark(self) -> int: ...

    @abstractmethod
    def close(self) -> None: ...

    def lag(self) -> int | None:
        """How many messages wait to be read, if the broker tells."""
        return None

    def obstacle(self) -> str | None:
        """What holds the watermark, if it is known to be held. It completes "waiting for"."""
        return None

    def gaps(self) -> Sequence[Gap]:
        return ()


class ResumablePoller(Poller):
    behind = False  # whether the last poll left a backlog

    @abstractmethod
    def position(self) -> bytes:
        """All that is needed to go on from here in another process."""

    @abstractmethod
    def resume(self, position: bytes | None) -> None:
        """Goes on from there, or from the start, over the connections that it has."""

    def is_warming_up(self) -> bool:
        """Whether it still waits for the first messages from its position."""
        return False


def deliver(
    messages: Sequence[Message], decoder: MessageDecoder, topic: str, late_before: int | Times = UNTIMED
) -> tuple[Delivery, Times]:
    """The delivery, and each message's time: `UNTIMED` if it is unusable. Late ones are dead letters too."""
    with collector_paused(len(messages) > MANY):
        (messages := Messages.of(messages)).late_before = late_before
        elements, outcomes, exempt, left_out = Decoded(*decoder(messages)) if messages else Decoded([], [])
        times = times_of(outcomes)
        usable = (times != UNTIMED) | exempt
        late = usable & (times < late_before) & np.logical_not(exempt)
        if late.any():
            on_time = [messages[row] for row in np.flatnonzero(usable & ~late).tolist()]
            elements = decoder(on_time).elements if on_time else []
    dead_letters = []
    for row in np.flatnonzero(late | ~usable).tolist():
        message, outcome = messages[row], outcomes[row]
        cause = outcome if isinstance(outcome, str) else f"late: the watermark has passed {format_millis(outcome)}"
        dead_letters.append(DeadLetter(f"{topic}, message {message.id}", cause, message.key, message.value))
    BOARD.count(messages=len(messages), late=int(late.sum()), left_out=left_out, rejected=int((~usable).sum()))
    return Delivery(elements, dead_letters), times


@contextmanager
def collector_paused(worthwhile: bool) -> Iterator[None]:
    """A large poll's payloads live just long enough to set off full collections, which cost more than decoding."""
    pausing = worthwhile and gc.isenabled()
    if pausing:
        gc.disable()
    try:
        yield
    finally:
        if pausing:
            gc.enable()


def post_progress(poller: Poller, reader: tuple[Hashable, int]) -> None:
    """`reader` is the source and the reader's number in it. A gauge keeps one value, so each reader has its own."""
    status = ReaderStatus(poller.watermark(), poller.lag(), poller.obstacle(), tuple(poller.gaps()))
    BOARD.post(reader, status)
    suffix = f"_{reader[1]}" if reader[1] else ""
    if status.lag is not None:
        Metrics.gauge(NAMESPACE, f"lag{suffix}").set(status.lag)
    if status.watermark >= EARLIEST:
        Metrics.gauge(NAMESPACE, f"watermark_delay_ms{suffix}").set(wall_clock() - status.watermark)
