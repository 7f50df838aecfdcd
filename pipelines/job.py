"""One file run, from flags to finished files."""

import argparse
import json
import os
import re
import tempfile
from collections.abc import Callable, Sequence
from typing import Any

from apache_beam.io.filesystem import CompressionTypes
from apache_beam.io.filesystems import FileSystems
from apache_beam.metrics import MetricsFilter
from apache_beam.options.pipeline_options import StandardOptions

from rollsieve.operators.dofns import NAMESPACE
from rollsieve.pipelines import checkins, clicks, graph, sets
from rollsieve.pipelines.events import Task
from rollsieve.runners.launch import OptionError, new_pipeline, parse_options
from rollsieve.transforms import RollingSummary
from rollsieve.transforms.files.access import FileError
from rollsieve.transforms.files.staging import STANDARD, StagedFile, is_stream
from rollsieve.transforms.files.writing import summary_writer
from rollsieve.windows import TimeWindow

USER_ERRORS = (FileError, OptionError)
_PLANS = {"checkins": checkins.plan, "clicks": clicks.plan, "sets": sets.plan}


def run(flags: argparse.Namespace, beam_flags: Sequence[str], report: Callable[[str], object]) -> None:
    """Raises one of `USER_ERRORS`, and leaves no output behind, if the run cannot be done."""
    options = parse_options(beam_flags)
    if options.view_as(StandardOptions).streaming:
        raise OptionError("--streaming is not for files, which are bounded. Leave it out.")
    pipeline = new_pipeline(options)
    rejects_name = flags.rejects or _rejects_beside(flags.output)
    with tempfile.TemporaryDirectory(prefix="rollsieve-") as scratch:
        task, summarize = _plan(flags, scratch)
        _refuse_to_overwrite(task.table.paths, flags.output, rejects_name)
        with StagedFile(flags.output, scratch) as output, StagedFile(rejects_name, scratch) as rejects:
            writer = summary_writer(flags.output, timed=isinstance(flags.window, TimeWindow))
            graph.build(pipeline, task, summarize, output.path, writer, rejects.path)
            result = pipeline.run()
            result.wait_until_finish()
            rejected, first = _count_rejects(rejects.path)
            output.publish()
            if rejected:
                rejects.publish()
            elif flags.output != STANDARD:
                rejects.retract()

    if task.table.taken:
        report("columns: " + ", ".join(f"{role}={column}" for role, column in task.table.taken.items()))
    for note in task.notes:
        report(note)
    events, summaries = (_counter(result, name) for name in ("events", "summaries"))
    report(f"{events:,} events, {summaries:,} summaries, {rejected:,} rows rejected")
    if rejected:
        report(f"the rejected rows are in {rejects_name}. The first: {first}")


def _plan(flags: argparse.Namespace, scratch: str) -> tuple[Task, RollingSummary.PerKey]:
    settings = {name: getattr(flags, name) for name in ("k", "window", "epsilon", "algorithm", "refine", "lateness")}
    try:
        task = _PLANS[flags.command](flags, scratch)
        summarize = graph.summarizer(task, **settings)
    except ValueError as error:
        raise OptionError(str(error)) from error
    if isinstance(flags.window, TimeWindow) and task.reader.time is None:
        raise FileError(f"{task.table.name} has no time column. Name it with --time, or count events: --window 1000")
    task.reader.check(task.table)
    return task, summarize


def _rejects_beside(output: str) -> str:
    stem = "rollsieve" if is_stream(output) else re.sub(r"(\.(jsonl|ndjson|json|avro))?(\.gz)?$", "", output, count=1)
    return f"{stem}.rejects.jsonl"


def _refuse_to_overwrite(inputs: list[str], output: str, rejects: str) -> None:
    taken = {os.path.realpath(path): "an input" for path in inputs}
    for name in (output, rejects):
        if not is_stream(name):
            if role := taken.get(os.path.realpath(name)):
                raise FileError(f"{name} is {role} of this run, and would be overwritten")
            taken[os.path.realpath(name)] = "the output"


def _count_rejects(path: str) -> tuple[int, str]:
    """How many rows were rejected, and the first. Raises the error of a file that could not be read to its end."""
    with FileSystems.open(path, compression_type=CompressionTypes.UNCOMPRESSED) as file:
        if not (line := file.readline()):
            return 0, ""
        first = json.loads(line)
        if graph.FATAL in first:
            raise FileError(first[graph.FATAL])
        return 1 + sum(1 for _ in file), "{file}, line {line}: {cause}".format_map(first)


def _counter(result: Any, name: str) -> int:
    counters = result.metrics().query(MetricsFilter().with_namespace(NAMESPACE).with_name(name))["counters"]
    return sum(counter.result for counter in counters)
