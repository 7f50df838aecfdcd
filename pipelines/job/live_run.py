"""A run over a topic: summaries go out as their windows close. Savepoints rely on the labels in here."""

import contextlib
import dataclasses
from collections.abc import Sequence
from typing import Any

import apache_beam as beam

from rollsieve.operators.packing.arrow_tables import Traced
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.pipelines.inputs.messages import InferringReader, MessageReader
from rollsieve.pipelines.job import endpoints, outputs
from rollsieve.pipelines.job.job import Job, Report
from rollsieve.pipelines.job.kafka_source import kafka_source
from rollsieve.pipelines.job.live_status import reporting
from rollsieve.pipelines.job.options import KAFKA, PUBSUB, JobOptions, is_topic
from rollsieve.pipelines.job.pubsub_source import pubsub_source
from rollsieve.pipelines.job.step_names import PIPELINE, use_saved_names
from rollsieve.pipelines.job.whole_windows import WholeWindows
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.pipelines.transforms import Summarize
from rollsieve.runners.errors import OptionError
from rollsieve.runners.launch import Launch
from rollsieve.summary import Summary
from rollsieve.tables.formats.files import STANDARD
from rollsieve.times import format_time, parse_duration
from rollsieve.transforms import records
from rollsieve.transforms.files.growing import AppendedFile, FileSeries
from rollsieve.transforms.files.staging import StagedFile
from rollsieve.transforms.files.writing import Writer, write_lines
from rollsieve.transforms.live.messages import DeadLetter, Outgoing
from rollsieve.transforms.live.payloads import Json, PayloadFormat
from rollsieve.transforms.live.polling import Horizon, MessageDecoder, wall_clock
from rollsieve.transforms.live.publishing import PublishFn
from rollsieve.transforms.live.reading import ReadTopic, start_time
from rollsieve.transforms.live.status import BOARD


def run(pipeline: Pipeline, options: JobOptions, beam_flags: Sequence[str], scratch: str, report: Report) -> None:
    launch = endpoints.launch_for(options, beam_flags, scratch, live=True)
    job = Job.of(pipeline, options, scratch)
    job.refuse_to_overwrite([options.output, job.rejects_name()])
    try:
        status_every = parse_duration(options.status_every, "--status-every")
        _build(launch, job, scratch, report)
    except ValueError as error:
        raise OptionError(str(error)) from error
    if not launch.in_process and (variables := endpoints.variables_for(options)):
        report(
            f"the workers do not get this environment, and need {', '.join(variables)} in theirs. "
            "Or refer to ${file:PATH} or ${secretmanager:projects/P/secrets/S}."
        )
    for note in job.notes():
        report(note)
    if job.plan.rejects:
        report(f"{len(job.plan.rejects):,} rows of the history are unusable. The first: {job.plan.rejects[0]}")
    report(f"reading {options.input}. Unusable and late messages go to {job.rejects_name()}.")
    with reporting(report, status_every, _horizon(job)) if launch.in_process else contextlib.nullcontext():
        launch.run(wait=not launch.on_dataflow, report=report, identity=_identity(job))


def _identity(job: Job) -> str:
    """The same for jobs that would publish the same summaries in the same place."""
    columns = sorted(job.pipeline.named_columns().items())
    return repr([job.options.input, job.options.output, job.config.settings.fingerprint, columns])


def _build(launch: Launch, job: Job, scratch: str, report: Report) -> None:
    options = job.options
    format = endpoints.avro(options, options.avro_schema) if _reads_avro(options) else Json()
    decoder = _decoder(job, format)
    source, whole_windows = _source(launch, job, decoder, report)
    read = launch.pipeline | "Read" >> source.interpreted_by(decoder)
    read.events.element_type = Traced
    results = read.events | PIPELINE >> Summarize(job.pipeline, job.plan)
    whole = results.summaries | "Whole" >> beam.ParDo(whole_windows).with_output_types(Summary)

    refused = whole | "Publish" >> _sink(options.output, outputs.writer(job), launch, job, scratch)
    skipped = (results.late, results.rejected) | "Skipped" >> beam.Flatten() | "AsLetters" >> beam.Map(_letter)
    letters = (read.dead_letters, skipped, refused) | "DeadLetters" >> beam.Flatten()
    letters | "PublishDeadLetters" >> _sink(job.rejects_name(), write_lines, launch, job, scratch)
    use_saved_names(launch.pipeline)


def _reads_avro(options: JobOptions) -> bool:
    return options.input_format == "avro" or (
        not options.input_format and bool(options.avro_schema or endpoints.has_registry(options))
    )


def _decoder(job: Job, format: PayloadFormat) -> MessageDecoder:
    name = job.options.input
    topic = name.rpartition("/")[2] if name.startswith(KAFKA) else name.removeprefix(PUBSUB)
    read, timed = MessageReader(job.pipeline, job.plan.tabulator, format, topic), job.config.settings.timed
    if (schema := job.pipeline.given_schema()) is None:
        return InferringReader(read, needs_time=timed)
    job.pipeline.check_time(schema)
    return read


def _source(launch: Launch, job: Job, decoder: MessageDecoder, report: Report) -> tuple[ReadTopic, WholeWindows]:
    options, start = job.options, _start(job)
    if options.input.startswith(KAFKA):
        return kafka_source(launch, job, start, decoder, _horizon(job), report)
    return pubsub_source(launch, job, start, _horizon(job), report)


def _horizon(job: Job) -> Horizon | None:
    settings = job.config.settings
    return Horizon(settings.grid, job.config.lateness) if settings.timed else None


def _start(job: Job) -> int | None:
    """By default, just early enough for the next window to close to be whole."""
    if job.options.start is not None:
        return start_time(job.options.start)
    if not job.config.settings.timed:
        return None  # positions must count from the same event in every run
    grid = job.config.settings.grid
    return grid.next_end(wall_clock() - job.config.lateness) - grid.size - grid.slide


def _letter(skipped: SkippedEvent) -> DeadLetter:
    BOARD.count(**{"late" if skipped.cause.startswith("late") else "rejected": skipped.count})
    if isinstance(skipped.event, DeadLetter):
        return dataclasses.replace(skipped.event, cause=skipped.cause)
    time = skipped.time and format_time(skipped.time)
    if skipped.event is None:
        origin, event = f"{skipped.count:,} events", {"key": skipped.key, "time": time, "count": skipped.count}
    else:
        origin, event = f"event {skipped.id}", {"key": skipped.key, "id": skipped.id, "time": time, **skipped.event}
    return DeadLetter(origin, skipped.cause, None, records.json_bytes(event))


def _sink(name: str, writer: Writer, launch: Launch, job: Job, scratch: str) -> Any:
    if is_topic(name):
        return outputs.publisher(job, name, check=not launch.on_dataflow)
    if "://" in name:
        return beam.ParDo(PublishFn(FileSeries(name, writer), _as_line))
    if not launch.in_process:
        raise OptionError(
            f"the workers cannot write to {name} on this machine. Give --output and --rejects a topic or a URL."
        )
    if (
        writer is not write_lines
        and (name == STANDARD or name.endswith(".gz"))
        and ".avro" in f"{name}.{job.options.output_format}"
    ):
        raise OptionError("Avro can be appended only to a plain file")
    with StagedFile(name, scratch):  # only to fail now if the place is unwritable
        return beam.ParDo(PublishFn(AppendedFile(name, writer), _as_line))


def _as_line(element: Summary | DeadLetter) -> Outgoing:
    return Outgoing(None, element.to_json() if isinstance(element, DeadLetter) else records.to_json(element), {})
