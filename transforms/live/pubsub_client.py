"""Pub/Sub through Google's client: a poller for DirectRunner, and the sink."""

import contextlib
import functools
import importlib
import logging
import queue
import re
import threading
import uuid
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from typing import Any

from rollsieve.times import from_datetime, to_datetime
from rollsieve.transforms.live.clock import Clock
from rollsieve.transforms.live.messages import BrokerError, Message, Outgoing, missing_extra
from rollsieve.transforms.live.polling import Delivery, Interpret, Poller, deliver, wall_clock
from rollsieve.transforms.live.publishing import Sink

TIMEOUT_SECONDS = 10
PULL_MESSAGES = 1000
LARGEST = 9_900_000  # bytes in a message, leaving room for its attributes
REMEMBERED_IDS = 200_000  # against redelivery
_LOGGER = logging.getLogger(__name__)


def library() -> Any:
    try:
        return importlib.import_module("google.cloud.pubsub_v1")
    except ImportError:
        raise missing_extra("gcp") from None


def checked_path(path: str, kinds: str) -> str:
    library()
    if not re.fullmatch(rf"projects/[^/]+/({kinds})/[^/]+", path):
        raise ValueError(f"{path} is not of the form projects/PROJECT/{kinds.replace('|', '-or-')}/NAME")
    return path


def is_topic(path: str) -> bool:
    return path.split("/")[2] == "topics"


@contextlib.contextmanager
def _explained(path: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Google's errors of transport, API and credentials share no base
        raise BrokerError(f"cannot use pubsub://{path}: {' '.join(str(error).split())}") from None


def preflight(path: str) -> bool:
    """Fails clearly if the topic or subscription cannot be reached. Returns whether it can be rewound."""
    with _explained(path):
        if is_topic(path):
            topic = _publisher().get_topic(topic=path, timeout=TIMEOUT_SECONDS, retry=None)
            return bool(topic.message_retention_duration)
        with library().SubscriberClient() as client:
            found = client.get_subscription(subscription=path, timeout=TIMEOUT_SECONDS, retry=None)
        return bool(found.retain_acked_messages or found.topic_message_retention_duration)


class PubSubPoller(Poller):
    """Acknowledges a message as it takes it: DirectRunner keeps its state in memory, so waiting would save nothing."""

    def __init__(self, path: str, interpret: Interpret, start: int | None, patience: int) -> None:
        self._path, self._interpret = path, interpret
        self._clock = Clock(patience, ordered=False)
        self._seen: OrderedDict[str, None] = OrderedDict()
        self._pulled: queue.Queue[list[Message]] = queue.Queue(maxsize=4)
        self._healthy, self._closed = True, threading.Event()
        with _explained(path):
            self._client = library().SubscriberClient()
            self._subscription = self._subscribe() if is_topic(path) else path
            if start is not None:
                self._client.seek({"subscription": self._subscription, "time": to_datetime(start)})
        # A pull that is cut short may leave messages leased, so it waits on a thread of its own.
        threading.Thread(target=self._keep_pulling, daemon=True).start()

    def _subscribe(self) -> str:
        name = f"{self._path.rpartition('/topics/')[0]}/subscriptions/rollsieve-{uuid.uuid4().hex}"
        day = {"seconds": 86_400}  # for when `close` is never called
        policy = {"expiration_policy": {"ttl": day}, "message_retention_duration": day}
        self._client.create_subscription({"name": name, "topic": self._path, "ack_deadline_seconds": 60, **policy})
        return name

    def _keep_pulling(self) -> None:
        while not self._closed.is_set():
            try:
                response = self._client.pull(subscription=self._subscription, max_messages=PULL_MESSAGES, timeout=120)
                if received := list(type(response).pb(response).received_messages):
                    self._pulled.put([_message(each.message) for each in received])
                    self._client.acknowledge(subscription=self._subscription, ack_ids=[e.ack_id for e in received])
                self._healthy = True
            except Exception as error:
                self._healthy = False
                if not self._closed.wait(1):
                    _LOGGER.warning("pubsub://%s cannot be read, and is tried again: %s", self._path, error)

    def poll(self, seconds: float) -> Delivery:
        messages: list[Message] = []
        with contextlib.suppress(queue.Empty):
            messages = self._pulled.get(timeout=seconds)
        unseen = {message.id: message for message in messages if message.id not in self._seen}
        self._seen.update(dict.fromkeys(unseen))
        delivery, outcomes = deliver(list(unseen.values()), self._interpret, self._path)
        while len(self._seen) > REMEMBERED_IDS:
            self._seen.popitem(last=False)
        now = wall_clock()
        self._clock.observe(0, outcomes, now)
        # A backlog comes in any order. It shows only in that the messages have waited.
        waited = any(now - message.published > self._clock.patience // 2 for message in messages)
        self._clock.check([0], [0] if self._healthy and not waited else [], now)
        return delivery

    def watermark(self) -> int:
        return self._clock.read()

    def close(self) -> None:
        self._closed.set()
        if self._subscription != self._path:
            with contextlib.suppress(Exception):
                self._client.delete_subscription(subscription=self._subscription, timeout=TIMEOUT_SECONDS, retry=None)


def _message(received: Any) -> Message:
    return Message(received.message_id, None, received.data, received.publish_time.ToMilliseconds())


def from_beam(received: Any) -> Message:
    return Message(received.message_id, None, received.data, from_datetime(received.publish_time))


@functools.cache
def _publisher() -> Any:
    return library().PublisherClient(library().types.BatchSettings(max_messages=1000))


class PubSubSink(Sink):
    def __init__(self, topic: str) -> None:
        self.name, self._topic = f"pubsub://{topic}", topic

    def write(self, messages: Sequence[Outgoing]) -> list[Outgoing]:
        fitting = [message for message in messages if len(message.value or b"") <= LARGEST]
        with _explained(self._topic):
            for future in [_publisher().publish(self._topic, m.value or b"", **m.headers) for m in fitting]:
                future.result()
        return [message for message in messages if len(message.value or b"") > LARGEST]
