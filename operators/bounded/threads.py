"""Work that mostly runs without the GIL, done ahead of its consumer and on several cores."""

import os
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

MOST_THREADS = 4  # more would only wait for the one thread that takes their output
AHEAD = 2  # outputs that may wait

Part = TypeVar("Part")
T = TypeVar("T")


class _Ended(NamedTuple):
    """A thread's last output."""

    error: BaseException | None


def ahead(parts: Sequence[Part], outputs_of: Callable[[Part], Iterable[T]]) -> Iterator[T]:
    """Each part's outputs in their order, interleaved with those of other parts. An error is raised here."""
    outputs: queue.Queue[Any] = queue.Queue(AHEAD)
    abandoned = threading.Event()
    waiting = deque(parts)

    def offer(output: T | _Ended) -> bool:
        while not abandoned.is_set():
            with suppress(queue.Full):
                outputs.put(output, timeout=0.1)
                return True
        return False

    def work() -> None:
        try:
            if all(offer(output) for part in _popped(waiting) for output in outputs_of(part)):
                offer(_Ended(None))
        except BaseException as error:
            offer(_Ended(error))

    # Daemons, since an interrupted runner may keep this generator open until the process ends.
    threads = [threading.Thread(target=work, daemon=True) for _ in parts[: min(MOST_THREADS, os.cpu_count() or 1)]]
    try:
        for thread in threads:
            thread.start()
        for _ in threads:
            while not isinstance(output := outputs.get(), _Ended):
                yield output
            if output.error is not None:
                raise output.error
    finally:
        abandoned.set()


def _popped(waiting: deque[Part]) -> Iterator[Part]:
    """Several threads may take from it at once."""
    with suppress(IndexError):
        while True:
            yield waiting.popleft()
