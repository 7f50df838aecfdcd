"""When a key must wake for an event."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

from rollsieve.settings import Settings
from rollsieve.times import Duration, parse_duration
from rollsieve.windows import Points, whole_number

END = 9_223_371_950_454_775  # of Beam's global window: the watermark gets there only when the input has ended
MOST_SHARDS = 1024
COUNT_TICK = 1000  # count windows have no slides in time, so their events are released by the second


@dataclass(frozen=True)
class Schedule:
    """Times are in milliseconds. *Due* times leave out the lateness, so that it can change between runs."""

    settings: Settings
    lateness: int = 0
    idle_timeout: int | None = None
    bounded: bool = False
    shards: int = 1
    merging: bool = False  # whether this is the stage after the shards
    spill: str | None = None  # a folder for the bulk of packets, where the runner would hold it all in memory

    @classmethod
    def of(cls, settings: Settings, lateness: Duration, idle_timeout: Duration | None, shards: int) -> "Schedule":
        """From what a user has given, checked."""
        timeout = None if idle_timeout is None else parse_duration(idle_timeout, "idle_timeout")
        if timeout == 0:
            raise ValueError("idle_timeout must be at least 1ms")
        if timeout and settings.timed:
            raise ValueError("idle_timeout is for count windows; a time window frees a silent key by itself")
        if whole_number(shards, "shards", MOST_SHARDS) > 1 and not settings.timed:
            raise ValueError("shards need a time window: no shard knows an event's position among all events")
        if shards > 1 and settings.steady is not None:
            raise ValueError("shards cannot be steady, since none of them knows the merged summary")
        return cls(settings, parse_duration(lateness, "lateness"), timeout, shards=int(shards))

    @cached_property
    def fingerprint(self) -> bytes:
        """Of all that a key's state depends on. Shards count, since they decide which events a state has seen."""
        return hashlib.blake2b(b"%b %d" % (self.settings.packed, self.shards), digest_size=8).digest()

    def due(self, time: Points) -> Points:
        """The first moment at which nothing more is expected before an event of this time."""
        if self.bounded:
            # Nobody sees a result before the end anyway, and one timer is much cheaper than one per slide.
            return 0 * time + END
        if self.settings.timed:
            return self.settings.grid.next_end(time)
        return time - time % COUNT_TICK + COUNT_TICK

    def timer_for(self, due: int) -> int:
        """The merging stage wakes just after the shards, when it has heard from all of them."""
        return min(due + self.lateness, END - 1) + self.merging

    def due_at(self, timer: int) -> int:
        return END if timer - self.merging >= END - 1 else timer - self.merging - self.lateness

    def user_key(self, key: bytes) -> bytes:
        return key if self.shards == 1 or self.merging else key[:-2]


def shard_key(key: bytes, shard: int) -> bytes:
    return key + shard.to_bytes(2, "big")
