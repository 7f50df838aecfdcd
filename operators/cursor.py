"""The few bytes of a key's state that every packet needs, kept apart from the sketch that only timers need."""

from dataclasses import dataclass, field
from typing import Protocol

from rollsieve.encoding.envelope import Kind, deserialize, reading, serialize
from rollsieve.operators.backlog import BAGS
from rollsieve.operators.stage import Progress
from rollsieve.times import UNTIMED


class Cell(Protocol):
    def read(self) -> bytes | None: ...
    def write(self, value: bytes, /) -> None: ...
    def clear(self) -> None: ...


@dataclass
class Cursor:
    """How far a key has got, and what its other cells hold.

    Attributes:
        wake: The due time of the key's main timer, which cannot be read back.
        sketch_size: In bytes, like the sizes below. Knowing that there is none saves a trip to the runner.
        earliest, sizes: Of the backlog's bags.
        inbox_floor: The size of the inbox from which its growth is counted.
        receipt: Names the sketch's last write. See `SketchCell`.
        journal: The due time and the size of each entry that follows the sketch. See `JournalledCell`.
    """

    progress: Progress = field(default_factory=Progress)
    wake: int | None = None
    sketch_size: int = 0
    earliest: list[int | None] = field(default_factory=lambda: [None] * BAGS)
    sizes: list[int] = field(default_factory=lambda: [0] * BAGS)
    inbox_floor: int = 0
    receipt: bytes = b""
    journal: list[tuple[int, int]] = field(default_factory=list)

    @property
    def stored_size(self) -> int:
        return self.sketch_size + sum(size for _, size in self.journal)

    def to_bytes(self, fingerprint: bytes) -> bytes:
        of_format_1 = [self.progress.closed, self.wake, self.sketch_size, self.earliest]
        of_format_2 = [self.sizes, self.inbox_floor, self.progress.horizon]
        return serialize(Kind.CURSOR, fingerprint, [*of_format_1, *of_format_2, self.receipt, self.journal])

    @classmethod
    def from_bytes(cls, serialized: bytes | None, fingerprint: bytes) -> "Cursor":
        """Format 1 has no sizes, and says only whether there is a sketch. Format 2 has no receipt or journal."""
        if not serialized:
            return cls()
        with reading():
            closed, wake, sketch_size, earliest, *more = deserialize(serialized, Kind.CURSOR, fingerprint)
            sizes, inbox_floor, horizon, *of_format_3 = more or ([0] * BAGS, 0, UNTIMED)
            return cls(Progress(closed, horizon), wake, int(sketch_size), earliest, sizes, inbox_floor, *of_format_3)
