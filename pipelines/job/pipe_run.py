"""A run over a pipe, such as that of `tail -F`: each summary goes out when its window closes."""

import os
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import ExitStack

import numpy as np

from rollsieve.operators.config import END
from rollsieve.operators.feeder import InProcess
from rollsieve.operators.packing.arrow_tables import ColumnNames, Traced
from rollsieve.operators.packing.packer import pack
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.operators.stage import chunks
from rollsieve.pipelines.inputs.files import decoded
from rollsieve.pipelines.inputs.names import labelled
from rollsieve.pipelines.inputs.pipe import FORMATS, QUIET, LogWatermark, Pipe
from rollsieve.pipelines.job import file_run
from rollsieve.pipelines.job.job import Job, Report, View
from rollsieve.pipelines.job.options import JobOptions, as_option_errors, is_topic
from rollsieve.pipelines.job.outputs import Destination, Outputs, can_append, counted_reject, examine, tabulated
from rollsieve.pipelines.job.views import selected, signed
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.pipelines.plan import TIME
from rollsieve.runners.signals import on_stop
from rollsieve.summary import Summary
from rollsieve.tables.decode.events import Events, Reject
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.files import STANDARD, is_stream, spool_path
from rollsieve.tables.infer.lines import has_a_row_a_line
from rollsieve.times import UNTIMED, format_millis, parse_duration, wall_clock
from rollsieve.transforms.files.staging import StagedFile
from rollsieve.transforms.live.messages import DeadLetter
from rollsieve.transforms.live.publishing import PublishFn
from rollsieve.windows import TimeWindow

MOST_DOUBTED = 20  # lines, after which a doubt about their layout is an error


def can_follow(pipeline: Pipeline, options: JobOptions, beam_flags: Sequence[str]) -> bool:
    """Whether summaries can go out while the pipe is open. If not, it is read to its end, and then run as a file."""
    appends = is_topic(options.output) or ("://" not in options.output and can_append(options))
    window = next((own["window"] for own in options.views.values()), pipeline.window)
    sorts = pipeline.time is not None and not isinstance(window, TimeWindow) and not pipeline.idle_timeout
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
                _Follower(Outputs(job, scratch, report), pipe).run()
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
    def __init__(self, outputs: Outputs, pipe: Pipe) -> None:
        self._job, self._outputs, self._pipe = (job := outputs.job), outputs, pipe
        with as_option_errors():
            patience = parse_duration(job.options.patience, "--patience")
            self._watermark = LogWatermark(patience, parse_duration(job.options.disorder, "--disorder"))
        self._operators = [(view, InProcess(view.config)) for view in job.views]
        self._summaries = self._replacing(outputs.summaries)
        self._rejects: PublishFn | None = None  # until there are any
        self._totals, self._first_reject = Counter[str](), ""
        self._failed = [counted_reject(reject, self._totals) for reject in job.plan.rejects]

    def run(self) -> None:
        job, totals = self._job, self._totals
        assert job.input is not None
        for note in job.notes():
            self._outputs.report(note)
        blocks = self._pipe.rows(job.input.sample.sources[0], self._tick)
        rows = map(self._observed, decoded(blocks, job.input.schema, job.pipeline.branches, totals))
        try:
            for traced in tabulated(rows, job.pipeline, job.plan.tabulator, totals):
                self._add(traced)
        except FileError:
            self._advance(END)  # a pipe cannot be read again
            raise
        self._advance(END)
        self._outputs.conclude(totals, obeyed=("patience", "disorder"))
        self._outputs.require_usable(totals, self._first_reject)

    def _observed(self, found: Events | Reject) -> Events | Reject:
        """Events that a filter leaves out move the watermark too."""
        if isinstance(found, Events) and self._operators[0][1].is_timed:
            self._watermark.observe(found.times[found.times != UNTIMED], wall_clock())
        return found

    def _add(self, traced: Traced) -> None:
        self._fail(traced.rejected)
        for view, operator in self._operators if traced.table is not None else ():
            if view.name is None:
                self._add_to(view, operator, traced)
            else:
                self._fail((own := selected(traced, view.branch, view.config.settings.grid)).rejected, view.name)
                if own.table is not None:
                    self._add_to(view, operator, own)
        if not self._operators[0][1].is_timed:
            self._advance(UNTIMED)

    def _add_to(self, view: View, operator: InProcess, traced: Traced) -> None:
        [rows], closed = traced.table.to_batches(), operator.closed
        columns, times = ColumnNames(**view.pipeline.columns()).columns(rows, 0), np.asarray(rows[TIME]).view(np.int64)
        if (late := times < closed).any():
            columns.problems.refuse(late, f"late: the run had reached {format_millis(closed)}. --lateness waits longer")
        operator.add(pack(columns, view.config.settings.item_format, operator.is_timed))
        for row, error in sorted(columns.problems.items()):
            cause = str(error) if late[row] else f"{type(error).__name__}: {error}"
            self._fail([SkippedEvent(None, None, None, traced.origins[row], cause)], view.name)

    def _fail(self, failed: Iterable[SkippedEvent | DeadLetter], view: str | None = None) -> None:
        self._failed += [counted_reject(each, self._totals, view) for each in failed]

    def _tick(self) -> None:
        self._advance(self._watermark.check(self._pipe.silence >= QUIET, wall_clock()))

    def _advance(self, watermark: int) -> None:
        for view, operator in self._operators:
            for chunk in chunks(operator.advance(watermark)):
                summaries = [self._finished(result, view.name) for result in chunk if isinstance(result, Summary)]
                self._fail((result for result in chunk if isinstance(result, SkippedEvent)), view.name)
                self._fail(self._summaries.publish(summaries))
        if self._failed:
            rejects, self._failed = self._failed, []
            if self._rejects is None:
                self._rejects, self._first_reject = self._replacing(self._outputs.rejects), str(rejects[0])
                self._outputs.report(f"rejected rows go to {self._job.rejects}. The first: {rejects[0]}")
            self._rejects.publish(rejects)

    def _finished(self, summary: Summary, view: str | None) -> Summary:
        examine(summary, self._totals)
        if (plan := self._job.plan).names or plan.areas:
            summary = labelled(summary, plan.names, plan.areas)
        return signed(summary, view) if view else summary

    def _replacing(self, to: Destination) -> PublishFn:
        """As a run over files does, it replaces what an earlier one wrote."""
        if not is_stream(to.name) and not is_topic(to.name):
            with StagedFile(to.name, self._outputs.scratch) as empty:
                empty.publish()
        return self._outputs.publisher(to)
