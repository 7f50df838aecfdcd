"""confluent-kafka's messages as columns, with no Python call for each."""

from collections.abc import Iterator
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollsieve.tables import arrays
from rollsieve.transforms.kafka.client import library
from rollsieve.transforms.live.messages import Message, Messages


class KafkaMessages(Messages):
    """Gathered with `add`, and only then read.

    Attributes:
        nbytes: Of their values.
    """

    def __init__(self) -> None:
        self._keys: list[bytes | None] = []
        self._values: list[bytes | None] = []
        self._numbers = [np.zeros((3, 0), np.int64)]  # partitions, offsets and times of publication
        self.nbytes = 0

    def add(self, received: list[Any]) -> list[Any]:
        """Takes the messages among what a consumer gave, and returns its errors and other notices."""
        kind, notices = library().Message, []
        if set(map(type, map(kind.error, received))) - {type(None)}:
            notices = [each for each in received if each.error() is not None]
            received = [each for each in received if each.error() is None]
        self._keys += map(kind.key, received)
        self._values += (values := list(map(kind.value, received)))
        self.nbytes += sum(map(len, filter(None, values)))
        published = map(itemgetter(1), map(kind.timestamp, received))
        columns = map(kind.partition, received), map(kind.offset, received), published
        self._numbers.append(np.array([np.fromiter(column, np.int64, len(received)) for column in columns]))
        return notices

    @cached_property
    def _columns(self) -> NDArray[np.int64]:
        return np.concatenate(self._numbers, axis=1)

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, row: Any) -> Any:
        return _message(self._keys[row], self._values[row], *self._columns[:, row].tolist())

    def __iter__(self) -> Iterator[Message]:
        return map(_message, self._keys, self._values, *self._columns.tolist())

    @property
    def partitions(self) -> NDArray[np.int64]:
        return np.asarray(self._columns[0])

    @property
    def offsets(self) -> NDArray[np.int64]:
        return np.asarray(self._columns[1])

    def published(self) -> NDArray[np.int64]:
        return np.array(self._columns[2])

    def ids(self) -> pa.Array:
        parts = (arrays.from_numpy(numbers).cast(pa.string()) for numbers in (self.partitions, self.offsets))
        return pc.binary_join_element_wise(*parts, arrays.of_texts([":"])[0])

    def values(self) -> list[bytes | None]:
        return self._values

    def by_partition(self) -> list[tuple[int, NDArray[np.intp]]]:
        """Each partition that has messages here, with their rows."""
        order = np.argsort(self.partitions, kind="stable")
        starts = np.flatnonzero(np.diff(self.partitions[order], prepend=-1))
        return list(zip(self.partitions[order[starts]].tolist(), np.split(order, starts[1:]), strict=False))


def _message(key: bytes | None, value: bytes | None, partition: int, offset: int, published: int) -> Message:
    return Message(f"{partition}:{offset}", key, value, published)
