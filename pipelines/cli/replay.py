"""`rollsieve replay`: publishes a file's rows to a topic as JSON, in order of time and at a chosen speed."""

import argparse
import json
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from rollsieve.pipelines import terminal
from rollsieve.pipelines.cli.flags import pipeline_of
from rollsieve.pipelines.inputs.files import Input, events_of
from rollsieve.pipelines.job import endpoints
from rollsieve.pipelines.job.job import Report
from rollsieve.pipelines.job.options import Connections, is_topic
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.pipelines.texts import TextPipeline
from rollsieve.runners.errors import OptionError
from rollsieve.tables.arrays import as_struct
from rollsieve.tables.decode.events import Reject, rejects_of
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.files import is_stream, spool
from rollsieve.tables.formats.lines import LineRows
from rollsieve.tables.formats.reading import read_rows
from rollsieve.times import event_time, format_time
from rollsieve.transforms.live.messages import Outgoing
from rollsieve.transforms.live.publishing import FLUSH_EVERY
from rollsieve.transforms.records import json_bytes
from rollsieve.windows import TimeWindow

Record = dict[str, Any]


def run(flags: argparse.Namespace, scratch: str, report: Report) -> None:
    if not is_topic(flags.output):
        raise OptionError("--output must be a topic: kafka://HOST:PORT/TOPIC or pubsub://projects/PROJECT/topics/NAME")
    input = _with_times(pipeline_of(flags), flags.input, scratch, needed=bool(flags.speed))
    sample, schema = input.sample, input.schema
    if flags.speed and not schema.time:
        advice = "Pass --rate, or name one with --time."
        raise OptionError(f"{sample.name} has no time column, so it has no speed. {advice}")
    sink = endpoints.topic_sink(flags.output, Connections(kafka_config=flags.kafka_config), check=True)
    rejects: list[Reject] = []
    records = (_rows if schema.group_by is None else _groups)(input, rejects)
    messages = sorted(((millis, _json(millis, record)) for millis, record in records), key=lambda message: message[0])

    def moment(index: int) -> float:
        """Seconds after the start at which the message is due."""
        by_speed = (messages[index][0] - messages[0][0]) / 1000 / flags.speed if flags.speed else 0
        return max(by_speed, index / flags.rate if flags.rate else 0)

    began, sent, refused = time.monotonic(), 0, 0
    with terminal.progress("messages", len(messages)):
        while sent < len(messages):
            time.sleep(max(began + moment(sent) - time.monotonic(), 0))
            now, stop = time.monotonic() - began, sent + 1
            while stop < min(sent + 10 * FLUSH_EVERY, len(messages)) and moment(stop) <= now:
                stop += 1
            refused += len(sink.write([_outgoing(*message) for message in messages[sent:stop]]))
            terminal.advance(stop - sent)
            sent = stop
    report(f"{sent - refused:,} messages published, {refused:,} too large, {len(rejects):,} rows unusable")
    if rejects:
        report(f"the first unusable row: {rejects[0]}")


def _with_times(pipeline: Pipeline, name: str, scratch: str, needed: bool) -> Input:
    """`texts` reads a file's times only for a time window, and then insists on them."""
    if isinstance(pipeline, TextPipeline):
        name = spool(name, scratch) if is_stream(name) else name  # it may be opened twice
        try:
            return replace(pipeline, window=TimeWindow("1h")).open(name, scratch)
        except FileError as error:
            if needed:
                cause = str(error).partition(", or count ")[0].rstrip(".")  # a replay has no window to count with
                raise FileError(f"{cause}. Or pass --rate in place of --speed.") from None
    return pipeline.open(name, scratch)


def _rows(input: Input, rejects: list[Reject]) -> Iterator[tuple[int, Record]]:
    """Columns go under their own names, but for the time, and those that had only a number and have a role."""
    sample = input.sample
    names = {column: column for column in sample.own_columns() if column}
    for role, column in sample.taken.items():
        if role == "time":
            times_alone = set(column.split(",")) - {input.schema.text}  # a text may begin with its time
            names = {old: new for old, new in names.items() if old not in times_alone}
        elif sample.numbered:
            names[column] = role
    for number, source in enumerate(sample.sources):
        last_time = None
        for rows in read_rows(source):
            if isinstance(rows, LineRows):
                rows.time_before = last_time
            times = events_of(rows, input.schema, number).times.tolist()
            last_time = times[-1] if times else last_time
            usable = rows.usable(list(zip(*map(rows.column, names), strict=True)))
            for millis, cells in zip(times, usable, strict=True):
                yield millis, dict(zip(names.values(), cells, strict=True))
            rejects += rejects_of(rows)


def _groups(input: Input, rejects: list[Reject]) -> Iterator[tuple[int, Record]]:
    """A record for each group: its `id` and `tokens`, and the key and the kept fields under their own names."""
    for events in input.events(rejects):
        key = {} if input.schema.key is None else {input.schema.key: events.keys}
        columns = {**key, **events.kept, **events.data, "id": events.ids}
        yield from zip(events.times.tolist(), as_struct(columns).to_pylist(), strict=True)


def _json(millis: int, record: Record) -> bytes:
    if moment := event_time(millis):
        record["time"] = format_time(moment)
    return json.dumps(record, default=lambda value: json.loads(json_bytes(value))).encode()


def _outgoing(millis: int, value: bytes) -> Outgoing:
    moment = event_time(millis)
    return Outgoing(None, value, {"time": format_time(moment)} if moment else {})
