"""A run over a pipe, such as that of `tail -F`: each summary goes out when its window closes."""

import os
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from rollsieve.operators.config import END
from rollsieve.operators.in_process import InProcess
from rollsieve.operators.packing.arrow_tables import ColumnNames, Traced
from rollsieve.operators.packing.packer import pack
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.operators.stage import Result, chunks
from rollsieve.pipelines.inputs.files import decoded
from rollsieve.pipelines.inputs.names import labelled
from rollsieve.pipelines.inputs.pipe import FORMATS, QUIET, LogWatermark, Pipe
from rollsieve.pipelines.job import file_run
from rollsieve.pipelines.job.job import Job, Report
from rollsieve.pipelines.job.options import JobOptions, as_option_errors, is_topic
from rollsieve.pipelines.job.outputs import Destination, Outputs, can_append, counted_reject, examine, tabulated
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.pipelines.plan import TIME
from rollsieve.runners.signals import on_stop
from rollsieve.summary import Summary
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.files import STANDARD, is_stream, spool_path
from rollsieve.tables.infer.lines import has_a_row_a_line
from rollsieve.times import UNTIMED, format_millis, parse_duration
from rollsieve.transforms.files.staging import StagedFile
from rollsieve.transforms.live.polling import wall_clock
from rollsieve.transforms.live.publishing import PublishFn
from rollsieve.windows import TimeWindow

MOST_DOUBTED = 20  # lines, after which a doubt about their layout is an error


def can_follow(pipeline: Pipeline, options: JobOptions, beam_flags: Sequence[str]) -> bool:
    """Whether summaries can go out while the pipe is open. If not, it is read to its end, and then run as a file."""
    appends = is_topic(options.output) or ("://" not in options.output and can_append(options))
    sorts = pipeline.time is not None and not isinstance(pipeline.window, TimeWindow) and not pipeline.idle_timeout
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
        self._operator, self._names = InProcess(job.config), ColumnNames(**job.pipeline.columns())
        self._summaries = self._replacing(outputs.summaries)
        self._rejects: PublishFn | None = None  # until there are any
        self._totals, self._failed, self._first_reject = Counter[str](), list[Any](job.plan.rejects), ""

    def run(self) -> None:
        job, totals = self._job, self._totals
        assert job.input is not None
        for note in job.notes():
            self._outputs.report(note)
        rows = decoded(self._pipe.rows(job.input.sample.sources[0], self._tick), job.input.schema, totals)
        try:
            for traced in tabulated(rows, job.pipeline, job.plan.tabulator, totals):
                self._add(traced)
        except FileError:
            self._write(self._operator.advance(END))  # a pipe cannot be read again
            raise
        self._write(self._operator.advance(END))
        self._outputs.conclude(totals, obeyed=("patience", "disorder"))
        self._outputs.require_usable(totals, self._first_reject)

    def _add(self, traced: Traced) -> None:
        self._failed += traced.rejected
        if traced.table is None:
            return
        [rows], settings, closed = traced.table.to_batches(), self._job.config.settings, self._operator.closed
        columns, times = self._names.columns(rows, 0), np.asarray(rows[TIME]).view(np.int64)
        if (late := times < closed).any():
            columns.problems.refuse(late, f"late: the run had reached {format_millis(closed)}. --lateness waits longer")
        self._operator.add(pack(columns, settings.item_format, self._operator.is_timed))
        for row, error in sorted(columns.problems.items()):
            cause = str(error) if late[row] else f"{type(error).__name__}: {error}"
            self._failed.append(SkippedEvent(None, None, None, traced.origins[row], cause))
        if self._operator.is_timed:
            self._watermark.observe(times, wall_clock())
        else:
            self._write(self._operator.advance(UNTIMED))

    def _tick(self) -> None:
        self._write(self._operator.advance(self._watermark.check(self._pipe.silence >= QUIET, wall_clock())))

    def _write(self, results: Iterable[Result]) -> None:
        plan = self._job.plan
        for chunk in chunks(results):
            summaries = [result for result in chunk if isinstance(result, Summary)]
            for summary in summaries:
                examine(summary, self._totals)
            if plan.names or plan.areas:
                summaries = [labelled(summary, plan.names, plan.areas) for summary in summaries]
            self._failed += [result for result in chunk if isinstance(result, SkippedEvent)]
            self._failed += self._summaries.publish(summaries)
        if self._failed:
            rejects, self._failed = [counted_reject(failed, self._totals) for failed in self._failed], []
            if self._rejects is None:
                self._rejects, self._first_reject = self._replacing(self._outputs.rejects), str(rejects[0])
                self._outputs.report(f"rejected rows go to {self._job.rejects}. The first: {rejects[0]}")
            self._rejects.publish(rejects)

    def _replacing(self, to: Destination) -> PublishFn:
        """As a run over files does, it replaces what an earlier one wrote."""
        if not is_stream(to.name) and not is_topic(to.name):
            with StagedFile(to.name, self._outputs.scratch) as empty:
                empty.publish()
        return self._outputs.publisher(to)
