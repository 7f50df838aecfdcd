"""What the late and rejected outputs carry."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from rollsieve.charges import uncharged
from rollsieve.encoding import plain
from rollsieve.encoding.codes import unpack_id
from rollsieve.sampling.tallies import events_in
from rollsieve.times import event_time


@dataclass(frozen=True)
class SkippedEvent:
    """An event that is in no summary, since it was late or was rejected.

    Attributes:
        key: Its key, or None if there are no keys.
        id: Its id, or None if it was rejected before that was read.
        time: Its time, or None if it had none.
        event: The event. Once it has been packed, as late ones have, this is what a summary would hold as `data`.
        cause: Why it was skipped, for people to read.
        count: Usually 1. Under an objective with a sample, a worker passes on only part of a busy slide, and just
            counts the rest. If those are skipped, this says how many they were, and `id` and `event` are None.
    """

    key: Any
    id: int | str | None
    time: datetime | None
    event: Any
    cause: str
    count: int = 1


def skipped(key: bytes, event: tuple[int, bytes, bytes, bytes], cause: str) -> SkippedEvent:
    time, id, _, data = event
    if (count := events_in(data)) is not None:
        cause += f" ({count:,} such events were only counted, as the sample did not need them)"
        return SkippedEvent(plain.unpack_key(key), None, event_time(time), None, cause, count)
    return SkippedEvent(plain.unpack_key(key), unpack_id(id), event_time(time), plain.unpack(uncharged(data)), cause)
