"""From the messages of one poll to tables of events, by the same decoder as files."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rollsieve.operators.packing.arrow_tables import Traced
from rollsieve.pipelines.inputs.stand_ins import Group
from rollsieve.pipelines.inputs.streams import Inferred, StreamSchema, Warner, decode_groups
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.pipelines.plan import CLOSED, Tabulator
from rollsieve.tables.arrays import from_numpy, to_numpy
from rollsieve.tables.decode.events import WANTED
from rollsieve.tables.formats.messages import decoded, message_rows
from rollsieve.tables.infer.sample import Origin
from rollsieve.tables.rows import Rows
from rollsieve.transforms.live.messages import DeadLetter, Message, Messages
from rollsieve.transforms.live.payloads import Json, PayloadFormat, unframed_json
from rollsieve.transforms.live.polling import Decoded, InferringDecoder, MessageDecoder
from rollsieve.transforms.live.watermark import QUORUM

MOST_DOUBTED = 20  # messages with a null, after which that field is taken to be always empty
DOUBTED = "a field is empty, and no message has yet shown which features there are"


@dataclass
class MessageReader:
    """Runs inside the source, whose watermark follows the times that are read here. `topic` is for dead letters."""

    pipeline: Pipeline
    tabulator: Tabulator
    format: PayloadFormat
    topic: str

    def __post_init__(self) -> None:
        self._given, self._warn = self.pipeline.given_schema(), Warner(self.pipeline)

    def __call__(self, messages: Sequence[Message]) -> Decoded:
        assert self._given is not None
        rows = self.rows(messages)
        return self.by_groups(messages, rows, [(np.arange(len(rows)), rows, self._given)])

    def by_groups(self, messages: Sequence[Message], rows: Rows, groups: Iterable[Group]) -> Decoded:
        columns = Messages.of(messages)
        times, branches = columns.published(), self.pipeline.branches
        has_views, omitted = any(branch.name for branch in branches), np.zeros(len(rows), bool)
        parts = decode_groups(groups, rows, times, columns.ids(), _Letters(self.topic, columns), branches)
        elements: list[tuple[Any, int]] = []
        for positions, events in parts:
            self._warn(events)
            times[positions] = events.times
            if branches:
                omitted[positions] = to_numpy(events.routes[WANTED], np.uint8) == 0
            if has_views:  # each of which has its own late events
                closed = from_numpy(np.broadcast_to(columns.late_before, len(rows))[positions])
                events = replace(events, routes={**events.routes, CLOSED: closed})
            events = events.selected()
            elements += [(Traced(*part), int(events.times.min())) for part in self.tabulator(events)]
        outcomes: list[int | str] = times.tolist()
        exempt = omitted | has_views
        for row, cause in rows.problems.items():
            outcomes[row], exempt[row] = cause, False
        return Decoded(elements, outcomes, exempt, int(omitted.sum()))

    def rows(self, messages: Sequence[Message]) -> Rows:
        values, field = Messages.of(messages).values(), self.pipeline.line_field
        if isinstance(self.format, Json):
            return message_rows(unframed_json(values), field)
        payloads = [decoded(value, self.format._decode) for value in values]
        return Rows.of_values("", range(len(payloads)), payloads, payloads)


class InferringReader(InferringDecoder):
    """Fixes the schema by the messages at the start, so that no message's meaning depends on what a poll holds."""

    def __init__(self, read: MessageReader, needs_time: bool) -> None:
        self._read, self._doubted = read, 0
        self._stream = StreamSchema(read.pipeline, "the message", Origin.TOPIC, needs_time)

    def restore(self, schema: Any) -> None:
        self.schema, self._stream = schema, replace(self._stream, inferred=Inferred.from_plain(schema))

    def _keep(self, stream: StreamSchema) -> None:
        """Each call works on a copy, since a copy of this reader must learn apart from it."""
        if stream.inferred is not self._stream.inferred:
            self.schema, self._stream = stream.inferred.to_plain(), stream

    def infer(self, sample: Sequence[Message], last_chance: bool) -> None:
        stream = copy.copy(self._stream)
        stream.infer(self._read.rows(sample), 1 if last_chance else QUORUM, not last_chance)
        self._keep(stream)

    def __call__(self, messages: Sequence[Message]) -> Decoded:
        stream, rows = copy.copy(self._stream), self._read.rows(messages)
        complete = self._doubted + len(messages) < MOST_DOUBTED
        if not (stream.inferred.fields or stream.infer(rows, complete=complete)):  # if no sample has settled it
            self._doubted += len(messages)
            return Decoded([], [rows.problems.get(row, DOUBTED) for row in range(len(rows))])
        outcome = self._read.by_groups(messages, rows, stream.groups(rows))
        self._keep(stream)
        return outcome


def reader_for(
    pipeline: Pipeline, tabulator: Tabulator, format: PayloadFormat, topic: str, needs_time: bool
) -> MessageDecoder:
    read = MessageReader(pipeline, tabulator, format, topic)
    if (schema := pipeline.given_schema()) is None:
        return InferringReader(read, needs_time)
    pipeline.check_time(schema)
    return read


@dataclass(frozen=True)
class _Letters(Sequence[Any]):
    """Each message as a dead letter that has no cause yet."""

    topic: str
    messages: Sequence[Message]

    def __len__(self) -> int:
        return len(self.messages)

    def __getitem__(self, row: Any) -> Any:
        message = self.messages[row]
        return DeadLetter(f"{self.topic}, message {message.id}", "", message.key, message.value)
