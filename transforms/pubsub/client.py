"""Pub/Sub through Google's client: a preflight check, a subscription to pull from, and the sink."""

import contextlib
import functools
import hashlib
import re
import uuid
from collections.abc import Iterator, Sequence
from http import HTTPStatus
from typing import Any, NamedTuple

from rollsieve.times import to_datetime
from rollsieve.transforms.live.messages import BrokerError, Message, Outgoing, missing_extra
from rollsieve.transforms.live.publishing import Sink

TIMEOUT_SECONDS = 10
PULL_SECONDS = 30
PULL_MESSAGES = 1000
LEASE_SECONDS = 60  # of our own subscriptions, and assumed of one that we may not look at
LARGEST = 9_900_000  # bytes in a message, leaving room for its attributes
LARGEST_ATTRIBUTE = 1024  # bytes
CONSUME, PUBLISH, ATTACH = "pubsub.subscriptions.consume", "pubsub.topics.publish", "pubsub.topics.attachSubscription"


def library() -> Any:
    try:
        from google.cloud import pubsub_v1
    except ImportError:
        raise missing_extra("gcp") from None
    return pubsub_v1


def checked_path(path: str, kinds: str) -> str:
    library()
    if not re.fullmatch(rf"projects/[^/]+/({kinds})/[^/]+", path):
        raise ValueError(f"{path} is not of the form projects/PROJECT/{kinds.replace('|', '-or-')}/NAME")
    return path


def is_topic_path(path: str) -> bool:
    return path.split("/")[2] == "topics"


def _is_refusal(error: Exception) -> bool:
    return getattr(error, "code", None) == HTTPStatus.FORBIDDEN


@contextlib.contextmanager
def _explained(path: str, if_refused: str = "") -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Google's errors of transport, API and credentials share no base
        way_out = f" {if_refused}" if if_refused and _is_refusal(error) else ""
        raise BrokerError(f"cannot use pubsub://{path}: {' '.join(str(error).split())}{way_out}") from None


class _Description(NamedTuple):
    retains: bool | None = None
    lease_seconds: int = LEASE_SECONDS


def preflight(path: str, publishing: bool = False) -> bool | None:
    """Fails clearly if the topic or subscription cannot be used. Returns whether it retains read messages, if known."""
    return _describe(path, publishing).retains


def _describe(path: str, publishing: bool = False) -> _Description:
    briefly = {"timeout": TIMEOUT_SECONDS, "retry": None}
    with _explained(path), library().SubscriberClient() as subscriber:
        try:
            if is_topic_path(path):
                return _Description(bool(_publisher().get_topic(topic=path, **briefly).message_retention_duration))
            found = subscriber.get_subscription(subscription=path, **briefly)
            retains = found.retain_acked_messages or found.topic_message_retention_duration
            return _Description(bool(retains), found.ack_deadline_seconds or LEASE_SECONDS)
        except Exception as error:
            if not _is_refusal(error):
                raise
        # The standard subscriber and publisher roles may use a resource but not look at it. Anyone may ask this.
        needed = PUBLISH if publishing else ATTACH if is_topic_path(path) else CONSUME
        held = subscriber.test_iam_permissions({"resource": path, "permissions": [needed]}, **briefly)
        if needed not in held.permissions:
            role = "publisher" if publishing else "subscriber"
            raise PermissionError(f"it does not exist, or this account lacks {needed}. Grant roles/pubsub.{role}.")
        return _Description()


class Subscription:
    """The one that `path` names or, for a topic, a new one that no other consumer shares, and that `close` deletes.

    To `start` at a time of publication acknowledges every older message.
    """

    def __init__(self, path: str, start: int | None) -> None:
        self._is_own = is_topic_path(path)
        self.lease_seconds = LEASE_SECONDS if self._is_own else _describe(path).lease_seconds
        with _explained(path, "To read a topic takes pubsub.subscriptions.create in its project."):
            self._client = library().SubscriberClient()
            self._name = self._subscribe(path) if self._is_own else path
        try:
            with _explained(path):
                if start is not None:
                    self._client.seek({"subscription": self._name, "time": to_datetime(start)})
        except BrokerError:
            self.close()
            raise

    def _subscribe(self, topic: str) -> str:
        name = f"{topic.rpartition('/topics/')[0]}/subscriptions/rollsieve-{uuid.uuid4().hex}"
        day = {"seconds": 86_400}  # for when `close` is never called
        policy = {"expiration_policy": {"ttl": day}, "message_retention_duration": day}
        subscription = {"name": name, "topic": topic, "ack_deadline_seconds": LEASE_SECONDS, **policy}
        self._client.create_subscription(subscription)
        return name

    def pull(self) -> tuple[list[Message], list[str]]:
        """Some messages, and what acknowledges them. Left to itself, the client would hide an outage by retrying."""
        try:
            response = self._client.pull(
                subscription=self._name, max_messages=PULL_MESSAGES, timeout=PULL_SECONDS, retry=None
            )
        except Exception as error:
            # With nothing to give, the service may let the deadline pass. So does a network that has gone dead.
            if getattr(error, "code", None) == HTTPStatus.GATEWAY_TIMEOUT and self._is_reachable():
                return [], []
            raise
        received = type(response).pb(response).received_messages
        return [_message(each.message) for each in received], [each.ack_id for each in received]

    def _is_reachable(self) -> bool:
        try:
            self._client.get_subscription(subscription=self._name, timeout=TIMEOUT_SECONDS, retry=None)
        except Exception as error:
            return _is_refusal(error)
        return True

    def release(self, ack_ids: list[str]) -> None:
        """Another reader can have these messages at once, instead of when their lease ends."""
        if ack_ids:
            self._client.modify_ack_deadline(
                subscription=self._name, ack_ids=ack_ids, ack_deadline_seconds=0, timeout=TIMEOUT_SECONDS, retry=None
            )

    def acknowledge(self, ack_ids: list[str]) -> None:
        if ack_ids:
            self._client.acknowledge(subscription=self._name, ack_ids=ack_ids, timeout=TIMEOUT_SECONDS, retry=None)

    def close(self) -> None:
        if self._is_own:
            with contextlib.suppress(Exception):
                self._client.delete_subscription(subscription=self._name, timeout=TIMEOUT_SECONDS, retry=None)


def _message(received: Any) -> Message:
    return Message(received.message_id, None, received.data, received.publish_time.ToMilliseconds())


@functools.cache
def _publisher() -> Any:
    return library().PublisherClient(library().types.BatchSettings(max_messages=1000))


class PubSubSink(Sink):
    def __init__(self, topic: str) -> None:
        self.name, self._topic = f"pubsub://{topic}", topic

    def write(self, messages: Sequence[Outgoing]) -> list[Outgoing]:
        fitting = [message for message in messages if len(message.value or b"") <= LARGEST]
        with _explained(self._topic):
            for future in list(map(self._publish, fitting)):
                future.result()
        return [message for message in messages if len(message.value or b"") > LARGEST]

    def _publish(self, message: Outgoing) -> Any:
        attributes = {name: _attribute(text) for name, text in message.headers.items()}
        return _publisher().publish(self._topic, message.value or b"", **attributes)


def _attribute(text: str) -> str:
    """The text as an attribute. One that is too long ends in a hash of the whole, so that ids which differ still do."""
    whole = text.encode(errors="backslashreplace")
    if len(whole) <= LARGEST_ATTRIBUTE:
        return whole.decode()
    ending = f"...{hashlib.sha256(whole).hexdigest()[:32]}"
    return whole[: LARGEST_ATTRIBUTE - len(ending)].decode(errors="ignore") + ending
