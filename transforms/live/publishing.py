"""The part of writing that topics and growing files share. Delivery is at least once."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import PCollection
from apache_beam.transforms.window import GlobalWindows

from rollsieve.summary import Summary
from rollsieve.times import format_time
from rollsieve.transforms.live.messages import BrokerError, DeadLetter, Outgoing
from rollsieve.transforms.live.payloads import PayloadFormat
from rollsieve.transforms.records import json_bytes

FLUSH_EVERY = 500  # messages
TRUNCATED = 100_000  # the most bytes kept of a dead letter that is too large for its own topic


class Sink(ABC):
    name: str  # for messages

    @abstractmethod
    def write(self, messages: Sequence[Outgoing]) -> list[Outgoing]:
        """Returns once all are stored, but for those too large, which it returns. Raises if it cannot."""


class PublishFn(beam.DoFn):
    """Takes summaries and dead letters, and yields a dead letter for each summary that the sink cannot take."""

    def __init__(self, sink: Sink, encode: Callable[[Any], Outgoing]) -> None:
        self._sink, self._encode = sink, encode

    def start_bundle(self) -> None:
        self._elements: list[Any] = []

    def process(self, element: Any, timestamp: Any = beam.DoFn.TimestampParam) -> Any:
        self._timestamp = timestamp
        self._elements.append(element)
        return self.finish_bundle() if len(self._elements) >= FLUSH_EVERY else None

    def finish_bundle(self) -> Any:
        elements, self._elements = self._elements, []
        return [GlobalWindows.windowed_value(letter, self._timestamp) for letter in self.publish(elements)]

    def publish(self, elements: Iterable[Any]) -> list[DeadLetter]:
        """It needs no runner."""
        messages, letters = [], []
        for element in elements:
            try:
                messages.append(self._encode(element))
            except (ValueError, TypeError) as error:
                letters.append(DeadLetter(self._sink.name, f"cannot be encoded: {error}", None, repr(element).encode()))
        # Retrying a message that is too large would stall the job for ever.
        for key, value, headers in self._sink.write(messages) if messages else ():
            size = f"{len(value or b''):,} bytes are too many for {self._sink.name}"
            if "cause" in headers:
                self._write_cut(value or b"", {**headers, "truncated": size})
            else:
                letters.append(DeadLetter(f"summary {headers.get('id')}", size, key, value))
        return letters

    def _write_cut(self, value: bytes, headers: dict[str, str]) -> None:
        """Halves a dead letter until it fits, since a job may not be allowed to ask for the topic's limit."""
        size = min(len(value), TRUNCATED)
        while self._sink.write([Outgoing(None, value[:size], headers)]):
            if not size:
                raise BrokerError(f"{self._sink.name} has no room even for the origin and cause of a dead letter")
            size //= 2


def as_message(element: Summary | DeadLetter, format: PayloadFormat, topic: str) -> Outgoing:
    if isinstance(element, DeadLetter):
        return element.to_message()
    key = element.key.encode() if isinstance(element.key, str) else json_bytes(element.key)
    end = element.window_end
    headers = {"id": element.id, "window_end": str(end) if isinstance(end, int) else format_time(end)}
    if element.view is not None:  # compaction then keeps a summary of each view and key
        key, headers["view"] = f"{element.view}/".encode() + key, element.view
    # Without keys the key is "null", not absent: a key's summaries then share a partition, and stay in order.
    return Outgoing(key, format._encode(element, topic), headers)


@beam.typehints.with_input_types(beam.typehints.Union[Summary, DeadLetter])
@beam.typehints.with_output_types(DeadLetter)
class WriteTopic(beam.PTransform[PCollection[Summary] | PCollection[DeadLetter], PCollection[DeadLetter]]):
    def __init__(self, sink: Sink, format: PayloadFormat, topic: str) -> None:
        super().__init__()
        self._publisher = PublishFn(sink, partial(as_message, format=format, topic=topic))

    def expand(self, elements: Any) -> Any:
        if not isinstance(elements.windowing.windowfn, GlobalWindows):
            elements = elements | "Unwindow" >> beam.WindowInto(GlobalWindows())
        return elements | "Publish" >> beam.ParDo(self._publisher)
