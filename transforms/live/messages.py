"""What goes over a topic."""

import base64
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from rollsieve.tables import arrays
from rollsieve.times import UNTIMED


class BrokerError(Exception):
    """A topic cannot be used. The message is one line, and holds no secret."""


class Message(NamedTuple):
    """As received. `id` is unique in its topic, and `published` is in milliseconds."""

    id: str
    key: bytes | None
    value: bytes | None
    published: int


class Messages(Sequence[Message]):
    """One poll's messages, which can also be had as columns. A client may give those without a `Message` for each.

    Attributes:
        late_before: The time before which their events are late, for all or for each.
    """

    late_before: int | NDArray[np.int64] = UNTIMED

    def __init__(self, received: Sequence[Any]) -> None:
        self._received = received

    @staticmethod
    def of(messages: Sequence[Message]) -> "Messages":
        return messages if isinstance(messages, Messages) else Messages(messages)

    def __len__(self) -> int:
        return len(self._received)

    def __getitem__(self, row: Any) -> Any:
        return self._received[row]

    def __reduce__(self) -> tuple[Any, ...]:
        return Messages, (list(self),)

    def ids(self) -> pa.Array:
        return arrays.of_texts([message.id for message in self])

    def values(self) -> list[bytes | None]:
        return [message.value for message in self]

    def published(self) -> NDArray[np.int64]:
        return np.array([message.published for message in self], np.int64)


class Outgoing(NamedTuple):
    key: bytes | None
    value: bytes | None
    headers: Mapping[str, str]


@dataclass(frozen=True)
class DeadLetter:
    """A message that could not be used, with its bytes as they were. `WriteKafka` and `WritePubSub` can publish it.

    Attributes:
        origin: The topic, and the message's place in it.
        cause: Why it could not be used, for people to read.
        key: The message's key, or None if it had none.
        value: The message's payload, or None if it had none.
    """

    origin: str
    cause: str
    key: bytes | None
    value: bytes | None

    def to_message(self) -> Outgoing:
        # Pub/Sub allows an attribute 1,024 bytes.
        """Its key, value and headers, as a sink publishes them. The cause is cut to 1,000 bytes."""
        cause = self.cause.encode(errors="replace")[:1000].decode(errors="ignore")
        return Outgoing(self.key, self.value, {"origin": self.origin, "cause": cause})

    def to_json(self) -> bytes:
        """One JSON object, with `origin`, `cause`, a `preview` as text, `key_base64` and `value_base64`."""
        parts = {"key_base64": self.key, "value_base64": self.value}
        encoded = {name: None if part is None else base64.b64encode(part).decode() for name, part in parts.items()}
        preview = (self.value or b"")[:200].decode(errors="replace")
        return json.dumps({"origin": self.origin, "cause": self.cause, "preview": preview, **encoded}).encode()


def missing_extra(extra: str) -> BrokerError:
    return BrokerError(f"this needs rollsieve's {extra} extra: pip install 'rollsieve[{extra}]'")
