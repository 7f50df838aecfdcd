"""What goes over a topic."""

import base64
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class BrokerError(Exception):
    """A topic cannot be used. The message is one line, and holds no secret."""


class Message(NamedTuple):
    """As received. `id` is unique in its topic, and `published` is in milliseconds."""

    id: str
    key: bytes | None
    value: bytes | None
    published: int


class Outgoing(NamedTuple):
    key: bytes | None
    value: bytes | None
    headers: Mapping[str, str]


@dataclass(frozen=True)
class DeadLetter:
    """A message that could not be used, with its bytes as they were.

    Attributes:
        origin: The topic and the message's place in it.
        cause: For people.
    """

    origin: str
    cause: str
    key: bytes | None
    value: bytes | None

    def to_message(self) -> Outgoing:
        # Pub/Sub allows an attribute 1,024 bytes.
        cause = self.cause.encode(errors="replace")[:1000].decode(errors="ignore")
        return Outgoing(self.key, self.value, {"origin": self.origin, "cause": cause})

    def to_json(self) -> bytes:
        parts = {"key_base64": self.key, "value_base64": self.value}
        encoded = {name: None if part is None else base64.b64encode(part).decode() for name, part in parts.items()}
        preview = (self.value or b"")[:200].decode(errors="replace")
        return json.dumps({"origin": self.origin, "cause": self.cause, "preview": preview, **encoded}).encode()


def missing_extra(extra: str) -> BrokerError:
    return BrokerError(f"this needs rollsieve's {extra} extra. In its folder, run: pip install '.[{extra}]'")
