"""A run over a pipe, such as that of `tail -F`: each summary goes out when its window closes."""

import os
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from functools import partial

import numpy as np

from rollsieve.operators.config import END
from rollsieve.operators.in_process import InProcess
from rollsieve.operators.packing.arrow_tables import ColumnNames
from rollsieve.operators.packing.packer import pack
from rollsieve.operators.stage import Result
from rollsieve.pipelines.inputs.files import decoded
from rollsieve.pipelines.inputs.pipe import FORMATS, QUIET, Pipe
from rollsieve.pipelines.job import endpoints, file_run, outputs
from rollsieve.pipelines.job.job import Job, Report
from rollsieve.pipelines.job.options import JobOptions, is_topic
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.runners.errors import OptionError
from rollsieve.runners.signals import on_stop
from rollsieve.summary import Summary
from rollsieve.tables.decode.events import Events
from rollsieve.tables.decode.rejects import Reject
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.files import STANDARD, is_stream, spool_path
from rollsieve.tables.infer.lines import has_a_row_a_line
from rollsieve.times import EARLIEST, format_millis, parse_duration
from rollsieve.transforms import records
from rollsieve.transforms.files.growing import AppendedFile
from rollsieve.transforms.files.staging import StagedFile
from rollsieve.transforms.files.writing import write_lines
from rollsieve.transforms.live.messages import Outgoing
from rollsieve.transforms.live.payloads import Json
from rollsieve.transforms.live.polling import wall_clock
from rollsieve.transforms.live.publishing import Sink, as_message
from rollsieve.windows import TimeWindow

MOST_DOUBTED = 20  # lines, after which a doubt about their layout is an error
ZONES = 15 * 3_600_000  # how far from the clock a time of the present can be, if its zone was not given


def can_follow(pipeline: Pipeline, options: JobOptions, beam_flags: Sequence[str]) -> bool:
    """Whether summaries can go out while the pipe is open. If not, it is read to its end, and then run as a file."""
    output = options.output
    is_avro = options.output_format == "avro" or ".avro" in output
    appends = is_topic(output) or not ("://" in output or (is_avro and (is_stream(output) or output.endswith(".gz"))))
    sorts = pipeline.time is not None and not isinstance(pipeline.window, TimeWindow)
    elsewhere = beam_flags or options.detach or options.savepoint_dir or "://" in (options.rejects or "")
    is_pipe = is_stream(options.input) and os.name == "posix"
    return pipeline.line_field is not None and is_pipe and appends and not (sorts or elsewhere)


def run(pipeline: Pipeline, options: JobOptions, scratch: str, report: Report) -> None:
    """Ctrl-C ends the input, so that the open windows are still written. A second one stops at once."""
    with open(sys.stdin.fileno() if options.input == STANDARD else options.input, "rb", buffering=0) as file:
        pipe = Pipe(file.fileno(), spool_path(options.input, scratch))
        with ExitStack() as handling:

            def stop() -> None:
                pipe.stopped = True
                handling.close()  # so that the next signal interrupts

            handling.enter_context(on_stop(stop))
            if (job := _job(pipeline, options, scratch, pipe, report)) is not None:
                _Follower(job, pipe, scratch, report).run()
            elif not pipe.stopped or os.path.getsize(pipe.head):
                file_run.run(pipeline, options, [], scratch, report)
    if pipe.stopped:
        raise KeyboardInterrupt


def _job(pipeline: Pipeline, options: JobOptions, scratch: str, pipe: Pipe, report: Report) -> Job | None:
    """The job for the pipe's first lines, or None once all of the input is in the head, to be run as a file."""
    doubt = None
    pipe.extend_head()
    while not pipe.ended:
        with open(pipe.head, "rb") as head:
            start = head.read(1 << 20)
        try:
            job = Job.of(pipeline, options, scratch) if has_a_row_a_line(start) else None
        except FileError as error:
            if start.count(b"\n") >= MOST_DOUBTED:
                raise
            if doubt is None:
                report(doubt := f"waiting for more lines. So far: {error}")
            pipe.extend_head()
            continue
        if job and job.input and job.input.sample.sources[0].format in FORMATS:
            return job
        pipe.extend_head(to_the_end=True)
    return None


class _Follower:
    def __init__(self, job: Job, pipe: Pipe, scratch: str, report: Report) -> None:
        self._job, self._pipe, self._report = job, pipe, report
        try:
            self._disorder = parse_duration(job.options.disorder, "--disorder")
            self._patience = parse_duration(job.options.patience, "--patience")
        except ValueError as error:
            raise OptionError(str(error)) from error
        job.refuse_to_overwrite([job.options.output, job.rejects_name()])
        self._sink, self._encode = _output(job, scratch)
        self._operator, self._names = InProcess(job.config), ColumnNames(**job.pipeline.columns())
        self._totals: Counter[str] = Counter()
        self._newest, self._rejects = EARLIEST, list[Reject]()
        self._scratch = scratch

    def run(self) -> None:
        job, totals = self._job, self._totals
        assert job.input is not None
        for note in job.notes():
            self._report(note)
        try:
            for found in decoded(self._pipe.rows(job.input.sample.sources[0], self._tick), job.input.schema, totals):
                if isinstance(found, Reject):
                    self._rejects.append(found)
                else:
                    self._add(found)
        except FileError:
            self._write(self._operator.advance(END))  # a pipe cannot be read again
            raise
        self._write(self._operator.advance(END))
        for warning in job.pipeline.warnings(totals):
            self._report(warning)
        self._report(f"{totals['events']:,} events summarized, {totals['rejected']:,} rows rejected")
        if 2 * totals["rejected"] > totals["rows"]:
            raise FileError(f"{totals['rejected']:,} of {totals['rows']:,} rows are unusable; see {job.rejects_name()}")

    def _add(self, events: Events) -> None:
        settings = self._job.config.settings
        if (late := events.times < self._operator.closed).any():
            cause = f"late: summaries up to {format_millis(self._operator.closed)} were out. --lateness waits longer"
            self._rejects += (events.origins[row]._replace(cause=cause) for row in np.flatnonzero(late).tolist())
            events = events.where(~late)
        self._totals.update(self._job.pipeline.tally(events))
        for table, origins in self._job.plan.tabulator(events):
            (batch,) = table.to_batches()
            columns = self._names.columns(batch, 0)
            self._operator.add(packed := pack(columns, settings.item_format, settings.timed))
            self._totals["events"] += len(packed.batch)
            self._rejects += (origins[row]._replace(cause=str(error)) for row, error in columns.problems.items())
        # A time in the future would make all later lines late.
        self._newest = int(events.times.max(initial=self._newest, where=events.times < wall_clock() + ZONES))
        if not settings.timed:
            self._write(self._operator.advance(0))

    def _tick(self) -> None:
        """While a log of the present is silent its time runs on, so that its last window closes too."""
        silence = int(1000 * self._pipe.silence)
        watermark = self._newest - (self._disorder if silence < 1000 * QUIET else 0)
        if wall_clock() - silence - self._newest < ZONES:
            watermark += max(silence - self._patience, 0)
        self._write(self._operator.advance(watermark))

    def _write(self, results: Iterable[Result]) -> None:
        for summary in results:
            assert isinstance(summary, Summary)  # sets of words cannot clash, and are never sharded
            for _, value, _ in self._sink.write([self._encode(summary)]):
                self._report(f"a summary of {len(value or b''):,} bytes is too large for {self._sink.name}")
        if self._rejects:
            name, rejects, self._rejects = self._job.rejects_name(), self._rejects, []
            if not self._totals["rejected"]:
                _empty(name, self._scratch)
                self._report(f"rejected rows go to {name}. The first: {rejects[0]}")
            self._totals["rejected"] += len(rejects)
            lines = [Outgoing(None, reject.to_json(), {}) for reject in rejects]
            AppendedFile(name, write_lines).write(lines)


def _output(job: Job, scratch: str) -> tuple[Sink, Callable[[Summary], Outgoing]]:
    options = job.options
    if is_topic(options.output):
        format = endpoints.avro(options) if options.output_format == "avro" else Json()
        encode = partial(as_message, format=format, topic=options.output.rpartition("/")[2])
        return endpoints.topic_sink(options.output, options, check=True), encode
    _empty(options.output, scratch)
    return AppendedFile(options.output, outputs.writer(job)), lambda each: Outgoing(None, records.to_json(each), {})


def _empty(name: str, scratch: str) -> None:
    """A run replaces what an earlier one wrote."""
    if not is_stream(name):
        with StagedFile(name, scratch) as file:
            file.publish()
