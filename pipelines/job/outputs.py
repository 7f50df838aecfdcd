"""What comes out of a job, be its input files, a pipe or a topic: summaries, rejects and totals."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import apache_beam as beam

from rollsieve.operators.packing.arrow_tables import Traced
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.pipelines import terminal
from rollsieve.pipelines.job import endpoints
from rollsieve.pipelines.job.job import Job, Report
from rollsieve.pipelines.job.options import JobOptions, is_topic
from rollsieve.pipelines.job.views import of_view
from rollsieve.pipelines.options import flags_of
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.pipelines.plan import Tabulator
from rollsieve.runners.errors import OptionError
from rollsieve.runners.launch import Launch
from rollsieve.summary import Summary
from rollsieve.tables.decode.branches import Branch, left_out
from rollsieve.tables.decode.events import Events, Reject
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.files import is_stream
from rollsieve.transforms import records
from rollsieve.transforms.files.growing import AppendedFile, FileSeries
from rollsieve.transforms.files.staging import StagedFile
from rollsieve.transforms.files.writing import Writer, is_avro, summary_writer, write_lines
from rollsieve.transforms.live.messages import DeadLetter, Outgoing
from rollsieve.transforms.live.payloads import Json
from rollsieve.transforms.live.publishing import PublishFn, WriteTopic

EXAMINE_FIRST, EXAMINE_EVERY = 1000, 50  # summaries
TIE = 1e-6  # of the first gain
_OTHER_FORMAT = re.compile(r"\.(csv|tsv|parquet|pq|orc|arrow|feather|xlsx?|xml|html?|db|sqlite|zip|zst|bz2|xz)(\.gz)?$")


class Destination(NamedTuple):
    """A topic, or a file with its writer."""

    name: str
    writer: Writer


class Outputs:
    def __init__(self, job: Job, scratch: str, report: Report) -> None:
        self.job, self.scratch, self.report, output = job, scratch, report, job.options.output
        self.summaries, self.rejects = Destination(output, _writer(job)), Destination(job.rejects, write_lines)
        job.refuse_to_overwrite([output, job.rejects])
        if not is_topic(output) and (other := _OTHER_FORMAT.search(output.lower())):
            report(
                f"warning: {output} will not be a .{other[1]} file. "
                "Summaries are written as JSON Lines (.jsonl) or Avro (.avro), and packed only with gzip (.gz)."
            )

    def publisher(self, to: Destination) -> PublishFn:
        """Adds to a topic or a file, as summaries or rejects come."""
        if is_topic(to.name):
            return self._topic(to.name, check=True)._publisher
        if "://" in to.name:
            return PublishFn(FileSeries(*to), _as_line)
        if to is self.summaries and not can_append(self.job.options):
            raise OptionError("Avro can be appended only to a plain file")
        with StagedFile(to.name, self.scratch):  # only to fail now if the place is unwritable
            return PublishFn(AppendedFile(*to), _as_line)

    def step(self, to: Destination, launch: Launch) -> Any:
        """The `publisher`, for a runner. It gives a dead letter for each summary that it cannot publish."""
        if is_topic(to.name):
            return self._topic(to.name, check=not launch.engine.on_dataflow)
        if "://" not in to.name and not launch.engine.in_process:
            advice = "Give --output and --rejects a topic or a URL."
            raise OptionError(f"the workers cannot write to {to.name} on this machine. {advice}")
        return beam.ParDo(self.publisher(to))

    def _topic(self, url: str, check: bool) -> WriteTopic:
        options = self.job.options
        format = endpoints.avro(options) if options.output_format == "avro" else Json()
        return WriteTopic(endpoints.topic_sink(url, options, check), format, url.rpartition("/")[2])

    def require_usable(self, totals: Counter[str], first_reject: str) -> None:
        in_views = max(totals[f"refused in {view.name}"] for view in self.job.views)
        unusable, rows = totals["refused"] + in_views, totals["rows"] - left_out(Branch(), totals)
        if 2 * unusable > rows:
            raise FileError(f"{unusable:,} of {rows:,} rows are unusable; see {self.job.rejects}. {first_reject}")

    def conclude(self, totals: Counter[str], obeyed: Collection[str] = ()) -> None:
        """For files and pipes. Flags for topics are not refused, so that a job file can be tried on a sample."""
        for name, flag in flags_of(options := self.job.options).items():
            if flag.section == "topics" and name not in obeyed and getattr(options, name) != getattr(JobOptions, name):
                self.report(f"warning: --{name.replace('_', '-')} has no effect, since the input is no topic")
        for warning in self.job.pipeline.warnings(totals):
            self.report(warning)
        summarized = totals["events"] + totals["undecoded"] - totals["refused"]
        omitted = left_out(Branch(), totals)
        filtered = f", {omitted:,} left out" if totals["filtered"] else ""
        self.report(f"{summarized:,} events summarized{filtered}, {totals['rejected']:,} rows rejected")
        for view in (view for view in self.job.views if view.name):
            left, refused = left_out(view.branch, totals), totals[f"refused in {view.name}"]
            self.report(f"view {view.name}: {summarized + omitted - left - refused:,} events, {left:,} left out")


def can_append(options: JobOptions) -> bool:
    """Appending to an Avro file means reading its header first."""
    name = options.output
    return not (is_avro(name, options.output_format) and (is_stream(name) or name.lower().endswith(".gz")))


def _writer(job: Job) -> Writer:
    pipeline, options = job.pipeline, job.options
    if not terminal.wants_table(options.output):
        return summary_writer(options.output, job.config.settings.timed, options.output_format)
    form = pipeline.time_format or (pipeline.schema.time_format if pipeline.schema else None)
    pattern = form if form and "%" in form else None
    return partial(terminal.write_table, kept=tuple(pipeline.keep), time_format=pattern)


def _as_line(element: Summary | DeadLetter | Reject) -> Outgoing:
    return Outgoing(None, records.to_json(element) if isinstance(element, Summary) else element.to_json(), {})


def tabulated(
    rows: Iterable[Events | Reject], pipeline: Pipeline, tabulator: Tabulator, totals: Counter[str]
) -> Iterator[Traced]:
    """The decoded rows of a file or a pipe, counted, as the operator takes them."""
    for found in rows:
        if isinstance(found, Reject):
            totals["undecoded"] += 1
            row = found._replace(original=found.text())
            yield Traced(None, (), [SkippedEvent(None, None, None, row, row.cause)])
            continue
        totals.update(pipeline.tally(found := found.selected()))
        for table, origins in tabulator(found):
            totals["events"] += len(table)
            if tabulator.unseen is not None:
                totals["unseen"] += tabulator.unseen(table)
            yield Traced(table, origins)


def examine(summary: Summary, totals: Counter[str]) -> None:
    """Looks in some summaries for the signs of a useless one, which `Pipeline.warnings` tells of."""
    totals["summaries"] = seen = totals["summaries"] + 1
    if (seen <= EXAMINE_FIRST or not seen % EXAMINE_EVERY) and len(items := summary.items) > 1:
        totals["examined"] += 1
        totals["repeating"] += len({item.id for item in items}) < len(items)
        if summary.events > len(items):
            gains = [item.gain for item in items]
            totals["choosing"] += 1
            totals["tied"] += max(gains) - min(gains) <= TIE * max(gains)


def counted_reject(failed: SkippedEvent | DeadLetter | Reject, totals: Counter[str], view: str | None = None) -> Reject:
    """For an event of a file or a pipe, a summary that its topic has refused, or a row of the history."""
    totals["rejected"] += 1
    if isinstance(failed, DeadLetter):
        return Reject(failed.origin, 0, failed.cause, (failed.value or b"").decode(errors="backslashreplace"))
    if isinstance(failed, Reject):
        return failed
    totals[f"refused in {view}" if view else "refused"] += 1
    row = failed.event if isinstance(failed.event, Reject) else Reject(f"event {failed.id}", 0, "", failed.event)
    return row._replace(cause=of_view(failed.cause, view))
