"""A run over files: its output appears whole or not at all. Its workers report to the launcher in tallies."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import TaggedOutput
from apache_beam.transforms.window import GlobalWindows

from rollsieve.operators.bounded.threads import ahead
from rollsieve.operators.packing.arrow_tables import Traced
from rollsieve.pipelines import terminal
from rollsieve.pipelines.inputs.files import Files, read_files
from rollsieve.pipelines.job import endpoints
from rollsieve.pipelines.job.job import Job, Report
from rollsieve.pipelines.job.options import JobOptions, is_topic
from rollsieve.pipelines.job.outputs import Outputs, counted_reject, examine, tabulated
from rollsieve.pipelines.job.views import summarized, undecoded
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.pipelines.plan import Tabulator
from rollsieve.runners.collector import tune_worker
from rollsieve.runners.errors import OptionError
from rollsieve.runners.launch import Launch
from rollsieve.summary import Summary
from rollsieve.tables.errors import FileError
from rollsieve.tables.formats.files import STANDARD
from rollsieve.tables.schema import Schema
from rollsieve.transforms.files.file_systems import BeamFiles
from rollsieve.transforms.files.staging import StagedFile
from rollsieve.transforms.files.writing import WriteInOrder, ranked_summary, write_lines

TALLIES = "tallies"


def run(pipeline: Pipeline, options: JobOptions, beam_flags: Sequence[str], scratch: str, report: Report) -> None:
    launch = endpoints.launch_for(options, beam_flags, scratch, live=False)
    if is_topic(options.rejects):
        raise OptionError("the rejects of a file go to a file; only those of a topic can go to a topic")
    names = options.input, options.output, options.rejects, pipeline.exclude and str(pipeline.exclude)
    if launch.engine.on_dataflow and any(name and "://" not in name for name in names):
        raise OptionError("Dataflow's workers cannot reach this machine's files. Use gs:// paths.")
    job = Job.of(pipeline, options, scratch)
    outputs = Outputs(job, scratch, report)
    with ExitStack() as stack:
        output = None if is_topic(options.output) else stack.enter_context(StagedFile(options.output, scratch))
        # For standard output they wait in the scratch folder, since the current one may be read-only.
        rejects = stack.enter_context(StagedFile(job.rejects, scratch, options.output == STANDARD))
        tallies = stack.enter_context(StagedFile(job.rejects, scratch, options.output == STANDARD))
        _build(launch, outputs, output.path if output else None, rejects.path, tallies.path)
        with terminal.progress("rows"):
            launch.run(wait=True, report=report)

        totals, first = _totals(tallies.path), ""
        if totals["rejected"]:
            with BeamFiles().open(rejects.path) as file:
                first = "{file}, line {line}: {cause}".format_map(json.loads(file.readline()))
            rejects.publish()
        elif options.output != STANDARD:
            rejects.retract()
        outputs.require_usable(totals, first)
        if output is not None:
            output.publish()

    for note in job.notes():
        report(note)
    outputs.conclude(totals)
    if first:
        report(f"the rejected rows are in {job.rejects}. The first: {first}")


def _build(launch: Launch, outputs: Outputs, output: str | None, rejects: str, tallies: str) -> None:
    job, spill = outputs.job, outputs.scratch if launch.engine.in_process else None
    assert job.input is not None
    # A local runner would take the parts one after another, so there they go to one worker, with a thread for each.
    shares = [job.input.parts()] if launch.engine.in_process else [[part] for part in job.input.parts()]
    parts = launch.pipeline | "Parts" >> beam.Create(shares).with_output_types(Any)
    reader = beam.ParDo(_ReadFn(job.pipeline, job.input.schema, job.plan.tabulator)).with_output_types(Traced)
    read = parts | "Read" >> reader.with_outputs(TALLIES, main="main")
    tallied, bad_rows, summaries = [read[TALLIES]], [], []

    def formatted(elements: Any, label: str, view: str | None = None) -> Any:
        format = beam.ParDo(_FormatFn(keeps_summaries=output is None, view=view)).with_outputs(TALLIES, main="main")
        lines = elements | f"Format{label} {view or ''}".strip() >> format
        tallied.append(lines[TALLIES])
        return lines.main

    bad_rows += [formatted(rows, "Undecoded") for rows in undecoded(job, read.main)]
    for view, results in summarized(job, read.main):
        summaries.append(formatted(results.summaries, "Summaries", view.name))
        bad_rows.append(formatted(results.rejected, "Refused", view.name))
    if output is None:
        together = summaries | "Views" >> beam.Flatten() if summaries[1:] else summaries[0]
        bad_rows.append(formatted(together | "Publish" >> outputs.step(outputs.summaries, launch), "Unsent"))
    else:
        tuple(summaries) | "WriteSummaries" >> WriteInOrder(output, outputs.summaries.writer, spill)
    if job.plan.rejects:
        history = launch.pipeline | "HistoryRejects" >> beam.Create(job.plan.rejects).with_output_types(Any)
        bad_rows.append(formatted(history, "History"))
    tuple(bad_rows) | "WriteRejects" >> WriteInOrder(rejects, write_lines, spill)
    tuple(tallied) | "WriteTallies" >> WriteInOrder(tallies, write_lines)


@dataclass(eq=False)
class _ReadFn(beam.DoFn):
    """Gives tables of events and of rejected rows and, tagged, a tally for each part."""

    pipeline: Pipeline
    schema: Schema
    tabulator: Tabulator

    def process(self, parts: Any) -> Any:
        return ahead(parts, self._read)

    def _read(self, files: Files) -> Iterator[Any]:
        tally, failure, told = Counter[str](), {}, 0
        try:
            rows = read_files(files, self.schema, self.pipeline.branches, tally)
            for table in tabulated(rows, self.pipeline, self.tabulator, tally):
                yield table
                terminal.advance(tally["rows"] - told)
                told = tally["rows"]
        except FileError as error:
            # Runners bury an exception in a traceback, or retry it. This reaches the launcher as it is.
            failure = {"error": str(error)}
        yield TaggedOutput(TALLIES, (files[0][1].name, 0, json.dumps({**tally, **failure}).encode()))


@dataclass(eq=False)
class _FormatFn(beam.DoFn):
    """Gives a ranked line for each summary or reject and, tagged, a tally for each bundle."""

    keeps_summaries: bool  # as they are, for a topic
    view: str | None

    def setup(self) -> None:
        tune_worker()

    def start_bundle(self) -> None:
        self._tally = Counter[str]()

    def process(self, element: Any) -> Any:
        if isinstance(element, Summary):
            examine(element, self._tally)
            return [element if self.keeps_summaries else ranked_summary(element)]
        reject = counted_reject(element, self._tally, self.view)
        return [(reject.file, reject.line, reject.to_json())]

    def finish_bundle(self) -> Iterator[Any]:
        if self._tally:
            line = "", 0, json.dumps(self._tally).encode()
            yield TaggedOutput(TALLIES, GlobalWindows.windowed_value_at_end_of_window(line))


def _totals(path: str) -> Counter[str]:
    """Raises the error of a file that could not be read to its end."""
    with BeamFiles().open(path) as file:
        tallies = list(map(json.loads, file))
    if not tallies:
        raise FileError("the workers' files have not appeared here. Use paths that they and this machine share.")
    if errors := [tally["error"] for tally in tallies if "error" in tally]:
        raise FileError(errors[0])
    return sum(map(Counter, tallies), Counter())
