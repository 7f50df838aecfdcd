from collections.abc import Iterator, Sequence

from rollsieve.answer import Answer
from rollsieve.encoding.columns import Batch
from rollsieve.excluded import Excluded
from rollsieve.objectives.base import ObjectiveLike
from rollsieve.selector import Selector
from rollsieve.settings import Settings

FOREVER: int

class Sketch:
    settings: Settings
    selector: Selector
    excluded: Excluded
    salt: bytes
    position: int
    clock: int
    next_end: int | None
    dimensions: int | None
    with_dimensions: int
    heap_bytes: int
    def __init__(self, settings: Settings, salt: bytes = b"") -> None: ...
    def exclude(self, excluded: Excluded) -> None: ...
    def feed(self, batch: Batch, only_last: bool = False) -> Iterator[Answer]: ...
    def advance(self, time: int) -> Iterator[Answer]: ...
    def finish(self, recent: Sequence[Batch] | None = None) -> Iterator[Answer]: ...
    def so_far(self) -> Answer: ...
    def to_bytes(self, with_settings: bool = True) -> bytes: ...
    @staticmethod
    def from_bytes(serialized: bytes, settings: Settings) -> Sketch: ...

def stored_settings(serialized: bytes, objective: ObjectiveLike | None) -> Settings: ...
