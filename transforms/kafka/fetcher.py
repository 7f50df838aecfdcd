"""A reader's two consumers: one fetches, one surveys. Messages come as columns, with no Python call for each."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rollsieve.tables import arrays
from rollsieve.transforms.kafka.client import CLIENT_LOG, TIMEOUT_SECONDS, KafkaTopic, library
from rollsieve.transforms.live.messages import BrokerError, Message, Messages

# A poll is large, since it costs every key in it a round trip to the runner's state.
POLL_MESSAGES, POLL_BYTES = 100_000, 1 << 24
# The client's objects are unpacked while the processor's cache still holds them, and their memory is used again.
CHUNK = 1000
BEHIND = 2500  # messages in a poll that make a backlog
ASK_SECONDS = 2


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


class Fetched(NamedTuple):
    """One poll's messages.

    Attributes:
        reached: The offsets at which partitions were found to end. Transaction markers take some without being read.
        behind: Whether there were so many that more probably wait.
    """

    messages: KafkaMessages
    reached: dict[int, int]
    behind: bool


class Fetcher:
    """Reads from the offsets that it is given, and never chooses others.

    Attributes:
        unheard: The partitions of which nothing has come since they were assigned.
        stalled: Where it last found no more to read, in each partition.
        lost: The partitions whose next offset the broker no longer has.
    """

    def __init__(self, topic: KafkaTopic) -> None:
        self._topic, self._kafka = topic, library()
        self._consumer = topic.consumer({"auto.offset.reset": "error"})
        self.unheard: set[int] = set()
        self.stalled: dict[int, int] = {}
        self.lost: set[int] = set()

    def start_offsets(self, partitions: Sequence[int], published: int | None) -> dict[int, int]:
        if partitions:
            self._topic.partitions(self._consumer)  # or it would learn of new ones only minutes later
        return self._topic.start_offsets(self._consumer, partitions, published)

    def assign(self, offsets: Mapping[int, int]) -> None:
        if offsets:
            places = [self._kafka.TopicPartition(self._topic.name, *place) for place in offsets.items()]
            self._consumer.incremental_assign(places)
            self.unheard.update(offsets)

    def unassign(self, partitions: Sequence[int]) -> None:
        if partitions:
            self._consumer.incremental_unassign([self._kafka.TopicPartition(self._topic.name, n) for n in partitions])
            self.unheard.difference_update(partitions)
            self.lost.difference_update(partitions)

    def fetch(self, seconds: float) -> Fetched:
        """What comes within that time, and whatever else is at hand by then."""
        messages, reached, deadline = KafkaMessages(), dict[int, int](), time.monotonic() + seconds
        while len(messages) < POLL_MESSAGES and messages.nbytes < POLL_BYTES:
            received = self._consumer.consume(CHUNK, max(deadline - time.monotonic(), 0))
            for notice in messages.add(received):
                self._note(notice, reached)
            if len(received) < CHUNK:
                break
        self.unheard = {number for number in self.unheard if number not in messages.partitions}
        self.stalled |= reached
        return Fetched(messages, reached, len(messages) > BEHIND or messages.nbytes >= POLL_BYTES)

    def _note(self, notice: Any, reached: dict[int, int]) -> None:
        error, number, codes = notice.error(), notice.partition(), self._kafka.KafkaError
        self.unheard.discard(number)
        if error.code() == codes._PARTITION_EOF:
            reached[number] = notice.offset()
        elif error.code() == codes._AUTO_OFFSET_RESET:
            self.lost.add(number)
        elif error.fatal() or error.code() == codes.TOPIC_AUTHORIZATION_FAILED:
            raise BrokerError(f"{self._topic}: {self._topic.explain(error)}")
        else:
            CLIENT_LOG.warning("%s: %s", self._topic, self._topic.explain(error))

    def close(self) -> None:
        self._consumer.close()


class Survey:
    """Questions about a topic, asked beside the consumer that reads it, so that none waits behind a fetch.

    Its methods raise `KafkaException` or `BrokerError` if the broker does not answer in full.
    """

    def __init__(self, topic: KafkaTopic) -> None:
        self._topic, self._kafka = topic, library()
        # Under read_committed a partition would end where its first open transaction begins, and so look drained.
        self._asker = topic.consumer({"isolation.level": "read_uncommitted"})
        self._clients = [self._asker]

    @cached_property
    def _peeker(self) -> Any:
        self._clients.append(self._topic.consumer({"auto.offset.reset": "earliest", "queued.min.messages": 1000}))
        return self._clients[-1]

    def ends(self) -> dict[int, int]:
        """Of all the partitions that there are now, open transactions included."""
        for client in self._clients:
            client.poll(0)  # runs its callbacks, as for a new token
        return self._offsets(self._topic.partitions(self._asker, ASK_SECONDS), self._kafka.OFFSET_END)

    def beginnings(self, partitions: Sequence[int]) -> dict[int, int]:
        return self._offsets(partitions, self._kafka.OFFSET_BEGINNING)

    def _offsets(self, partitions: Sequence[int], which: int) -> dict[int, int]:
        found = self._topic.offsets_at(self._asker, partitions, which, ASK_SECONDS)
        if len(found) < len(partitions):
            raise BrokerError(f"partition {min(set(partitions) - set(found))} has no leader")
        return found

    def first_after(self, partition: int, published: int) -> int | None:
        """The first offset that was published later, be it a message's or a marker's. None if the broker names none."""
        return self._topic.offsets_at(self._asker, [partition], max(published + 1, 0), ASK_SECONDS).get(partition)

    def published_since(self, time: int) -> KafkaMessages:
        ends = self.ends()
        firsts = self._topic.start_offsets(self._asker, list(ends), time)
        return self.peek({number: (first, ends[number]) for number, first in firsts.items()})

    def peek(self, spans: Mapping[int, tuple[int, int]], most: int | None = None) -> KafkaMessages:
        """The messages at the offsets `[first, end)` of some partitions, or the first `most` of each."""
        ends = {number: end for number, (first, end) in spans.items() if max(first, 0) < end}
        found: list[Any] = []
        messages = KafkaMessages()
        if not ends:
            return messages
        place, counts = self._kafka.TopicPartition, Counter[int]()
        self._peeker.incremental_assign([place(self._topic.name, n, max(spans[n][0], 0)) for n in ends])
        try:
            while ends:
                if (received := self._peeker.poll(TIMEOUT_SECONDS)) is None:
                    raise BrokerError("it sends no messages")
                if (number := received.partition()) not in ends:
                    continue
                if received.error() is None and received.offset() < ends[number]:
                    found.append(received)
                    counts[number] += 1
                if received.error() is not None or received.offset() + 1 >= ends[number] or counts[number] == most:
                    self._peeker.incremental_unassign([place(self._topic.name, number)])
                    del ends[number]
        finally:
            self._peeker.unassign()
        messages.add(found)
        return messages

    def close(self) -> None:
        for client in self._clients:
            client.close()
