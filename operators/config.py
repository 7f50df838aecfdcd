"""The operator's settings, and when they make an event due."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import TypedDict, Unpack

from rollsieve.operators.exclusion import Exclude, Exclusion
from rollsieve.settings import Settings
from rollsieve.times import Duration, parse_duration
from rollsieve.windows import Points, whole_number

END = 9_223_371_950_454_775  # of Beam's global window: the watermark gets there only when the input has ended
MOST_SHARDS = 1024
MOST_KEY_GROUPS = 1 << 20
COUNT_TICK = 1000  # count windows have no slides in time, so their events are released by the second


class OperatorOptions(TypedDict, total=False):
    """The operator's optional settings. `RollingSummary` describes them."""

    lateness: Duration
    idle_timeout: Duration | None
    shards: int
    key_groups: int | None
    forget_after: Duration
    exclude: Exclude | None


@dataclass(frozen=True)
class OperatorConfig:
    """Times are in milliseconds. *Due* times leave out the lateness, so that it can change between runs."""

    settings: Settings
    lateness: int = 0
    idle_timeout: int | None = None
    shards: int = 1
    key_groups: int | None = None
    forget_after: int = 86_400_000
    exclusion: Exclusion | None = None

    @classmethod
    def of(cls, settings: Settings, **options: Unpack[OperatorOptions]) -> "OperatorConfig":
        """From what a user has given, checked."""
        idle_timeout, shards, groups = options.get("idle_timeout"), options.get("shards", 1), options.get("key_groups")
        timeout = None if idle_timeout is None else parse_duration(idle_timeout, "idle_timeout")
        if timeout == 0:
            raise ValueError("idle_timeout must be at least 1ms")
        if timeout and settings.timed:
            raise ValueError("idle_timeout is for count windows; a time window frees a silent key by itself")
        if whole_number(shards, "shards", MOST_SHARDS) > 1 and not settings.timed:
            raise ValueError("shards need a time window: no shard knows an event's position among all events")
        if settings.sampling:
            shards = 1  # every worker thins its own events before the shuffle, which is all that shards would do
        if shards > 1 and settings.steady is not None:
            raise ValueError("shards cannot be steady, since none of them knows the merged summary")
        groups = None if groups is None else whole_number(groups, "key_groups", MOST_KEY_GROUPS)
        if groups and shards > 1:
            raise ValueError("shards spread one key and key_groups gather many: choose one of them")
        lateness = parse_duration(options.get("lateness", "0s"), "lateness")
        memory = parse_duration(options.get("forget_after", "1d"), "forget_after")
        exclusion = None if (exclude := options.get("exclude")) is None else Exclusion.of(exclude)
        return cls(settings, lateness, timeout, int(shards), groups, memory, exclusion)

    @cached_property
    def fingerprint(self) -> bytes:
        """Of all that a key's state depends on. Shards and groups decide which events a state has seen."""
        groups = b" in %d groups" % self.key_groups if self.key_groups else b""
        return hashlib.blake2b(b"%b %d%b" % (self.settings.packed, self.shards, groups), digest_size=8).digest()

    @cached_property
    def thins(self) -> bool:
        """Whether events may be left out before their turn. In a count window an event's draw is not known so soon."""
        return self.settings.timed and self.settings.sampling is not None and self.settings.algorithm != "greedy"

    def due(self, time: Points) -> Points:
        """The first moment at which nothing more is expected before an event of this time."""
        if self.settings.timed:
            return self.settings.grid.next_end(time)
        return time - time % COUNT_TICK + COUNT_TICK

    def absorbable_before(self, now: int) -> int:
        """Up to when a time window's events can be fed, such that a straggler that is not late can still follow them.

        It can follow events of its own slide. If windows end between the starts of slides, the events after such a
        start must therefore wait for the next end.
        """
        grid = self.settings.grid
        return min(now, grid.slide_start(grid.last_end(now)) + grid.slide)

    def timer_for(self, due: int) -> int:
        return min(due + self.lateness, END - 1)

    def due_at(self, timer: int) -> int:
        return END if timer >= END - 1 else timer - self.lateness

    def shard_key(self, key: bytes, shard: int) -> bytes:
        return key if self.shards == 1 else key + shard.to_bytes(2, "big")

    def user_key(self, shard_key: bytes) -> bytes:
        return shard_key if self.shards == 1 else shard_key[:-2]
