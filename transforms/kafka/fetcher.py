"""The consumer that fetches a reader's partitions, and what its notices say of them."""

import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from rollsieve.transforms.kafka.client import CLIENT_LOG, KafkaTopic, library
from rollsieve.transforms.kafka.messages import KafkaMessages
from rollsieve.transforms.live.messages import BrokerError

# A poll is large, since it costs every key in it a round trip to the runner's state.
POLL_MESSAGES, POLL_BYTES = 100_000, 1 << 24
# The client's objects are unpacked while the processor's cache still holds them, and their memory is used again.
CHUNK = 1000
BEHIND = 2500  # messages in a poll that make a backlog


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
