"""Endless sources of summaries for the live page. None takes a message away from another consumer."""

import io
import os
import sys
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

import fastavro

from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.files import STANDARD
from rollsieve.transforms.kafka.client import KafkaTopic, library
from rollsieve.transforms.live.messages import BrokerError
from rollsieve.transforms.pubsub.client import Subscription

PAUSE_SECONDS = 0.2
CHUNK = 1 << 20  # bytes of a file at a time
LONGEST = 1 << 27  # bytes in a line or an Avro block
TAIL = 20_000  # messages that are read back in a Kafka topic, shared among its partitions
PARTITIONS_SECONDS = 5  # between looks for new partitions, which also show an outage
_AVRO, _GZIP = b"Obj\x01", b"\x1f\x8b"


class Feed(ABC):
    @abstractmethod
    def read(self) -> list[Any]:
        """What is new, after a short wait if nothing is: each a record, or the bytes of one.

        After a BrokerError or a FileError it may be asked again.
        """

    @abstractmethod
    def close(self) -> None: ...


class FileFeed(Feed):
    """JSON Lines or Avro, from the start. The file may not exist yet, and may be emptied or replaced."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._start_again()

    def _start_again(self) -> None:
        self._offset, self._last_read, self._pending = 0, b"", b""
        self._avro_header = b""

    def read(self) -> list[Any]:
        try:
            chunk = os.read(sys.stdin.fileno(), CHUNK) if self._path == STANDARD else self._next_chunk()
        except OSError as error:
            raise FileError(f"{self._path}: {error.strerror}") from None
        if not chunk:
            time.sleep(PAUSE_SECONDS)
        self._pending += chunk
        return self._whole_records() if chunk else []

    def _next_chunk(self) -> bytes:
        with open(self._path, "rb") as file:
            if file.read(len(_GZIP)) == _GZIP:
                raise FileError(f"{self._path} is compressed. Watch a plain file, or use `rollsieve report`.")
            file.seek(self._offset - len(self._last_read))
            if file.read(len(self._last_read)) != self._last_read:
                self._start_again()
                file.seek(0)
            chunk = file.read(CHUNK)
        self._offset, self._last_read = self._offset + len(chunk), (self._last_read + chunk)[-4096:]
        return chunk

    def _whole_records(self) -> list[Any]:
        """A writer may be in the middle of the last line or block."""
        if len(self._pending) > LONGEST:
            self._pending = b""
            raise FileError(f"{self._path} has a line of more than {LONGEST:,} bytes, which is no summary")
        if not self._avro_header and self._pending.startswith(_AVRO):
            file = io.BytesIO(self._pending)
            try:
                fastavro.reader(file)
            except Exception:  # a header that is cut short fails in many ways
                return []
            self._avro_header, self._pending = self._pending[: file.tell()], file.read()
        # Each Avro block ends as the header does, in the file's 16-byte marker.
        whole, ending, self._pending = self._pending.rpartition(self._avro_header[-16:] or b"\n")
        if not self._avro_header:
            return [line for line in whole.split(b"\n") if line.strip()]
        try:
            return list(fastavro.reader(io.BytesIO(self._avro_header + whole + ending)))
        except Exception as error:  # damaged bytes can provoke nearly anything
            raise FileError(f"{self._path} has a damaged Avro block: {error}") from None

    def close(self) -> None:
        """The file is open only while it is read."""


class KafkaFeed(Feed):
    """The end of a topic, or all of a compacted one, and what follows. It joins no group, and never commits."""

    def __init__(self, topic: KafkaTopic) -> None:
        self._topic = KafkaTopic.of(topic.servers, topic.name, {**dict(topic.config), "enable.auto.commit": "false"})
        self._topic.preflight()
        self._consumer = self._topic.consumer({"log_level": 0, "enable.partition.eof": False})
        self._compacted = False
        with suppress(BrokerError):  # as without the right to ask
            self._compacted = self._topic.compaction_lag() is not None
        self._assigned: set[int] = set()
        self._next_look = 0.0

    def read(self) -> list[Any]:
        try:
            if time.monotonic() >= self._next_look:
                self._assign_new_partitions()
                self._next_look = time.monotonic() + PARTITIONS_SECONDS
            messages = self._consumer.consume(1000, PAUSE_SECONDS)
        except library().KafkaException as error:
            raise BrokerError(f"cannot reach {self._topic}: {self._topic.explain(error.args[0])}") from None
        return [message.value() for message in messages if not message.error() and message.value()]

    def _assign_new_partitions(self) -> None:
        place = library().TopicPartition
        partitions = self._topic.partitions(self._consumer)
        for number in set(partitions) - self._assigned:
            offsets = self._consumer.get_watermark_offsets(place(self._topic.name, number), PARTITIONS_SECONDS)
            first, end = offsets or (0, 0)
            # One key's summaries all share a partition.
            start = first if self._compacted else max(first, end - max(TAIL // len(partitions), 1000))
            self._consumer.incremental_assign([place(self._topic.name, number, start)])
            self._assigned.add(number)

    def close(self) -> None:
        self._consumer.close()


class PubSubFeed(Feed):
    """What is published to a topic from now on, through a subscription of its own."""

    def __init__(self, topic: str) -> None:
        self._topic, self._subscription = topic, Subscription(topic, None)

    def read(self) -> list[Any]:
        try:
            messages, ack_ids = self._subscription.pull()
            self._subscription.acknowledge(ack_ids)
        except Exception as error:  # Google's errors of transport, API and credentials share no base
            raise BrokerError(f"cannot read pubsub://{self._topic}: {' '.join(str(error).split())}") from None
        if not messages:
            time.sleep(PAUSE_SECONDS)
        return [message.value for message in messages]

    def close(self) -> None:
        self._subscription.close()
