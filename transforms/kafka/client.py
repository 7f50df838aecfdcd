"""A Kafka topic through confluent-kafka: its settings, a preflight check, and the sink."""

import contextlib
import functools
import hashlib
import logging
import time
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

from rollsieve.transforms.live.messages import BrokerError, Outgoing, missing_extra
from rollsieve.transforms.live.publishing import Sink
from rollsieve.transforms.live.secrets import expanded

TIMEOUT_SECONDS = 10
QUIET_SECONDS = 60  # after a line of librdkafka's own log


class _Sparing(logging.Filter):
    """In an outage librdkafka logs each attempt of each client."""

    _next = 0.0

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno > logging.DEBUG:
            if time.monotonic() < self._next:
                return False
            self._next = time.monotonic() + QUIET_SECONDS
        return True


CLIENT_LOG = logging.getLogger(__name__)
CLIENT_LOG.addFilter(_Sparing())


def library() -> Any:
    try:
        import confluent_kafka.admin
    except ImportError:
        raise missing_extra("kafka") from None
    return confluent_kafka


@dataclass(frozen=True)
class KafkaTopic:
    """`hooks` are settings that are no text, such as `oauth_cb`. Copies of them differ, but not in `token`."""

    servers: str
    name: str
    config: tuple[tuple[str, str], ...] = field(repr=False)
    hooks: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    token: str = field(default="", repr=False)

    @classmethod
    def of(cls, servers: str, name: str, config: Mapping[str, Any] | None) -> "KafkaTopic":
        library()
        given = config or {}
        hooks = {key: value for key, value in given.items() if callable(value) or isinstance(value, logging.Logger)}
        texts = sorted((key, str(value)) for key, value in given.items() if key not in hooks)
        return cls(servers, name, tuple(texts), hooks, uuid.uuid4().hex if hooks else "")

    def __str__(self) -> str:
        return f"kafka://{self.servers}/{self.name}"

    def client(self, kind: str, defaults: Mapping[str, Any], fixed: Mapping[str, Any] | None = None) -> Any:
        """The user's settings win over the `defaults`, but not over the `fixed` ones."""
        own = {"bootstrap.servers": self.servers, "logger": CLIENT_LOG, "enable.metrics.push": False}
        given = {key: expanded(value) for key, value in self.config}
        try:
            return attrgetter(kind)(library())({**own, **defaults, **given, **self.hooks, **(fixed or {})})
        except library().KafkaException as error:
            raise BrokerError(f"{self}: {self.explain(error.args[0])}") from None

    def consumer(self, fixed: Mapping[str, Any] | None = None) -> Any:
        """Offsets live in the runner's state, so the consumer joins no group and commits nothing by itself."""
        defaults = {
            "group.id": "rollsieve",
            "enable.auto.commit": False,
            "auto.offset.reset": "earliest",
            "enable.partition.eof": True,
            "fetch.wait.max.ms": 100,
            "fetch.queue.backoff.ms": 10,
            "reconnect.backoff.max.ms": 1000,
        }
        return self.client("Consumer", defaults, fixed)

    def explain(self, error: Any) -> str:
        """librdkafka quotes a value that it refuses, which may be a secret under the wrong name."""
        text = " ".join(str(error.str()).split())
        for _, value in self.config:
            text = text.replace(f'"{expanded(value)}"', '"..."')
        return text

    def partitions(self, consumer: Any, seconds: float = TIMEOUT_SECONDS) -> list[int]:
        found = consumer.list_topics(self.name, timeout=seconds).topics[self.name]
        if found.error is not None:
            raise BrokerError(f"{self}: {self.explain(found.error)}")
        return sorted(found.partitions)

    def offsets_at(self, consumer: Any, partitions: Sequence[int], published: int, seconds: float) -> dict[int, int]:
        """Each partition's first offset published at or after the time, which may be OFFSET_BEGINNING or _END."""
        kafka = library()
        asked = [kafka.TopicPartition(self.name, partition, published) for partition in partitions]
        found = consumer.offsets_for_times(asked, timeout=seconds) if asked else []
        return {each.partition: each.offset for each in found if each.error is None and each.offset >= 0}

    def start_offsets(self, consumer: Any, partitions: Sequence[int], published: int | None) -> dict[int, int]:
        kafka = library()
        if published is None:
            return self.offsets_at(consumer, partitions, kafka.OFFSET_BEGINNING, TIMEOUT_SECONDS)
        # The ends first: a message that arrives between the two questions must not be stepped over.
        ends = self.offsets_at(consumer, partitions, kafka.OFFSET_END, TIMEOUT_SECONDS)
        return ends | self.offsets_at(consumer, partitions, max(published, 0), TIMEOUT_SECONDS)

    def compaction_lag(self) -> int | None:
        """How many milliseconds a message is safe from compaction. None if the topic is not compacted."""
        admin = self.client("admin.AdminClient", {"log_level": 0})
        try:
            admin.poll(0)  # runs its callbacks, as for a token
            resource = library().admin.ConfigResource("topic", self.name)
            settings = admin.describe_configs([resource], request_timeout=TIMEOUT_SECONDS)[resource].result()
        except library().KafkaException as error:
            raise BrokerError(
                f"{self} does not tell whether it is compacted, which takes the right to DescribeConfigs: "
                f"{self.explain(error.args[0])}"
            ) from None
        values = {name: setting.value for name, setting in settings.items()}
        compacted = "compact" in (values.get("cleanup.policy") or "")
        return int(values.get("min.compaction.lag.ms") or 0) if compacted else None

    def _created(self, consumer: Any) -> list[int]:
        """A broker that creates topics on demand says at first that this one is unknown."""
        for _ in range(5):
            with contextlib.suppress(BrokerError):
                self.partitions(consumer)
                return []
            time.sleep(0.3)
        return self.partitions(consumer)

    def preflight(self, start: int | None = None, create: bool = False) -> int:
        """Fails clearly if the topic cannot be reached. Returns how many messages lie before `start`."""
        problems: list[Any] = []
        consumer = self.consumer({"error_cb": problems.append, "log_level": 0, "allow.auto.create.topics": create})
        try:
            partitions = self.partitions(consumer) if not create else self._created(consumer)
            first, chosen = (self.start_offsets(consumer, partitions, at) for at in (None, start))
            return sum(chosen.values()) - sum(first.values())
        except library().KafkaException as error:
            consumer.poll(0)
            raise BrokerError(f"cannot reach {self}: {self.explain([*problems, error.args[0]][0])}") from None
        finally:
            consumer.close()


@functools.cache
def _producer(topic: KafkaTopic) -> Any:
    defaults = {
        "enable.idempotence": True,
        "compression.type": "lz4",
        "message.max.bytes": 100_000_000,  # the broker knows its own limit, and applies it after compression
        "reconnect.backoff.max.ms": 1000,
    }
    return topic.client("Producer", defaults)


class KafkaSink(Sink):
    def __init__(self, topic: KafkaTopic) -> None:
        self.name, self._topic = str(topic), topic

    def write(self, messages: Sequence[Outgoing]) -> list[Outgoing]:
        failed = self._send(messages)
        too_large, invalid = library().KafkaError.MSG_SIZE_TOO_LARGE, library().KafkaError.INVALID_RECORD
        if any(message.key is None and error.code() == invalid for message, error in failed):
            # A compacted topic refuses a message with no key, and the rest of its batch with it.
            failed = self._send([_with_key(message) for message, _ in failed])
        if len(failed) > 1 and all(error.code() == too_large for _, error in failed):
            # The broker judges whole batches.
            return [refused for message, _ in failed for refused in self.write([message])]
        for _, error in failed:
            if error.code() != too_large:
                _producer.cache_clear()  # some errors are fatal to a producer
                raise BrokerError(f"cannot write to {self.name}: {self._topic.explain(error)}")
        return [message for message, _ in failed]

    def _send(self, messages: Sequence[Outgoing]) -> list[tuple[Outgoing, Any]]:
        producer = _producer(self._topic)
        outcomes: list[tuple[Outgoing, Any]] = []

        def note(message: Outgoing, error: Any, _: object = None) -> None:
            outcomes.append((message, error))

        for message in messages:
            key, value, headers = message
            try:
                on_delivery = functools.partial(note, message)
                producer.produce(self._topic.name, value, key, headers=dict(headers), on_delivery=on_delivery)
            except library().KafkaException as error:
                note(message, error.args[0])
        while len(outcomes) < len(messages):
            producer.flush(0.5)
        return [(message, error) for message, error in outcomes if error is not None]


def _with_key(message: Outgoing) -> Outgoing:
    """A new key is shared only with the message's repeats, so that compaction removes nothing else."""
    if message.key is not None:
        return message
    return message._replace(key=hashlib.blake2b(repr(message).encode(), digest_size=16).hexdigest().encode())
