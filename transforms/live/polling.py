"""What an engine needs of a topic, whichever the engine and the topic."""

import gc
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from rollsieve.transforms.live.messages import DeadLetter, Message


class Interpreted(NamedTuple):
    """What became of some messages: elements with their times, and for each message its time or why it has none."""

    elements: list[tuple[Any, int]]
    outcomes: list[int | str]


Interpret = Callable[[list[Message]], Interpreted]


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


class ResumablePoller(Poller):
    behind = False  # whether the last poll left a backlog

    @abstractmethod
    def position(self) -> bytes:
        """All that is needed to go on from here in another process."""


def wall_clock() -> int:
    return time.time_ns() // 1_000_000


def deliver(messages: list[Message], interpret: Interpret, topic: str) -> tuple[Delivery, list[int | str]]:
    """The delivery, and each message's outcome."""
    with _collector_paused():
        elements, outcomes = interpret(messages) if messages else ([], [])
    dead_letters = [
        DeadLetter(f"{topic}, message {message.id}", outcome, message.key, message.value)
        for message, outcome in zip(messages, outcomes, strict=True)
        if isinstance(outcome, str)
    ]
    return Delivery(elements, dead_letters), outcomes


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A poll's payloads live just long enough to set off full collections, which cost more than decoding them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
