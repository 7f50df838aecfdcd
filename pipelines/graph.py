"""The Beam graph of a file run: read, summarize, write."""

import json
from collections.abc import Iterator
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms.window import GlobalWindow
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

from rollsieve.pipelines.events import Event, Reader, Reject, Task
from rollsieve.transforms import RollingSummary, SkippedEvent
from rollsieve.transforms.files.access import FileError
from rollsieve.transforms.files.source import Source
from rollsieve.transforms.files.writing import Rank, WriteInOrder, Writer, ranked_summary, write_lines

REJECTS = "rejects"
FATAL = "fatal"


class ReadEventsFn(beam.DoFn):
    """Reads each file whole, on one worker: only so are line and row numbers known."""

    def __init__(self, reader: Reader, start: int) -> None:
        self._reader, self._start = reader, start

    def process(self, file: tuple[int, Source]) -> Iterator[Any]:
        number, source = file
        windows = (GlobalWindow(),)
        try:
            for event in self._reader.read(source, number):
                if isinstance(event, Reject):
                    yield TaggedOutput(REJECTS, _ranked(event))
                elif event.time >= self._start:
                    yield WindowedValue((event.key, event), Timestamp(micros=1000 * event.time), windows)
        except FileError as error:
            # Runners bury an exception in a traceback, or retry it. Ranked first, it reaches the launcher as it is.
            yield TaggedOutput(REJECTS, (("", 0), json.dumps({FATAL: str(error)}).encode()))


def _ranked(reject: Reject) -> tuple[Rank, bytes]:
    return (reject.file, reject.line), reject.to_json()


def _ranked_skipped(skipped: SkippedEvent) -> tuple[Rank, bytes]:
    event: Event = skipped.event
    return _ranked(Reject(event.file, event.row.line, skipped.cause, event.row.original))


def summarizer(task: Task, **settings: Any) -> RollingSummary.PerKey:
    item = task.item  # not the task: its sample would travel to every worker
    return RollingSummary.PerKey(
        task.objective,
        item=lambda event: item(event.data),
        id=lambda event: event.id,
        data=lambda event: event.data,
        **settings,
    ).with_outputs()


def build(
    pipeline: beam.Pipeline, task: Task, summarize: RollingSummary.PerKey, output: str, writer: Writer, rejects: str
) -> None:
    files = pipeline | "Files" >> beam.Create(list(enumerate(task.table.sources)))
    read = files | "Read" >> beam.ParDo(ReadEventsFn(task.reader, task.start)).with_outputs(REJECTS, main="events")
    results = read.events | "RollingSummary" >> summarize
    results.summaries | "Format" >> beam.Map(ranked_summary) | "WriteSummaries" >> WriteInOrder(output, writer)

    bad_rows = [read[REJECTS], results.rejected | "FormatRejected" >> beam.Map(_ranked_skipped)]
    if task.rejects:
        bad_rows.append(pipeline | "HistoryRejects" >> beam.Create([_ranked(reject) for reject in task.rejects]))
    bad_rows | "AllRejects" >> beam.Flatten() | "WriteRejects" >> WriteInOrder(rejects, write_lines)
