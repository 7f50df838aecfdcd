"""A run over a topic: summaries go out as their windows close. Savepoints rely on the labels in here."""

import dataclasses
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

import apache_beam as beam

from rollsieve.operators.packing.arrow_tables import Traced
from rollsieve.operators.skipped import SkippedEvent
from rollsieve.pipelines.inputs.messages import reader_for
from rollsieve.pipelines.job import endpoints, sources
from rollsieve.pipelines.job.job import Job, Report
from rollsieve.pipelines.job.options import KAFKA, PUBSUB, JobOptions, as_option_errors
from rollsieve.pipelines.job.outputs import Outputs
from rollsieve.pipelines.job.step_names import use_saved_names
from rollsieve.pipelines.job.views import of_view, summarized, undecoded
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.runners.errors import OptionError
from rollsieve.runners.launch import Launch
from rollsieve.summary import Summary
from rollsieve.times import EARLIEST, UNTIMED, format_millis, format_time, parse_duration, wall_clock
from rollsieve.transforms import records
from rollsieve.transforms.live.messages import DeadLetter
from rollsieve.transforms.live.payloads import Json
from rollsieve.transforms.live.polling import Horizon, MessageDecoder
from rollsieve.transforms.live.status import BOARD, ReaderStatus


def run(pipeline: Pipeline, options: JobOptions, beam_flags: Sequence[str], scratch: str, report: Report) -> None:
    launch = endpoints.launch_for(options, beam_flags, scratch, live=True)
    if launch.engine.on_dataflow and pipeline.exclude and "://" not in str(pipeline.exclude):
        raise OptionError("Dataflow's workers cannot reread a file on this machine. Give --exclude a gs:// URL.")
    job = Job.of(pipeline, options, scratch)
    with as_option_errors():
        status_every = parse_duration(options.status_every, "--status-every")
        _build(launch, job, Outputs(job, scratch, report), report)
    if not launch.engine.in_process and (variables := endpoints.variables_for(options)):
        report(
            f"the workers do not get this environment, and need {', '.join(variables)} in theirs. "
            "Or refer to ${file:PATH} or ${secretmanager:projects/P/secrets/S}."
        )
    for note in job.notes():
        report(note)
    if job.plan.rejects:
        report(f"{len(job.plan.rejects):,} rows of the history are unusable. The first: {job.plan.rejects[0]}")
    report(f"reading {options.input}. Unusable and late messages go to {job.rejects}.")
    identity = [options.input, options.output, *job.identity]
    with _reporting(job, report, status_every) if launch.engine.in_process else nullcontext():
        launch.run(wait=not launch.engine.on_dataflow, report=report, identity=repr(identity))


def _build(launch: Launch, job: Job, outputs: Outputs, report: Report) -> None:
    source, whole, ledgers = sources.source(launch, job, _decoder(job), report)
    read = launch.pipeline | "Read" >> source.with_outputs()
    read.events.element_type = Traced
    published, skipped = [], [rows | "UndecodedLetters" >> beam.Map(_letter) for rows in undecoded(job, read.events)]
    for view, results in summarized(job, read.events):
        name = f" {view.name}" if view.name else ""
        slide = view.config.settings.grid.slide if whole.slide else 0
        holding = beam.ParDo(dataclasses.replace(whole, slide=slide, ledger=ledgers.get(view.name)))
        published.append(results.summaries | f"Whole{name}" >> holding.with_output_types(Summary))
        both = (results.late, results.rejected) | f"Skipped{name}" >> beam.Flatten()
        skipped.append(both | f"AsLetters{name}" >> beam.Map(_letter, view.name))

    summaries = published | "Views" >> beam.Flatten() if published[1:] else published[0]
    refused = summaries | "Publish" >> outputs.step(outputs.summaries, launch)
    letters = (read.dead_letters, *skipped, refused) | "DeadLetters" >> beam.Flatten()
    letters | "PublishDeadLetters" >> outputs.step(outputs.rejects, launch)
    use_saved_names(launch.pipeline)


def _decoder(job: Job) -> MessageDecoder:
    options, name = job.options, job.options.input
    usual = "avro" if options.avro_schema or endpoints.has_registry(options) else "json"
    format = endpoints.avro(options, options.avro_schema) if (options.input_format or usual) == "avro" else Json()
    topic = name.rpartition("/")[2] if name.startswith(KAFKA) else name.removeprefix(PUBSUB)
    return reader_for(job.pipeline, job.plan.tabulator, format, topic, needs_time=job.config.settings.timed)


def _letter(skipped: SkippedEvent, view: str | None = None) -> DeadLetter:
    BOARD.count(**{"late" if skipped.cause.startswith("late") else "rejected": skipped.count})
    if isinstance(skipped.event, DeadLetter):
        return dataclasses.replace(skipped.event, cause=of_view(skipped.cause, view))
    time = skipped.time and format_time(skipped.time)
    if skipped.event is None:
        origin, event = f"{skipped.count:,} events", {"key": skipped.key, "time": time, "count": skipped.count}
    else:
        origin, event = f"event {skipped.id}", {"key": skipped.key, "id": skipped.id, "time": time, **skipped.event}
    return DeadLetter(origin, of_view(skipped.cause, view), None, records.json_bytes(event))


@contextmanager
def _reporting(job: Job, report: Report, every: int) -> Iterator[None]:
    """Status lines and totals, if the workers are in this process. `every` is in milliseconds, or 0 for no lines."""
    done, began = threading.Event(), time.monotonic()

    def keep_reporting() -> None:
        before, then = BOARD.counts(), began
        while not done.wait(every / 1000):
            counts, now = BOARD.counts(), time.monotonic()
            report(_status_line(counts, counts - before, now - then, sources.horizon_of(job)))
            before, then = counts, now

    if every:
        threading.Thread(target=keep_reporting, daemon=True).start()
    try:
        yield
    finally:
        done.set()
        counts = BOARD.counts()
        for warning in job.pipeline.warnings(counts):  # of the summaries: the readers have warned of the events
            report(warning)
        report(f"in all: {counts['messages']:,} messages in {_span(time.monotonic() - began)}, {_totals(counts)}")


def _status_line(counts: Counter[str], new: Counter[str], seconds: float, horizon: Horizon | None) -> str:
    """`new` are the counts of the last `seconds`. A count window has no horizon."""
    readers, now = BOARD.readers(), wall_clock()
    rate, lags = new["messages"] / seconds, [reader.lag for reader in readers if reader.lag is not None]
    watermark = min((reader.watermark for reader in readers), default=UNTIMED)
    parts = [f"{rate:,.{int(0 < rate < 10)}f} messages/s", *([f"lag {sum(lags):,}"] if lags else [])]
    if watermark < EARLIEST:
        parts.append("no watermark")
    else:
        parts.append(f"watermark {format_millis(watermark // 1000 * 1000)} ({_span((now - watermark) / 1000)} ago)")
    line = ", ".join([*parts, _totals(counts)])
    return line if new["summaries"] else f"{line}. Waiting for {_awaited(counts, new, readers, watermark, horizon)}"


def _awaited(
    counts: Counter[str], new: Counter[str], readers: Sequence[ReaderStatus], watermark: int, horizon: Horizon | None
) -> str:
    if not readers:
        return "the runner to start"
    if obstacle := next((reader.obstacle for reader in readers if reader.obstacle), None):
        return obstacle
    if not counts["messages"]:
        return "the first message"
    latest = new if new["messages"] else counts
    if latest["messages"] <= latest["rejected"] + latest["late"]:
        return "usable messages: the latest are all dead letters"
    if horizon is None:
        return "a key's next slide to fill"
    if watermark < EARLIEST:
        return "three events that are not dated in the future, and for empty partitions to use up --patience"
    end = horizon.closed(watermark) + horizon.grid.slide
    gaps = [gap for reader in readers for gap in reader.gaps]
    if lacking := [gap.until for gap in gaps if gap.touches(end - horizon.grid.size, end)]:
        whole = horizon.grid.next_end(max(lacking) - 1 + horizon.grid.size)
        return f"the first whole window, which ends at {format_millis(whole)}"
    awaited = f"the watermark to reach {format_millis(end + horizon.lateness)}"
    return awaited if new["messages"] else f"{awaited}, and no messages are coming"


def _totals(counts: Counter[str]) -> str:
    names = ["summaries", *(name for name in ("withheld", "left_out") if counts[name]), "late", "rejected"]
    return ", ".join(f"{counts[name]:,} {name.replace('_', ' ')}" for name in names)


def _span(seconds: float) -> str:
    for unit, length in (("d", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} s"
