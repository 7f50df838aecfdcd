"""Questions about a Kafka topic, asked beside the consumer that reads it, so that none waits behind a fetch."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from rollsieve.transforms.kafka.client import TIMEOUT_SECONDS, KafkaTopic, library
from rollsieve.transforms.kafka.messages import KafkaMessages
from rollsieve.transforms.live.messages import BrokerError

ASK_SECONDS = 2


class Survey:
    """Its methods raise `KafkaException` or `BrokerError` if the broker does not answer in full."""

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
