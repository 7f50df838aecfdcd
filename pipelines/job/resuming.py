"""Lets a job on DirectRunner, which keeps no state, carry on after the last window that it published."""

import contextlib
import dataclasses
import gzip
import hashlib
import json
import os
from collections.abc import Iterator
from datetime import datetime
from typing import IO, Any

import fastavro

from rollsieve.pipelines.job import endpoints
from rollsieve.pipelines.job.job import Job, Report
from rollsieve.pipelines.job.options import KAFKA, PUBSUB
from rollsieve.pipelines.job.whole_windows import Ledger, Published
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.tables.formats.files import is_stream
from rollsieve.times import UNTIMED, format_millis, from_datetime
from rollsieve.transforms.files.file_systems import BeamFiles
from rollsieve.transforms.files.growing import AVRO, GZIP, drop_torn_write, series_since
from rollsieve.transforms.kafka.bookmarks import Bookmark, BookmarkPlace
from rollsieve.transforms.kafka.client import KafkaTopic, library
from rollsieve.transforms.kafka.fetcher import Survey
from rollsieve.transforms.live.messages import BrokerError
from rollsieve.transforms.live.payloads import read_summary
from rollsieve.transforms.live.polling import Horizon

TAIL = 1 << 28  # bytes at the end of a file of JSON Lines that are read
CLOCK_SKEW = 5000  # milliseconds, in case the broker stamps messages by its own clock


def resume(
    job: Job, topic: KafkaTopic, horizon: Horizon, report: Report
) -> tuple[BookmarkPlace | None, dict[str | None, Ledger]]:
    """Where the job keeps its bookmark, with any that it is to carry on from, and what each view has published."""
    afresh = {view.name: Ledger() for view in job.views}
    if (group := bookmark_group(job)) is None:
        return None, afresh
    options = job.options
    place = BookmarkPlace(group, _digest([_options_set(job.pipeline), options.input_format, options.avro_schema]))
    is_removed = "://" not in options.output and not os.path.exists(options.output)  # by one who wants to start again
    if options.start is not None or is_removed:
        return place, afresh
    try:
        found = Bookmark.find(topic, place, horizon)
    except BrokerError as error:
        report(f"starting anew, since {error}")
        found = None
    if found is None:
        return place, afresh
    report(f"carrying on after the window that ended at {format_millis(found.closed)}. --start begins anew.")
    for path in (options.output, job.rejects):
        if os.path.isfile(path) and not is_stream(path) and (dropped := drop_torn_write(path)):
            report(f"{path} ended in {dropped:,} bytes of an unfinished write, which is done again")
    last = last_published(job, found.since)
    found = dataclasses.replace(found, ahead=max((each.end for each in last.values()), default=UNTIMED))
    by_view = {name: {key: each for (view, key), each in last.items() if view == name} for name in afresh}
    return place._replace(found=found), {name: Ledger(found.closed, own) for name, own in by_view.items()}


def bookmark_group(job: Job) -> str | None:
    """Named after the job's settings and output, so that only the same job finds it. None if there is no need."""
    output = job.options.output
    if not job.config.settings.timed or is_stream(output):
        return None
    place = output if "://" in output else os.path.realpath(output)
    return f"rollsieve-bookmark-{_digest([*job.identity, place])}"


def _options_set(pipeline: Pipeline) -> list[tuple[str, object]]:
    """The options that are not at their defaults. A release that adds or moves one then still finds the same digest."""
    given = (each.name for each in dataclasses.fields(pipeline) if getattr(pipeline, each.name) != each.default)
    return [(name, getattr(pipeline, name)) for name in sorted(given)]


def _digest(parts: object) -> str:
    return hashlib.blake2b(repr(parts).encode(), digest_size=8).hexdigest()


def last_published(job: Job, since: int) -> dict[tuple[str | None, Any], Published]:
    """The last summary of each view and key, of those written since then. None at all if the output cannot be read."""
    last, sizes = {}, {view.name: view.config.settings.grid.size for view in job.views}
    # A job may be allowed only to write there.
    with contextlib.suppress(BrokerError, library().KafkaException, OSError, EOFError, ValueError):
        for record in _records(job, since):
            with contextlib.suppress(KeyError, TypeError, ValueError):  # another publisher's
                start, end = _millis(record["window_start"]), _millis(record["window_end"])
                if end - start == sizes[view := record.get("view")]:
                    themes = {item["id"]: item.get("theme") for item in record["items"]}
                    last[view, record["key"]] = Published(end, themes)
    return last


def _records(job: Job, since: int) -> Iterator[Any]:
    output = job.options.output
    if output.startswith(KAFKA):
        framed = endpoints.avro(job.options) if endpoints.has_registry(job.options) else None
        with contextlib.closing(Survey(endpoints.kafka_topic(output, job.options))) as survey:
            for value in survey.published_since(since - CLOCK_SKEW).values():
                with contextlib.suppress(ValueError):
                    yield read_summary(value or b"", framed)
    elif "://" not in output:
        with open(output, "rb") as file:
            yield from _in_file(file)
    elif not output.startswith(PUBSUB):
        for path in series_since(output, since):
            with BeamFiles().open(path) as file:
                yield from _in_file(file)


def _in_file(file: Any) -> Iterator[Any]:
    skip = max(file.seek(0, os.SEEK_END) - TAIL, 0)
    if _starts_with(file, GZIP):
        file, skip = gzip.GzipFile(fileobj=file, mode="rb"), 0
    if _starts_with(file, AVRO):
        yield from fastavro.reader(file)
        return
    file.seek(skip)
    for line in file:
        with contextlib.suppress(ValueError):
            yield json.loads(line)


def _starts_with(file: IO[bytes], magic: bytes) -> bool:
    file.seek(0)
    found = file.read(len(magic))
    file.seek(0)
    return found == magic


def _millis(time: str | datetime | int) -> int:
    if isinstance(time, int):
        return time
    return from_datetime(time if isinstance(time, datetime) else datetime.fromisoformat(time))
