"""A Kafka reader's stored position."""

from dataclasses import dataclass, field
from typing import Any

from rollsieve.encoding.envelope import Kind, deserialize, reading, serialize
from rollsieve.times import UNTIMED
from rollsieve.transforms.live.gaps import Gap
from rollsieve.transforms.live.watermark import QUORUM, Partition, WatermarkEstimator

_NO_SETTINGS = bytes(8)  # a position does not depend on them
_BY_PARTITION = ("offsets", "glimpsed", "published")
_NOT_YET = False  # stored for a schema that is still to be inferred. Earlier releases stored None and inferred none
_STORED_AS = {"estimator": "clock", "schema": "learnt"}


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
