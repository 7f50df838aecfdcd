"""A Kafka reader's stored position, and how those in a saved state are dealt to another number of readers."""

import contextlib
import copy
import dataclasses
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from apache_beam.coders import VarIntCoder

from rollsieve.encoding.envelope import MAGIC, Kind, StateError, deserialize, reading, serialize
from rollsieve.times import UNTIMED
from rollsieve.transforms.live.gaps import Gap
from rollsieve.transforms.live.watermark import QUORUM, Partition, WatermarkEstimator

_NO_SETTINGS = bytes(8)  # a position does not depend on them
_BY_PARTITION = ("offsets", "glimpsed", "published")
_NOT_YET = False  # stored for a schema that is still to be inferred. Earlier releases stored None and inferred none
_STORED_AS = {"estimator": "clock", "schema": "learnt"}
# A runner keeps a reader as Beam encodes it: the two numbers of its share, the position's length, and the position.
_POSITION = re.compile(re.escape(MAGIC) + b".." + re.escape(bytes([Kind.POSITION])), re.DOTALL)
_THREE_VARINTS = re.compile(rb"([\x80-\xff]*[\x00-\x7f])" * 3 + rb"\Z")


@dataclass
class Position:
    """All that a reader needs to go on in another process.

    Attributes:
        start: The time of publication to begin at. None once used: a partition added later is read whole.
        offsets: The next to read, of each of the reader's partitions.
        glimpsed: The ends of the other readers' partitions, when their last messages were looked at.
        schema: As inferred by an `InferringDecoder`. Empty if the job began under a release that inferred none.
        checked: When the broker last answered.
        backlog: About how many bytes then waited to be read.
        published: The greatest time of publication that has been read, of each partition.
        views: Stands for those of the job, whose state was saved with this.
    """

    topic: str
    estimator: WatermarkEstimator
    start: int | None
    offsets: dict[int, int] = field(default_factory=dict)
    glimpsed: dict[int, int] = field(default_factory=dict)
    gaps: list[Gap] = field(default_factory=list)
    schema: Any = None
    checked: int = 0
    backlog: int = 0
    published: dict[int, int] = field(default_factory=dict)
    views: str = ""

    def to_bytes(self) -> bytes:
        pairs = {name: list(getattr(self, name).items()) for name in _BY_PARTITION}
        fields = vars(self) | pairs | {"estimator": self.estimator.dump()}
        if not self.views:
            del fields["views"]
        if self.schema is None:
            fields["schema"] = _NOT_YET
        return serialize(Kind.POSITION, _NO_SETTINGS, {_STORED_AS.get(name, name): fields[name] for name in fields})

    @classmethod
    def from_bytes(cls, serialized: bytes, estimator: WatermarkEstimator) -> "Position":
        """`estimator` is a new one, with today's settings."""
        body = deserialize(serialized, Kind.POSITION)
        with reading():
            if isinstance(body, list):
                return cls._from_format_1(estimator, *body)
            for name, stored in _STORED_AS.items():
                body[name] = body.pop(stored)
            estimator.load(body["estimator"])
            body["schema"] = None if body["schema"] is _NOT_YET else body["schema"] or {}
            pairs = {name: dict(body.get(name, ())) for name in _BY_PARTITION}
            return cls(**(body | pairs | {"estimator": estimator, "gaps": [Gap(*gap) for gap in body["gaps"]]}))

    @classmethod
    def _from_format_1(
        cls, estimator: WatermarkEstimator, topic: str, start: int | None, partitions: Any, *rest: Any
    ) -> "Position":
        watermark, frontier, estimator.last_times, estimator.delays = rest
        estimator.watermark = max(watermark, min((progress for _, _, progress, _ in partitions), default=UNTIMED))
        estimator.newest = [] if frontier == UNTIMED else [frontier] * QUORUM
        estimator.partitions = {number: Partition(last_times) for number, _, _, last_times in partitions}
        return cls(topic, estimator, start, {number: offset for number, offset, _, _ in partitions}, schema={})


def backlog_at(serialized: bytes) -> int:
    body = deserialize(serialized, Kind.POSITION)
    return 0 if isinstance(body, list) else int(body["backlog"])


class SavedReader(NamedTuple):
    number: int
    readers: int
    position: Position


def saved_readers(files: Iterable[bytes]) -> list[SavedReader]:
    """All that can be found. It reads no more files once it has a whole set."""
    found: list[SavedReader] = []
    for contents in files:
        found += _readers_in(contents)
        if is_whole(found):
            break
    return found


def is_whole(found: Sequence[SavedReader]) -> bool:
    """Whether it has each reader exactly once, and each knows where its partitions start."""
    shares = sorted((reader.number, reader.readers) for reader in found)
    begun = all(reader.position.start is None for reader in found)
    return bool(found) and begun and shares == [(number, len(found)) for number in range(len(found))]


def _readers_in(contents: bytes) -> Iterator[SavedReader]:
    for header in _POSITION.finditer(contents):
        start = header.start()
        if before := _THREE_VARINTS.search(contents, max(start - 16, 0), start):
            with contextlib.suppress(StateError, ZeroDivisionError):  # as in a compressed file
                number, readers, length = map(VarIntCoder().decode, before.groups())
                position = Position.from_bytes(contents[start : start + length], WatermarkEstimator(0, ordered=True))
                yield SavedReader(number % readers, readers, position)


def reshared(positions: Sequence[Position], readers: int) -> list[bytes]:
    """Each partition keeps its offset and its progress. What is known of the whole topic is the slowest reader's."""
    slowest = min(positions, key=lambda position: position.estimator.watermark)
    offsets = {number: offset for position in positions for number, offset in position.offsets.items()}
    published = {number: time for position in positions for number, time in position.published.items()}
    progress = {number: each for position in positions for number, each in position.estimator.partitions.items()}
    gaps = [gap for position in positions for gap in position.gaps]
    schema = next((position.schema for position in positions if position.schema is not None), None)

    def position_of(reader: int) -> Position:
        estimator = copy.deepcopy(slowest.estimator)
        estimator.partitions = {n: copy.copy(each) for n, each in progress.items() if n % readers == reader}
        estimator.hold()
        return dataclasses.replace(
            slowest,
            estimator=estimator,
            offsets={number: offset for number, offset in offsets.items() if number % readers == reader},
            published={number: time for number, time in published.items() if number % readers == reader},
            glimpsed={},
            gaps=[gap for gap in gaps if gap.partition % readers == reader],
            schema=schema,
        )

    return [position_of(reader).to_bytes() for reader in range(readers)]
